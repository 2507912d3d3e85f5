"""From a scenario and a seed to a log, whole or block by block."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from apbm_nav import records
from apbm_nav.errors import InputError
from apbm_nav.records import Array, Stream
from apbm_nav.sim.routes import ROUTES
from apbm_nav.sim.scenario import Scenario, Sensor
from apbm_nav.sim.sensors import Sensors
from apbm_nav.sim.truth import Truth

#: The stamp of the first IMU sample. In ROS, a stamp of zero means "unset".
FIRST_STAMP = 1000.0
_BLOCK_SECONDS = 60.0
_GNSS_PHASE = 0.0137


@dataclass(frozen=True)
class SimulatedLog:
    #: A table per sensor. Each goes on through its outages.
    tables: dict[Stream, Array]
    #: `records.REFERENCE` rows for base_link, from the first IMU stamp on.
    reference: Array
    #: A row (start, end) of stamps per outage of GNSS, and of the DVL.
    outages: Array
    dvl_outages: Array
    #: The biases, scales and offsets that were drawn at turn-on, each with a value per axis.
    true_errors: dict[str, Array]


def simulate(scenario: Scenario, seed: int = 0) -> SimulatedLog:
    """The whole log in memory. The same arguments give the same log."""
    run = Simulation(scenario, seed)
    tables = {stream: np.concatenate(list(blocks)) for stream, blocks in run.blocks.items()}
    reference = tables.pop(records.REFERENCE)
    return SimulatedLog(tables, reference, run.outages, run.dvl_outages, run.true_errors)


class Simulation:
    """A log of any length. `blocks` makes each table as it is read, once, and in any order."""

    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        if seed < 0:
            raise InputError(f"the seed must be 0 or more, not {seed}")
        random = np.random.default_rng(seed if scenario.random_route else 0)
        route = ROUTES[scenario.vehicle](scenario, random)
        truth = Truth(route, scenario.origin, scenario.duration)
        sensors = Sensors(scenario, truth, seed)
        self.true_errors = sensors.errors
        self.outages = _recurring(scenario.outages, scenario)
        self.dvl_outages = _recurring(scenario.dvl_outages, scenario)

        rate = scenario.imu_rate
        end = math.floor(scenario.duration * rate + 1e-6) / rate
        stride = max(1, round(rate / scenario.reference_rate))
        self.blocks = {
            records.IMU: _blocks(sensors.imu, rate, 0.0, end),
            records.REFERENCE: _blocks(partial(_reference, truth), rate, 0.0, end, stride),
        }
        gnss = scenario.gnss
        with_velocity = gnss if gnss and gnss.velocity_std is not None else None
        sky_end = min(end, scenario.surface_time) if scenario.vehicle == "auv" else end
        # Real sensors do not tick together, so most first stamps fall between two of the IMU's.
        aids: list[tuple[Stream, Sensor | None, Callable[[Any, Array], Array], float, float]] = [
            (records.GNSS_POSITION, gnss, sensors.gnss_position, _GNSS_PHASE, sky_end),
            (records.GNSS_VELOCITY, with_velocity, sensors.gnss_velocity, _GNSS_PHASE, sky_end),
            (records.DVL, scenario.dvl, sensors.dvl, 0.0712, end),
            (records.WHEEL_SPEED, scenario.wheel_speed, sensors.wheel_speed, 0.0461, end),
            (records.HEIGHT, scenario.height, sensors.height, 0.0283, end),
            (records.MAGNETOMETER, scenario.magnetometer, sensors.magnetometer, 0.0, end),
        ]
        for stream, sensor, read, first, last in aids:
            if sensor and first <= last:
                self.blocks[stream] = _blocks(partial(read, sensor), sensor.rate, first, last)
        if scenario.satellites and sensors.receiver and sky_end >= _GNSS_PHASE:
            epochs = _ticks(scenario.satellites.rate, _GNSS_PHASE, sky_end)
            self.blocks[records.SATELLITES] = map(_stamped, map(sensors.receiver.rows, epochs))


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
    return np.vstack([truth.place(t), motion.velocity_enu, roll, pitch, wrapped_yaw, sideslip])


def _recurring(outages: tuple[tuple[float, float], ...], scenario: Scenario) -> Array:
    shifts = np.arange(0.0, scenario.duration, scenario.outage_period or scenario.duration)
    spans = (shifts[:, None, None] + np.reshape(outages, (-1, 2))).reshape(-1, 2)
    return FIRST_STAMP + spans[spans[:, 1] <= scenario.duration]
