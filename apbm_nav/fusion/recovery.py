"""When a sensor stays rejected: whether the estimate is the wrong one, and which states give way.

The rules go by what a model tells and by the offsets that it declares, so a new kind needs none.
"""

import math
from typing import Any

import numpy as np

from apbm_nav.config import Array, Tells
from apbm_nav.fusion import thresholds as limit
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.faults import is_shaken
from apbm_nav.fusion.heading import jump
from apbm_nav.fusion.kalman import update
from apbm_nav.fusion.model import Model
from apbm_nav.fusion.observation import Observation
from apbm_nav.fusion.separation import Separation
from apbm_nav.geo.vectors import ZERO, as_vector
from apbm_nav.inertial.increments import MISSING
from apbm_nav.inertial.state import ATTITUDE, GYRO_BIAS, POSITION, UP, VELOCITY, YAW

#: These may jump for good, as a localizer does, and the estimate then follows.
_JUMPING = Tells.HEADING | Tells.IN_MAP


class Recovery:
    def __init__(self, model: Model[Any], gate: float) -> None:
        self._model, self._name, self._tells, self._gate = model, model.name, model.tells, gate
        untimed = limit.REST_TIMEOUT if model.tells is Tells.ZERO_RATE else math.inf
        self._timeout = model.section.number("timeout", untimed)
        accel_bias = model.section.settings.number("imu.accel_bias")
        self._inertial_drift = max(limit.DRIFT_PER_BIAS * accel_bias, limit.MIN_DRIFT)
        self._may_jump = model.tells in _JUMPING
        self._takes_tables = bool(model.stream and model.stream.shared_stamps)

    def review(self, belief: Belief, observation: Observation) -> tuple[bool, bool]:
        """Whether it may go to the gate; and whether the estimate has just given way to it."""
        if self._takes_tables:  # One row that is rejected for good must not reset the filter.
            return True, False
        if self._tells is Tells.POSITION and not self._is_confirmed_fix(belief, observation):
            return False, False
        if self._may_jump and not self._is_confirmed_jump(belief, observation):
            return False, False
        if self._tells is Tells.NO_SLIP and belief.anchor.tie.is_relative:
            self._keep_to_the_ground(belief, observation)
        is_reset = belief.status[self._name].rejected_for > 0 and self._is_due(belief, observation)
        if is_reset:
            self._reset(belief, observation)
        return True, is_reset

    def review_table(self, belief: Belief, misses: Array) -> tuple[float, bool]:
        """The innovation that its rows have in common, and whether the estimate has given way."""
        status, common = belief.status[self._name], self._model.common
        is_reset = status.rejected_for >= self._timeout
        # Fewer rows than unknowns cannot say that the estimate is wrong.
        if is_reset and len(misses) >= 3 + bool(common):
            size = float(np.ptp(misses) if common else np.abs(misses).max())
            if self._tells is not Tells.RANGE_RATE:
                belief.inflate(POSITION, [min(3 * size, 1e4)] * 3)
                size = min(size / 10, limit.MAX_RESET_SPEED)
            belief.inflate(VELOCITY, [min(size, 2 * limit.UNKNOWN_SPEED_STD)] * 3)
        if common is None:
            return 0.0, is_reset
        step = float(np.sort(misses)[len(misses) // 2])
        # Receivers step their clock, often by a millisecond. One row cannot show a small step.
        agreeing = np.count_nonzero(np.abs(misses - step) < abs(step) / 4)
        is_sure = agreeing > max(len(misses) / 2, 1) or abs(step) > 1000 * common.least_step
        if is_reset or not status.used or (is_sure and abs(step) > common.least_step):
            state = slice(common.state, common.state + 1)
            belief.reset_states(state, common.std, belief.state[state] + step)
        return step, is_reset

    def after_rejection(self, belief: Belief, observation: Observation) -> None:
        if self._tells is Tells.ORIENTATION:  # A yaw from any zero may start again from another.
            belief.own_in_frame.pop(self._model.key, None)
        rejected_for = belief.status[self._name].rejected_for
        if self._tells is Tells.DYNAMICS and rejected_for >= limit.DYNAMICS_TIMEOUT:
            # The vehicle does something that the model does not know, so the model gives way.
            self._free_offsets(belief, observation, 2.0)

    def _keep_to_the_ground(self, belief: Belief, observation: Observation) -> None:
        """With no place to go by, rolling wheels are a better guess than an IMU that was hit."""
        seconds = min(belief.t - belief.status[self._name].last_tried, limit.MAX_REJECTION_INTERVAL)
        spreads = observation.spread(belief.covariance)
        for miss, std, row in zip(
            observation.innovation, spreads, observation.jacobian, strict=True
        ):
            if abs(miss) > self._gate * std:
                push = np.zeros(len(row))
                push[VELOCITY:ATTITUDE] = miss * row[VELOCITY:ATTITUDE]
                push[POSITION:VELOCITY] = seconds * push[VELOCITY:ATTITUDE]
                belief.add_noise(3 * push)

    def _is_confirmed_fix(self, belief: Belief, observation: Observation) -> bool:
        """While the covariance is wide, the gate would let a wild fix through."""
        east, north = observation.innovation[:2].tolist()
        noise = 5 * math.sqrt(observation.variance[0] + observation.variance[1])
        before = belief.last_misses.pop(self._name, None)
        if math.hypot(east, north) < limit.LARGE_JUMP + noise:
            return True
        belief.last_misses[self._name] = (belief.t, observation.innovation)
        if before is None:
            return False
        speed_std = math.sqrt(belief.covariance.diagonal()[VELOCITY : VELOCITY + 2].sum())
        # After a timeout, the velocity is not to be believed either.
        is_lost = belief.status[self._name].rejected_for >= self._timeout
        drift = (3 * speed_std + limit.JUMP_DRIFT[is_lost]) * (belief.t - before[0])
        return math.hypot(east - before[1][0], north - before[1][1]) < noise + drift

    def _is_confirmed_jump(self, belief: Belief, observation: Observation) -> bool:
        """After the timeout, only a miss that is like the one before it. Others are wild values."""
        status, miss = belief.status[self._name], observation.innovation
        _, last = belief.last_misses.get(self._name, (0.0, miss[:0]))
        belief.last_misses[self._name] = (belief.t, miss)
        if status.rejected_for < self._timeout:
            return True
        innovation, jacobian, variance = observation.decorrelated()
        if update(belief.covariance, jacobian, innovation, variance, math.inf)[3] <= self._gate:
            belief.status[self._name] = status._replace(rejected_for=0.0)
            return True
        if last.shape != miss.shape:
            return False
        steps, axes = np.zeros(len(self._model.axes)), list(observation.axes)
        steps[axes] = miss - last
        allowed = np.abs(miss).max() / 2 + self._gate * np.sqrt(observation.variance)
        return bool((np.abs(self._model.difference(steps, 0.0)[axes]) < allowed).all())

    def _is_due(self, belief: Belief, observation: Observation) -> bool:
        """Whether the estimate, and not the sensor, is now the likelier one to be wrong."""
        status, size = belief.status[self._name], np.linalg.norm(observation.innovation)
        if self._tells in Tells.SPEED | Tells.BODY_VELOCITY and not belief.motion[MISSING]:
            drift = self._inertial_drift * belief.imu_noise_scale[1] * status.rejected_for
            # No sensor is off by much more than the vehicle's speed, so then the estimate is.
            top = math.inf if belief.top_speed is None else belief.top_speed
            if limit.DRIFT_MARGIN + drift < size < 2 * max(top, limit.DRIFT_MARGIN):
                return False
        if self._tells is Tells.ZERO_RATE and status.used:
            # An earlier rest is taken back only for one that has the smaller bias.
            bias = belief.state[[GYRO_BIAS + axis for axis in observation.axes]]
            if np.linalg.norm(bias + observation.innovation) >= np.linalg.norm(bias):
                return False
        # After an outage or a shock, the fixes have no sound estimate to answer to.
        was_out = belief.t - status.last_used > status.rejected_for + limit.OUTAGE_TIME
        is_back = self._tells in Tells.EARTH_FIXED and (was_out or is_shaken(belief))
        return status.rejected_for >= min(
            self._timeout, limit.RETURN_TIMEOUT if is_back else math.inf
        )

    def _reset(self, belief: Belief, observation: Observation) -> None:
        model, tells, timeout = self._model, self._tells, self._timeout
        size = float(np.linalg.norm(observation.innovation))
        miss, std = np.zeros(6), np.zeros(6)
        if tells in Tells.MAP_POSE | Tells.RELATIVE_POSE:
            miss[list(observation.axes)] = observation.innovation
            std[list(observation.axes)] = np.sqrt(observation.variance)
        step, turn = math.hypot(*miss[:3]), math.hypot(*miss[3:])
        if tells in Tells.POSITION | Tells.MAP_POSITION:
            way = np.abs(
                np.linalg.pinv(observation.jacobian[:, :VELOCITY]) @ observation.innovation
            )
            way[:2] = math.hypot(way[0], way[1])
            belief.inflate(POSITION, 3 * way)
            belief.inflate(VELOCITY, np.minimum(way / timeout, limit.MAX_RESET_SPEED))
        elif tells is Tells.MAP_POSE:
            jump(belief, as_vector(miss[:3]), miss[5])
            belief.separation = Separation()  # The localizer has found its place again.
            belief.inflate(POSITION, 3 * std[:3] + math.hypot(*model.lever) * abs(miss[5]))
            belief.inflate(ATTITUDE, [*abs(miss[3:5]), 3 * std[5] or limit.HYPOTHESIS_YAW_STD])
            belief.inflate(VELOCITY, [min(step / timeout, limit.MAX_POSE_RESET_SPEED)] * 3)
        elif tells is Tells.HEADING:
            jump(belief, ZERO, observation.innovation.item())
            belief.inflate(YAW, 3 * np.sqrt(observation.variance))
            belief.inflate(GYRO_BIAS + 2, min(size / timeout, limit.MAX_HEADING_RESET_RATE))
        elif model.clone:  # The estimate moves or turns at the wrong rate.
            seconds = max(belief.t - belief.status[self._name].last_tried, model.min_interval)
            belief.inflate(VELOCITY, [min(step / seconds, limit.UNKNOWN_SPEED_STD)] * 3)
            belief.inflate(GYRO_BIAS, [min(turn / seconds, limit.MAX_RESET_RATE)] * 3)
            belief.inflate(model.clone.states.start, [step] * 3 + [turn] * 3)
            for state in model.offsets[-1] if model.offsets else ():  # Or its frame is turned.
                belief.inflate(state, limit.TRIAL_YAW_STD)
        elif tells is Tells.MAGNETIC_FIELD and model.offsets:
            # A disturbance that stays is taken as the vehicle's own, so the heading holds.
            belief.inflate(model.offsets[0][0], [3 * size] * 3)
        elif model.offsets or tells is Tells.HEIGHT:
            self._free_offsets(belief, observation, 1.0)
            # Either a height's zero has jumped or the estimate has, unless others have told which.
            if tells is Tells.HEIGHT and not belief.status[self._name].faults:
                belief.inflate(UP, size)
                belief.inflate(VELOCITY + 2, min(size / timeout, limit.MAX_RESET_CLIMB))
        else:
            belief.inflate(VELOCITY, [size] * 3)

    def _free_offsets(self, belief: Belief, observation: Observation, factor: float) -> None:
        offsets = self._model.offsets
        for axis, miss in zip(observation.axes, observation.innovation.tolist(), strict=True):
            for state in offsets[axis] if offsets else ():
                belief.inflate(state, factor * abs(miss))
