"""Loose coupling: a receiver's fixes, and its velocity in ENU.

Part of a fix's error lasts for many seconds. Taken as white, it would average away and the filter
would claim too much. So three Gauss-Markov states of unit variance carry the lasting part, scaled
by the accuracy that the receiver states.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from apbm_nav.config import Array, Settings, Tells
from apbm_nav.fusion.changes import Change, Evolve, Keep, Restart, Wander
from apbm_nav.fusion.geometry import step_to, world_velocity
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.model import Own, Snapshot
from apbm_nav.fusion.observation import Observation
from apbm_nav.fusion.pose import Pose
from apbm_nav.geo.vectors import as_vector
from apbm_nav.inertial.state import POSITION, UP, VELOCITY
from apbm_nav.sensors.gnss.channels import GNSS_POSITION
from apbm_nav.sensors.kind import Sensor, SensorModel, stated_or

_STD, _STATUS = GNSS_POSITION.span("std_e", "std_u"), GNSS_POSITION.index("status")
#: NavSatStatus.STATUS_GBAS_FIX. Drivers report RTK float and fixed alike, so assume float.
_RTK, _RTK_STD = 2, 0.5


#: A stated accuracy that changes by this factor is another kind of fix, with another error.
_MODE_CHANGE = 6.0
#: s. The size of the lasting error falls at once with the stated accuracy, and rises this slowly.
_LEVEL_RISE_TIME = 300.0
#: m/s and m. The σ at the start: of a receiver's velocity, and of an altitude that it leaves out.
FIRST_VELOCITY_STD, _NO_ALTITUDE_STD = 1.0, 100.0
#: The σ of the velocity's own lag, as a multiple of `delay_error`.
_LAG_FACTOR = 1.5


class ReceiverModel(SensorModel[Own]):
    """The aids of one receiver share its antenna and its clock."""

    coupling = "loose"

    def __init__(self, sensor: Sensor, settings: Settings) -> None:
        super().__init__(sensor, settings)
        self.receiver = sensor.section(settings)

    @classmethod
    def is_wanted(cls, sensor: Sensor, settings: Settings) -> bool:
        is_coupled = settings.text(sensor.setting("coupling")) == cls.coupling
        return is_coupled and super().is_wanted(sensor, settings)

    def add_velocity_lag(self, layout: Layout) -> None:
        """A receiver smooths its velocity, which so lags even its own position."""
        if std := _LAG_FACTOR * self.receiver.number("delay_error"):
            settings, fixes = self.section.settings, self.sensor.channel()
            given = fixes.time_offset(settings) - self.stream.time_offset(settings)
            lag = layout.add_calibration(f"{self.sensor.name}_velocity_lag", std, "s", given)
            self.errors = self.errors._replace(lag=lag)


class _Level(NamedTuple):
    """The size of the lasting error, as of `t` and for the noise that was advised then."""

    t: float
    std: Array
    scale: float


class GnssPosition(ReceiverModel[_Level]):
    tells = Tells.POSITION
    axes = ("east", "north", "up")
    unit = "m"
    scales_itself = True
    least_outlier = 1.0  # RTK fixes hop by decimetres while they claim centimetres.

    def declare(self, layout: Layout) -> None:
        super().declare(layout)
        own, shape = self.section, np.array([1.0, 1.0, 2.0])
        self._plain_std = own.number("std") * shape
        self._rtk_std = np.minimum(self._plain_std, _RTK_STD * shape)
        self._min_std = np.maximum(own.number("min_std"), [0, 0, own.number("min_vertical_std")])
        self._share, self._wander = own.number("lasting_share"), own.number("wander")
        time = own.number("correlation_time")
        self._error = layout.add(f"{self.sensor.name}_error", [1.0] * 3, 0.0, time, in_world=True)
        self._diagonal = (np.arange(3), np.arange(self._error.start, self._error.stop))

    def locate(self, row: Array) -> Pose:
        (t, latitude, longitude, altitude), std = row[:4].tolist(), 2 * self.std_of(row)
        if math.isnan(altitude):
            altitude, std[2] = (
                self.section.settings.number("datum.altitude"),
                std[2] + _NO_ALTITUDE_STD,
            )
        place = (latitude, longitude, altitude)
        return Pose(t, place, lever=self.lever, arm=self.errors.arm, place_std=as_vector(std))

    def std_of(self, row: Array) -> Array:
        fallback = self._rtk_std if row[_STATUS] == _RTK else self._plain_std
        return stated_or(row[_STD], fallback, self._min_std)

    def follow(self, at: Snapshot[_Level], row: Array) -> Iterator[Change]:
        """The size of the lasting error stays near the best accuracy that was stated of late.

        Scaling by each fix's own figure would let the filter "measure" the lasting error from how
        that figure jitters.
        """
        std, scale = self.std_of(row) * at.noise_scale, at.advised_scale
        t, level, earlier_scale = at.own or (at.t, std, scale)
        if scale > earlier_scale:
            yield from self._enlarged(len(at.state), level, scale / earlier_scale)
            level = level * (scale / earlier_scale)
        if not 1 / _MODE_CHANGE < std[0] / level[0] < _MODE_CHANGE:
            level = std
            yield Restart(self._error, 1.0)
        level = np.minimum(std, level * (1 + (at.t - t) / _LEVEL_RISE_TIME))
        yield Keep(_Level(at.t, level, scale))
        yield Wander(level.item(0), level * self._wander)

    def observe(self, at: Snapshot[_Level], row: Array) -> Observation:
        assert at.own
        latitude, longitude, altitude = row[1:4].tolist()
        flat = math.isnan(altitude)
        place = (latitude, longitude, at.state.item(UP) if flat else altitude)
        step, jacobian = step_to(at.state, self.lever, place)
        std, lasting = self.std_of(row) * at.noise_scale, self._share * at.own.std
        jacobian[self._diagonal] = lasting
        innovation = step - lasting * at.state[self._error]
        observation = Observation(innovation, jacobian, std * std - lasting * lasting)
        return observation.first(2) if flat else observation

    def _enlarged(self, size: int, level: Array, ratio: float) -> Iterator[Change]:
        """The states of the lasting error count in units of its size, which has grown.

        Its estimate keeps its length in metres. What more of it there may be is unknown, and so
        is the position by as much: only their sum was measured.
        """
        error, lasting = self._error, np.diag(self._share * level)
        to_sum, back = np.eye(size), np.eye(size)
        to_sum[POSITION:VELOCITY, error], back[POSITION:VELOCITY, error] = lasting, -ratio * lasting
        to_sum[error] /= ratio
        yield Evolve(to_sum, error, (1 - ratio**-2) * np.eye(3))
        yield Evolve(back, error)


class GnssVelocity(ReceiverModel[None]):
    tells = Tells.VELOCITY
    part = reads = "velocity"
    axes = ("east", "north", "up")
    unit = "m/s"

    def declare(self, layout: Layout) -> None:
        super().declare(layout)
        self._std = self.section.number("std") * np.array([1.0, 1.0, 2.0])
        self._min_std = np.full(3, self.section.number("min_std"))
        self.add_velocity_lag(layout)

    def locate(self, row: Array) -> Pose:
        velocity = as_vector(np.nan_to_num(row[1:4]))
        return Pose(row.item(0), velocity=velocity, velocity_std=FIRST_VELOCITY_STD)

    def observe(self, at: Snapshot[None], row: Array) -> Observation:
        predicted, jacobian = world_velocity(at.state, at.motion, self.lever)
        std = stated_or(row[_STD], self._std, self._min_std)
        moves = math.hypot(row[1], row[2]) > 3 * std[0]
        observation = Observation(row[1:4] - predicted, jacobian, std * std, 0, moves)
        return observation.first(2) if math.isnan(row[3]) else observation
