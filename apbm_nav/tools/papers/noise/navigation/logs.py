"""Simulated logs whose sensors are not what the settings say, with the offsets that mend that.

The simulator's errors are of just the kinds that the filter models, and a real sensor's are not:
they are smooth, come in spells, hold outliers, and are mostly smaller than stated. So the simulator
gives the motion and the vibration here, and the errors are drawn anew. A figure that is merely
cautious counts as right, for the network is to leave it alone.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from apbm_nav import sim
from apbm_nav.config import Array, Settings
from apbm_nav.geo.earth import radii
from apbm_nav.learning.noise.offsets import IMU_SENSORS, LADDER, Figures, figures_at
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.sensors.dvl import DVL
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, GNSS_VELOCITY
from apbm_nav.sensors.height import HEIGHT
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.magnetometer import MAGNETOMETER
from apbm_nav.sensors.reference import INITIAL_POSE, REFERENCE
from apbm_nav.sensors.wheels import WHEEL_SPEED
from apbm_nav.vehicles import PROFILES

DURATION, _IMU_RATE = 110.0, 50.0
_VEHICLES = ("land_vehicle", "quadrotor", "land_vehicle", "auv", "land_vehicle")
#: The offsets, in the order of the network's classes, by the names of the simulated aids.
CHANNELS = (
    *IMU_SENSORS, "gnss_position", "gnss_velocity", "dvl", "wheel_speed", "nonholonomic",
    "zero_velocity", "height", "magnetometer",
)  # fmt: skip
_TALL = np.array([1.0, 1.0, 2.0])
#: For the aids other than GNSS: the stream, and the range of standard deviations that are stated.
_OTHERS = {
    "dvl": (DVL, 0.01, 0.05),
    "wheel_speed": (WHEEL_SPEED, 0.04, 0.2),
    "height": (HEIGHT, 0.1, 1.0),
    "magnetometer": (MAGNETOMETER, 5e-7, 2e-6),
}


@dataclass(frozen=True)
class MisstatedLog:
    settings: Settings
    tables: dict[Channel, Array]
    #: Start and end of each GNSS outage.
    outages: Array
    #: A NOISE row per second: the offsets that are right.
    labels: Array


def misstated_log(seed: int) -> MisstatedLog:
    return _Maker(seed).make()


class _Maker:
    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng([seed, 6])
        self._vehicle = _VEHICLES[seed % len(_VEHICLES)]
        self._profile = PROFILES[self._vehicle]
        self._submerged = self._profile.dives and seed % 2 == 1
        self._log = sim.simulate(self._scenario(), seed)
        self._tables = {stream: rows.copy() for stream, rows in self._log.tables.items()}
        self._t = self._log.reference[:, 0]
        self._moving = np.linalg.norm(self._log.reference[:, 4:7], axis=1) > 0.05
        self._labels = np.zeros((int(DURATION) + 1, 1 + len(CHANNELS)))
        self._labels[:, 0] = self._t[0] + np.arange(len(self._labels))
        self._given: dict[str, object] = {"step_size.seconds": 0.2, "gnss_position.min_std": 1e-4}

    def make(self) -> MisstatedLog:
        if self._profile.on_wheels and self._chance(0.12):
            self._add_slip()
        self._add_imu_errors()
        self._add_gnss_errors()
        for aid, (stream, low, high) in _OTHERS.items():
            if (rows := self._tables.get(stream)) is not None:
                size = 1 if aid in ("wheel_speed", "height") else 3
                right = self._between(low, high)
                self._given[f"{aid}.std"] = stated = right / self._misstatement(0.14, 0.07)
                errors = self._errors(aid, rows[:, 0], size, right, stated)
                rows[:, 1 : 1 + size] += errors * (rows[:, 1:2] != 0)  # Wheels at rest read zero.
                rows[:, 1 + size :] = np.nan
        if self._submerged:  # It starts from a given pose, and never has GNSS.
            pose = dict(zip(REFERENCE.columns[:10], self._log.reference[0], strict=False))
            self._tables[INITIAL_POSE] = INITIAL_POSE.table(**pose)
            for stream in (GNSS_POSITION, GNSS_VELOCITY):
                self._tables.pop(stream, None)
        settings = load_settings(self._vehicle).overridden(self._given)
        return MisstatedLog(settings, self._tables, self._log.outages, self._labels)

    def _chance(self, probability: float) -> bool:
        return self._random.random() < probability

    def _between(self, low: float, high: float) -> float:
        return low * (high / low) ** self._random.random()

    def _scenario(self) -> sim.Scenario:
        usual, pick = sim.SCENARIOS[self._vehicle], self._random.choice
        assert usual.vibration is not None
        shaking, start = self._between(0.1, 6.0), self._random.uniform(50, 90)
        wheels = sim.WheelSpeed(pick([1.0, 2.0, 5.0]), 0.0) if self._chance(0.5) else None
        compass = self._chance(0.7)
        return replace(
            usual,
            duration=DURATION,
            imu_rate=_IMU_RATE,
            reference_rate=_IMU_RATE,
            grade="navigation",
            yaw=self._random.uniform(-3, 3),
            rest=self._between(4, 40) * self._chance(0.85),
            agility=self._between(0.6, 1.6),
            random_route=True,
            outages=((start, start + 12),) * self._chance(0.3),
            vibration=replace(
                usual.vibration,
                accel=usual.vibration.accel * shaking,
                gyro=usual.vibration.gyro * shaking * self._between(0.5, 4),
            ),
            gnss=sim.Gnss(
                pick([1.0, 1.0, 2.0, 4.0, 5.0]),
                0.0,
                velocity_std=0.0 if self._chance(0.75) else None,
            ),
            wheel_speed=usual.wheel_speed and wheels,
            dvl=usual.dvl and sim.Dvl(pick([1.0, 2.0, 4.0]), 0.0),
            height=usual.height and replace(usual.height, rate=pick([2.0, 5.0, 10.0]), std=0.0),
            magnetometer=sim.Magnetometer(pick([2.0, 5.0]), 0.0)
            if usual.magnetometer and compass
            else None,
        )

    def _markov(self, t: Array, size: int, memory: float) -> Array:
        """A Gauss-Markov process of unit variance."""
        decay = math.exp(-(t[1] - t[0]) / memory)
        white = self._random.standard_normal((len(t), size))
        white[1:] *= math.sqrt(1 - decay**2)
        return lfilter([1.0], [1.0, -decay], white, axis=0)

    def _add_imu_errors(self) -> None:
        imu, random = self._tables[IMU], self._random
        true = random.choice(len(LADDER), p=(0.15, 0.2, 0.2, 0.45))
        declared = true if self._chance(0.5) else random.integers(len(LADDER))
        self._given["imu.grade"] = LADDER[declared]
        calibrated = self._chance(0.25)  # Many drivers take the bias out at the start.
        for index, sensor in enumerate(IMU_SENSORS):
            rung = true + random.uniform(0.5, 2.0) * self._chance(0.08)
            self._labels[:, 1 + index] = rung - declared
            own = Figures(*figures_at(sensor, rung) * random.lognormal(-0.1, 0.5, 5))
            axes = imu[:, 1 + 3 * index : 4 + 3 * index]
            # Some of the shaking is aliased, and does not cancel.
            shaken = np.diff(axes, 2, axis=0).std(axis=0) / math.sqrt(6) * own.vibration_share
            white = np.hypot(own.noise * math.sqrt(_IMU_RATE), shaken * random.random())
            axes *= 1 + own.scale_error * random.standard_t(4, 3)
            axes += own.bias * random.standard_normal(3) * (0.05 if calibrated else 1.0)
            axes += white * random.standard_normal(axes.shape)
            walk = own.bias_walk / math.sqrt(_IMU_RATE)
            if load_settings(self._vehicle).number("imu.gyro_vibration_drift"):
                walk += random.uniform(0, 0.12) * shaken / own.vibration_share / _IMU_RATE
            axes += walk * random.standard_normal(axes.shape).cumsum(axis=0)

    def _add_slip(self) -> None:
        """The car slides and bounces, as on gravel."""
        ratio = self._between(2.5, 15)
        self._labels[:, 1 + CHANNELS.index("nonholonomic")] = math.log(ratio)
        rough = self._markov(self._t, 3, 0.2) * [0, 0.08, 0.05] * ratio * self._moving[:, None]
        to_world = Rotation.from_euler("xyz", self._log.reference[:, 7:10])
        velocity = to_world.apply(lfilter([0.2], [1.0, -0.8], rough, axis=0))
        gained = np.diff(velocity, axis=0, prepend=0) * _IMU_RATE
        self._tables[IMU][:, 4:7] += to_world.inv().apply(gained)
        way = velocity.cumsum(axis=0) / _IMU_RATE
        for stream, change in ((GNSS_POSITION, way), (GNSS_VELOCITY, velocity)):
            if (rows := self._tables.get(stream)) is not None:
                seen = change[self._t.searchsorted(rows[:, 0])]
                rows[:, 1:4] += _as_geodetic(seen, rows) if change is way else seen

    def _add_gnss_errors(self) -> None:
        delay, together = self._random.normal(0, 0.06), self._chance(0.5)
        wrong_by = self._misstatement(0.24, 0.16)
        rows = self._tables[GNSS_POSITION]
        right = self._between(0.02, 0.5) if self._chance(0.3) else self._between(0.7, 4.0)
        errors = self._errors("gnss_position", rows[:, 0], 3, right, right / wrong_by)
        rows[:, 1:4] += _as_geodetic(errors * _TALL, rows)
        rows[:, 4:7] = right / wrong_by * _TALL
        rows[:, 0] += delay
        if (velocities := self._tables.get(GNSS_VELOCITY)) is not None:
            right = self._between(0.08, 0.4)
            stated = max(right / (wrong_by if together else self._misstatement(0.08, 0.02)), 0.01)
            errors = self._errors("gnss_velocity", velocities[:, 0], 3, right, stated)
            velocities[:, 1:4] += errors * _TALL
            velocities[:, 4:7] = stated * _TALL
            velocities[:, 0] += delay

    def _misstatement(self, boastful: float, modest: float) -> float:
        """The right figure over the stated one, given the chances of the two faults."""
        draw = self._random.random()
        if draw < boastful:
            return self._between(2.5, 30)
        return 1 / self._between(5, 30) if draw < boastful + modest else 1.0

    def _errors(self, aid: str, t: Array, size: int, right: float, stated: float) -> Array:
        """Errors for which the filter should assume `right`. It notes the label too."""
        random, ideal = self._random, self._chance(0.35)
        if aid == "gnss_position":
            white = 0.19 if ideal else self._between(1e-4, 0.5)
            memory, rms = (60.0, 1.0) if ideal else (self._between(5, 300), self._between(0.3, 1.1))
        else:
            white = 1.0 if ideal else random.uniform(0.03, 1)
            memory = self._between(0.3, 5)
            cautious = self._between(0.1, 1.0) if right == stated else self._between(0.35, 0.8)
            rms = 1.0 if ideal else cautious
        errors = math.sqrt(white) * random.standard_normal((len(t), size))
        errors += math.sqrt(1 - white) * self._markov(t, size, memory)
        if not ideal:
            spells = random.uniform(0, 0.7)
            errors *= np.exp(spells * self._markov(t, 1, self._between(2, 20)) - spells**2)
            resting = ~self._moving[self._t.searchsorted(t).clip(max=len(self._t) - 1)]
            errors[resting] *= self._between(0.3, 1.0) if aid != "gnss_position" else 1.0
        ratio = np.full(len(self._labels), right / stated)
        if right > stated and self._chance(0.25):  # The fault begins, or ends, on the way.
            ratio[(np.arange(len(ratio)) < random.uniform(20, 80)) == self._chance(0.6)] = 1.0
        self._labels[:, 1 + CHANNELS.index(aid)] = np.log(ratio)
        errors *= rms * stated * np.interp(t, self._labels[:, 0], ratio)[:, None]
        if self._chance(0.35):
            wild = random.random(len(t)) < self._between(0.005, 0.1)
            wild |= np.abs(t - random.choice(t)) < random.uniform(0, 2)
            errors[wild] += right * self._between(5, 50) * random.standard_normal((wild.sum(), 1))
        return errors


def _as_geodetic(steps_enu: Array, fixes: Array) -> Array:
    latitude, longitude, altitude = fixes[0, 1:4].tolist()
    east, north = radii((latitude, longitude, altitude))
    per_metre = [math.degrees(1 / north), math.degrees(1 / east / math.cos(math.radians(latitude)))]
    return steps_enu[:, [1, 0, 2]] * [*per_metre, 1.0]
