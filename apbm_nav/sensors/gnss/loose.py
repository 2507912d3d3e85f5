"""Loose coupling: a receiver's fixes, and its velocity in ENU.

Part of a fix's error lasts for many seconds. Taken as white, it would average away and the filter
would claim too much. So three Gauss-Markov states of unit variance carry the lasting part, scaled
by the accuracy that the receiver states.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from apbm_nav.config import Array, Settings, Stream, Tells
from apbm_nav.fusion.aid import Observation
from apbm_nav.fusion.belief import Belief, Layout
from apbm_nav.fusion.geometry import step_to, world_velocity
from apbm_nav.fusion.pose import Pose
from apbm_nav.fusion.rest import note_place, note_speed
from apbm_nav.geo.vectors import as_vector
from apbm_nav.inertial.state import POSITION, UP, VELOCITY
from apbm_nav.sensors.gnss.channels import GNSS_POSITION
from apbm_nav.sensors.kind import Sensor, SensorAid, stated_or

_STD, _STATUS = GNSS_POSITION.span("std_e", "std_u"), GNSS_POSITION.index("status")
#: NavSatStatus.STATUS_GBAS_FIX. Drivers report RTK float and fixed alike, so assume float.
_RTK, _RTK_STD = 2, 0.5


#: A stated accuracy that changes by this factor is another kind of fix, with another error.
_MODE_CHANGE = 6.0
#: s. The size of the lasting error falls at once with the stated accuracy, and rises this slowly.
_LEVEL_RISE_TIME = 300.0
#: m. A jump of the estimate by more than this, plus 5σ of the fix, waits for a second fix to agree.
_LARGE_JUMP = 15.0
#: m/s. How fast two such fixes may drift apart beyond 3σ: usually, and once the aid has timed out.
_DRIFT_MARGIN, _LOST_DRIFT_MARGIN = 2.0, 50.0
#: m/s. The most velocity error that a reset allows for.
MAX_RESET_SPEED = 10.0
#: s. An older fix says too little to start from. A velocity goes with a fix within the second.
MAX_FIX_AGE, _SAME_EPOCH = 10.0, 1.5
#: m/s and m. The σ at the start: of a receiver's velocity, and of an altitude that it leaves out.
FIRST_VELOCITY_STD, _NO_ALTITUDE_STD = 1.0, 100.0
#: In the belief's memory: when the position last wandered, by whose fix, and that one's level.
_WANDERED = "position_wandered"
#: The σ of the velocity's own lag, as a multiple of `delay_error`.
_LAG_FACTOR = 1.5


class ReceiverAid(SensorAid):
    """The aids of one receiver share its antenna and its clock."""

    coupling = "loose"

    def set_up(self, layout: Layout) -> None:
        self.receiver = self.sensor.section(self.own.settings)

    @classmethod
    def is_wanted(cls, sensor: Sensor, settings: Settings) -> bool:
        is_coupled = settings.text(sensor.setting("coupling")) == cls.coupling
        return is_coupled and super().is_wanted(sensor, settings)

    def add_velocity_lag(self, layout: Layout) -> None:
        """A receiver smooths its velocity, which so lags even its own position."""
        if std := _LAG_FACTOR * self.receiver.number("delay_error"):
            settings, fixes = self.own.settings, self.sensor.channel()
            given = fixes.time_offset(settings) - self.stream.time_offset(settings)
            lag = layout.add_calibration(f"{self.sensor.name}_velocity_lag", std, "s", given)
            self.errors = self.errors._replace(lag=lag)


class GnssPosition(ReceiverAid):
    tells = Tells.POSITION
    axes = ("east", "north", "up")
    unit = "m"
    scales_itself = True
    gate_floor = 1.0  # RTK fixes hop by decimetres while they claim centimetres.

    def set_up(self, layout: Layout) -> None:
        super().set_up(layout)
        own, shape = self.own, np.array([1.0, 1.0, 2.0])
        self._plain_std = own.number("std") * shape
        self._rtk_std = np.minimum(self._plain_std, _RTK_STD * shape)
        self._min_std = np.maximum(own.number("min_std"), [0, 0, own.number("min_vertical_std")])
        self._share, self._wander = own.number("lasting_share"), own.number("wander")
        time = own.number("correlation_time")
        self._error = layout.add(f"{self.sensor.name}_error", [1.0] * 3, 0.0, time, in_world=True)
        self._diagonal = (np.arange(3), np.arange(self._error.start, self._error.stop))
        #: In the belief's memory: the time and the size of the lasting error.
        self._level = f"{self.name}_level"

    def initial_pose(self, latest: Mapping[Stream, Array], t: float) -> Pose:
        fix, velocity = latest.get(self.stream), latest.get(self.sensor.channel("velocity"))
        if fix is None or t - fix[0] > MAX_FIX_AGE:
            return Pose()
        place = as_vector(np.nan_to_num(fix[1:4], nan=self.own.settings.number("datum.altitude")))
        # Twice the fix's own spread, for the same error will come again in the next fixes.
        std = 2 * self.std_of(fix) + [0, 0, _NO_ALTITUDE_STD * math.isnan(fix[3])]
        pose = Pose(fix[0], place, lever=self.lever, arm=self.errors.arm, place_std=as_vector(std))
        if velocity is not None and abs(velocity[0] - fix[0]) < _SAME_EPOCH:
            given = as_vector(np.nan_to_num(velocity[1:4]))
            pose = replace(pose, velocity=given, velocity_std=FIRST_VELOCITY_STD)
        return pose.coasted(t)

    def std_of(self, row: Array) -> Array:
        fallback = self._rtk_std if row[_STATUS] == _RTK else self._plain_std
        return stated_or(row[_STD], fallback, self._min_std)

    def _scaled_std(self, belief: Belief, row: Array) -> Array:
        return self.std_of(row) * self.noise_scale(belief)

    def prepare(self, belief: Belief, row: Array) -> None:
        """Follow the size of the lasting error: near the best accuracy that was stated of late.

        Scaling by each fix's own figure would let the filter "measure" the lasting error from how
        that figure jitters.
        """
        std = self._scaled_std(belief, row)
        note_place(belief, self.name, (row.item(1), row.item(2), 0.0), std.item(0))
        t, level = belief.memory.get(self._level, (belief.t, std))
        if not 1 / _MODE_CHANGE < std[0] / level[0] < _MODE_CHANGE:
            level = std
            belief.reset_states(self._error, 1.0)
        level = np.minimum(std, level * (1 + (belief.t - t) / _LEVEL_RISE_TIME))
        belief.memory[self._level] = (belief.t, level)
        # The position follows the best receiver that is heard. A worse one must not blur it.
        t, best, best_level = belief.memory.get(_WANDERED, (belief.t, self.name, level[0]))
        if best == self.name or level[0] < best_level or belief.t - t > _SAME_EPOCH:
            belief.memory[_WANDERED] = (belief.t, self.name, level[0])
            belief.inflate(POSITION, level * (self._wander * math.sqrt(min(belief.t - t, 1.0))))

    def observe(self, belief: Belief, row: Array) -> Observation:
        latitude, longitude, altitude = row[1:4].tolist()
        flat = math.isnan(altitude)
        place = (latitude, longitude, belief.state.item(UP) if flat else altitude)
        step, jacobian = step_to(belief.state, self.lever, place)
        std, lasting = self._scaled_std(belief, row), self._share * belief.memory[self._level][1]
        jacobian[self._diagonal] = lasting
        innovation = step - lasting * belief.state[self._error]
        observation = Observation(innovation, jacobian, std * std - lasting * lasting)
        return observation.first(2) if flat else observation

    def is_plausible(self, belief: Belief, observation: Observation) -> bool:
        """While the covariance is wide, the gate would let a wild fix through."""
        east, north = observation.innovation[:2].tolist()
        noise = 5 * math.sqrt(observation.variance[0] + observation.variance[1])
        before = belief.memory.pop(self.name, None)
        if math.hypot(east, north) < _LARGE_JUMP + noise:
            return True
        belief.memory[self.name] = (belief.t, east, north)
        if before is None:
            return False
        speed_std = math.sqrt(belief.covariance.diagonal()[VELOCITY : VELOCITY + 2].sum())
        # After a timeout, the velocity is not to be believed either.
        is_lost = belief.status[self.name].rejected_for >= self.timeout
        margin = _LOST_DRIFT_MARGIN if is_lost else _DRIFT_MARGIN
        drift = (3 * speed_std + margin) * (belief.t - before[0])
        return math.hypot(east - before[1], north - before[2]) < noise + drift

    def reset(self, belief: Belief, observation: Observation) -> None:
        jump = np.abs(observation.innovation)
        jump[:2] = math.hypot(jump[0], jump[1])
        belief.inflate(POSITION, 3 * jump)
        belief.inflate(VELOCITY, np.minimum(jump / self.timeout, MAX_RESET_SPEED))

    def rescaled(self, belief: Belief, ratio: float) -> None:
        """The states of the lasting error count in units of its size, which now changes.

        Its estimate keeps its length in metres. What more of it there may be is unknown, and so
        is the position by as much: only their sum was measured.
        """
        if self._level not in belief.memory or ratio < 1:
            return
        t, level = belief.memory[self._level]
        belief.memory[self._level] = (t, level * ratio)
        error, lasting = self._error, np.diag(self._share * level)
        to_sum, back = np.eye(len(belief.state)), np.eye(len(belief.state))
        to_sum[POSITION:VELOCITY, error], back[POSITION:VELOCITY, error] = lasting, -ratio * lasting
        to_sum[error] /= ratio
        belief.transform(to_sum)
        belief.inflate(error.start, [math.sqrt(1 - ratio**-2)] * 3)
        belief.transform(back)
        belief.state = belief.state * to_sum.diagonal()


class GnssVelocity(ReceiverAid):
    tells = Tells.VELOCITY
    part = reads = "velocity"
    axes = ("east", "north", "up")
    unit = "m/s"

    def set_up(self, layout: Layout) -> None:
        super().set_up(layout)
        self._std = self.own.number("std") * np.array([1.0, 1.0, 2.0])
        self._min_std = np.full(3, self.own.number("min_std"))
        self.add_velocity_lag(layout)

    def observe(self, belief: Belief, row: Array) -> Observation:
        predicted, jacobian = world_velocity(belief.state, belief.motion, self.lever)
        std = stated_or(row[_STD], self._std, self._min_std)
        note_speed(belief, math.hypot(row[1], row[2]), std[0])
        observation = Observation(row[1:4] - predicted, jacobian, std * std)
        return observation.first(2) if math.isnan(row[3]) else observation
