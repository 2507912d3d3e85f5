"""Tells whether the vehicle is at rest."""

import math

import numpy as np

from apbm_nav.config import Array, Settings
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.geometry import acceleration_with_jacobian
from apbm_nav.fusion.thresholds import (
    BRIEF_REST,
    CRUISE_SHARE,
    CRUISE_TIME,
    JITTER_WEIGHT,
    MAX_FIX_CREEP,
    MAX_REST_SPEED,
    MOVING_HOLD_TIME,
    REST_ACCELERATION_FACTOR,
    REST_DWELL,
    REST_RATE_FACTOR,
    REST_SPEED_MARGIN,
    TRACK_TIME,
    UNKNOWN_SPEED_DWELL,
)
from apbm_nav.geo.earth import step_between
from apbm_nav.geo.vectors import ZERO, Vector, scaled, vector_at
from apbm_nav.inertial.increments import (
    ACCEL_WANDER,
    GYRO_LOSS,
    GYRO_WANDER,
    MISSING,
    NO_IMU,
    RATE,
    START,
)
from apbm_nav.inertial.state import ACCEL_BIAS, ATTITUDE, GYRO_BIAS, VELOCITY, true_rate

#: In the belief's memory: since when the IMU is quiet; the last speed that was surely no rest; and
#: when the last stop began, with the velocity that it replaced and its σ.
_QUIET_SINCE, _CRUISE, _STOP = "quiet_since", "cruise_speed", "last_stop"


class RestDetector:
    """An IMU cannot tell rest from a smooth cruise, so the estimate and the sensors must agree."""

    def __init__(self, settings: Settings, max_speed_std: float) -> None:
        self._accel = settings.number("stillness.accel")
        self._gyro = settings.number("stillness.gyro")
        self._max_speed_std = max_speed_std

    def update(self, belief: Belief, increment: Array) -> None:
        memory, t, was_at_rest = belief.memory, belief.t, belief.at_rest
        since = memory.pop(_QUIET_SINCE, t)
        variance = belief.covariance.diagonal().tolist()
        speed, speed_std = (
            math.hypot(*vector_at(belief.state, VELOCITY)),
            math.sqrt(abs(sum(variance[VELOCITY:ATTITUDE]))),
        )
        if speed > REST_SPEED_MARGIN + 3 * speed_std:
            fading = math.exp(-(t - increment.item(START)) / CRUISE_TIME)
            memory[_CRUISE] = max(speed, fading * memory.get(_CRUISE, 0.0))
        belief.at_rest = False
        if self._may_rest(belief, increment, speed, speed_std):
            memory[_QUIET_SINCE] = since
            dwell = REST_DWELL if speed_std < MAX_REST_SPEED else UNKNOWN_SPEED_DWELL
            belief.at_rest = t - since >= dwell
        if belief.at_rest and not was_at_rest:
            memory[_STOP] = (t, vector_at(belief.state, VELOCITY), speed_std)
        elif was_at_rest and not belief.at_rest:
            _take_back_if_brief(belief)
        elif belief.at_rest and t - memory[_STOP][0] > BRIEF_REST:
            memory.pop(_CRUISE, None)

    def _may_rest(self, belief: Belief, increment: Array, speed: float, speed_std: float) -> bool:
        if (
            increment[MISSING] == NO_IMU  # A tick of the clock is always quiet.
            or increment[ACCEL_WANDER] >= self._accel
            or increment[GYRO_WANDER] >= self._gyro
            or increment[GYRO_LOSS] > 0
            or belief.t < belief.moving_until
            or speed > min(REST_SPEED_MARGIN + 3 * speed_std, MAX_REST_SPEED)
        ):
            return False
        # A vehicle that was seen to cruise has not stopped unless it has slowed down.
        if speed > max(CRUISE_SHARE * belief.memory.get(_CRUISE, math.inf), REST_SPEED_MARGIN):
            return False
        if belief.moving_until > -math.inf and speed_std > self._max_speed_std:
            return False
        # A steady turn or push does not wander. The limits leave room for what vibration adds.
        state, measured = belief.state, vector_at(increment, RATE)
        bias_std = math.sqrt(abs(belief.covariance.diagonal()[GYRO_BIAS:ACCEL_BIAS].sum()))
        rate = min(math.hypot(*true_rate(state, measured)), math.hypot(*measured))
        if rate > REST_RATE_FACTOR * self._gyro + 3 * bias_std:
            return False
        push, jacobian = acceleration_with_jacobian(state, increment, False)
        push_std = math.sqrt(abs(np.vdot(jacobian[:2] @ belief.covariance, jacobian[:2])))
        limit = REST_ACCELERATION_FACTOR * self._accel + min(3 * push_std, speed_std)
        return math.hypot(*push[:2]) <= limit


def _take_back_if_brief(belief: Belief) -> None:
    """A rest that ends at once may have been a crawl, so its velocity is as open as before."""
    since, velocity, std = belief.memory.get(_STOP, (-math.inf, ZERO, 0.0))
    if belief.t - since < BRIEF_REST:
        doubt = np.zeros(len(belief.state))
        doubt[VELOCITY:ATTITUDE] = scaled(velocity, min(MAX_REST_SPEED / (std + 1e-9), 1.0))
        belief.add_noise(doubt)


def note_place(belief: Belief, name: str, place: Vector, std: float) -> None:
    """Let a sensor of position overrule the IMU: its readings move on, by more than they jitter."""
    key = f"{name}_track"
    since, first, last, step, jitter = belief.memory.get(
        key, (belief.t, place, place, ZERO, std * std)
    )
    new_step = step_between(last, place)
    kink = (new_step[0] - step[0]) ** 2 + (new_step[1] - step[1]) ** 2
    jitter += (min(kink / 12, std * std) - jitter) * JITTER_WEIGHT
    if (seconds := belief.t - since) >= TRACK_TIME:
        way = math.hypot(*step_between(first, place)[:2])
        least = min(MAX_FIX_CREEP * seconds, 3 * std) + 6 * math.sqrt(jitter)
        # The way of a vehicle that has braked meanwhile says nothing of its speed now.
        is_steady = belief.memory.get(_QUIET_SINCE, belief.t) <= since + REST_DWELL
        if way > least and is_steady:
            if belief.at_rest:
                belief.inflate(VELOCITY, [way / seconds] * 2)
            belief.memory[_CRUISE] = way / seconds
            belief.moving_until = belief.t + TRACK_TIME
        since, first = belief.t, place
    belief.memory[key] = (since, first, place, new_step, jitter)


def note_speed(belief: Belief, speed: float, std: float) -> None:
    """Let a velocity sensor overrule the IMU, to which a smooth cruise looks like rest."""
    if speed > 3 * std:
        belief.moving_until = belief.t + MOVING_HOLD_TIME
