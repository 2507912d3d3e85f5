"""From a scenario and a seed to a log, whole or block by block."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from apbm_nav.config import Array, InputError, Tells
from apbm_nav.config.imu import GRADES
from apbm_nav.config.records import Value
from apbm_nav.io.sim.routes import route_of
from apbm_nav.io.sim.scenario import Scenario
from apbm_nav.io.sim.truth import Truth
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.reference import REFERENCE
from apbm_nav.sensors.simulation import Noise, SimulatedSensor, World
from apbm_nav.vehicles import PROFILES

#: The stamp of the first IMU sample. In ROS, a stamp of zero means "unset".
FIRST_STAMP = 1000.0
_BLOCK_SECONDS = 60.0


@dataclass(frozen=True)
class SimulatedLog:
    #: A table per sensor. Each goes on through its outages.
    tables: dict[Channel, Array]
    #: REFERENCE rows for base_link, up to `sideslip`, from the first IMU stamp on.
    reference: Array
    #: A row (start, end) of stamps per outage of GNSS, and of the DVL.
    outages: Array
    dvl_outages: Array
    #: The biases, scales and offsets that were drawn at turn-on, each with a value per axis.
    true_errors: dict[str, Array]
    #: What the navigator must be told: the vehicle, and each sensor's kind and place.
    settings: dict[str, Value] = field(default_factory=dict)


def simulate(scenario: Scenario, seed: int = 0) -> SimulatedLog:
    """The whole log in memory. The same arguments give the same log."""
    run = Simulation(scenario, seed)
    tables = {stream: np.concatenate(list(blocks)) for stream, blocks in run.blocks.items()}
    reference = tables.pop(REFERENCE)[:, REFERENCE.span("t", "sideslip")].copy()
    return SimulatedLog(
        tables, reference, run.outages, run.dvl_outages, run.true_errors, run.settings
    )


class Simulation:
    """A log of any length. `blocks` makes each table as it is read, once, and in any order."""

    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        if seed < 0:
            raise InputError(f"the seed must be 0 or more, not {seed}")
        random = np.random.default_rng(seed if scenario.random_route else 0)
        truth = Truth(route_of(scenario, random), scenario.origin, scenario.duration)
        noise = Noise(seed, size=1.0 if scenario.grade else 0.0)
        imu = SimulatedImu(scenario, truth, noise)
        self.true_errors = dict(imu.errors)
        self.outages = _recurring(scenario.outages, scenario)
        self.dvl_outages = _recurring(scenario.dvl_outages, scenario)

        rate = scenario.imu_rate
        end = math.floor(scenario.duration * rate + 1e-6) / rate
        stride = max(1, round(rate / scenario.reference_rate))
        self.blocks = {IMU: _blocks(imu.imu, rate, 0.0, end)} if scenario.imu != "none" else {}
        self.blocks[REFERENCE] = _blocks(partial(_reference, truth), rate, 0.0, end, stride)
        self.settings = _vehicle_settings(scenario)
        # A vehicle that dives has no sky after that.
        sky_end = min(end, scenario.surface_time) if PROFILES[scenario.vehicle].dives else end
        fields = {name: x for name, x in vars(scenario).items() if isinstance(x, SimulatedSensor)}
        for name, sensor in {**fields, **scenario.sensors}.items():
            spreads = sensor.spreads().items()
            errors = {key: noise.white(f"{name}_{key}", std, 1)[:, 0] for key, std in spreads}
            self.true_errors |= {f"{name}_{key}": value for key, value in errors.items()}
            for channel, read in sensor.readers(
                World(name, truth, noise, errors, scenario.flow)
            ).items():
                channel = channel if name in fields else channel.of(name)
                self.settings |= sensor.settings(channel.sensor)
                last = sky_end if channel.tells in Tells.EARTH_FIXED else end
                if sensor.phase <= last:
                    rows = map(_stamped, map(read, _ticks(sensor.rate, sensor.phase, last)))
                    self.blocks[channel] = rows


def _vehicle_settings(scenario: Scenario) -> dict[str, Value]:
    settings: dict[str, Value] = {
        "vehicle": scenario.vehicle,
        "drive": scenario.drive,
        "imu.enabled": False if scenario.imu == "none" else None,
        "imu.grade": None if scenario.imu == "none" else scenario.grade,
        "imu.lever_arm": scenario.imu_lever_arm if any(scenario.imu_lever_arm) else None,
    }
    return {name: value for name, value in settings.items() if value is not None}


def _blocks(
    read: Callable[[Array], Array], rate: float, first: float, last: float, stride: int = 1
) -> Iterator[Array]:
    return (_stamped(np.vstack([t, read(t)]).T) for t in _ticks(rate, first, last, stride))


def _ticks(rate: float, first: float, last: float, stride: int = 1) -> Iterator[Array]:
    """Every `stride`th tick of a clock, a block at a time."""
    ticks = math.floor((last - first) * rate + 1e-6) + 1
    size = stride * math.ceil(_BLOCK_SECONDS * rate / stride)
    for start in range(0, ticks, size):
        yield first + np.arange(start, min(start + size, ticks), stride) / rate


def _stamped(rows: Array) -> Array:
    rows[:, 0] += FIRST_STAMP
    return np.ascontiguousarray(rows)


def _reference(truth: Truth, t: Array) -> Array:
    motion = truth.route(t)
    roll, pitch, yaw = motion.attitude.angles
    forward, left, _ = motion.attitude.to_body(motion.velocity_enu)
    wrapped_yaw = np.arctan2(np.sin(yaw), np.cos(yaw))
    sideslip = np.arctan2(left, np.abs(forward))
    known = truth.place(t), motion.velocity_enu, roll, pitch, wrapped_yaw, sideslip
    return np.vstack([*known, np.full((3, len(t)), np.nan)])


def _recurring(outages: tuple[tuple[float, float], ...], scenario: Scenario) -> Array:
    shifts = np.arange(0.0, scenario.duration, scenario.outage_period or scenario.duration)
    spans = (shifts[:, None, None] + np.reshape(outages, (-1, 2))).reshape(-1, 2)
    return FIRST_STAMP + spans[spans[:, 1] <= scenario.duration]


_TONES_PER_AXIS = 2


class SimulatedImu:
    """`imu` takes the next times, and returns the columns after the stamp."""

    def __init__(self, scenario: Scenario, truth: Truth, noise: Noise) -> None:
        self._scenario, self._truth, self._noise = scenario, truth, noise
        self._figures = GRADES[scenario.grade or "consumer"]
        #: The errors that are drawn once, at turn-on, each with a value per axis.
        self.errors = {
            name: noise.white(name, [self._figures[f"imu.{name}{suffix}"]] * 3, 1)[:, 0]
            for kind in ("gyro", "accel")
            for name, suffix in ((f"{kind}_bias", ""), (f"{kind}_scale", "_error"))
        }
        self._tones = noise.generator("vibration").random((2, _TONES_PER_AXIS, 6, 1))

    def imu(self, t: Array) -> Array:
        interval = 1 / self._scenario.imu_rate
        true = self._truth.imu(t, interval, self._scenario.imu_lever_arm)
        if self._scenario.imu == "gyro":
            true[3:] = np.nan
        if self._scenario.grade is None:
            return true
        true += self._vibration(t, interval)
        for kind, axes in (("gyro", true[:3]), ("accel", true[3:])):
            step = self._figures[f"imu.{kind}_bias_walk"] * math.sqrt(interval)
            std = self._figures[f"imu.{kind}_noise"] / math.sqrt(interval)
            axes *= 1 + self.errors[f"{kind}_scale"][:, None]
            axes += self.errors[f"{kind}_bias"][:, None]
            axes += self._noise.walk(f"{kind}_bias_walk", [step] * 3, len(t))
            axes += self._noise.white(f"{kind}_noise", [std] * 3, len(t))
        return true

    def _vibration(self, t: Array, interval: float) -> Array | float:
        """Differences of a bounded angle and velocity, so that it never adds up to a drift."""
        vibration = self._scenario.vibration
        if vibration is None:
            return 0.0
        low, high = vibration.band
        # Each tone has a slot of the band to itself: two at one frequency would cone or scull.
        slots = np.arange(6 * _TONES_PER_AXIS).reshape(-1, 6, 1)
        share = (slots + 0.25 + self._tones[0] / 2) / slots.size
        pulsation = 2 * math.pi * (low + (high - low) * share)
        edges = np.append(t[0] - interval, t)
        waves = np.sin(pulsation * edges + 2 * math.pi * self._tones[1]) / pulsation
        rms = np.repeat([vibration.gyro, vibration.accel], 3)[:, None]
        amplitude = rms * math.sqrt(2 / _TONES_PER_AXIS) * self._truth.route(edges).shaking
        return np.diff(amplitude * waves.sum(axis=0)) / interval
