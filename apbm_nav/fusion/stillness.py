"""Tells whether the vehicle is at rest."""

import math

from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.geometry import acceleration
from apbm_nav.geo.vectors import vector_at
from apbm_nav.inertial.increments import ACCEL_WANDER, GYRO_WANDER, RATE
from apbm_nav.inertial.state import GYRO_BIAS, VELOCITY, true_rate
from apbm_nav.records import Array
from apbm_nav.settings import Settings

#: However uncertain the velocity is, a stop is not believed above this speed, in m/s.
_MAX_SPEED = 2.0
#: How long the IMU must have looked quiet, in seconds.
_DWELL = 0.3
#: With the velocity still unknown, the velocity sensors get this long to object, in seconds.
_BLIND_DWELL = 2.5
#: A hull glides so smoothly that an estimate which drifts through zero would pass for a stop. Once
#: it has moved, its speed must be known this well, in m/s.
_MAX_SPEED_STD_AFLOAT = 0.2
_QUIET_SINCE = "quiet_since"


class StillnessDetector:
    """An IMU cannot tell rest from a smooth cruise, so the estimate and the sensors must agree."""

    def __init__(self, settings: Settings) -> None:
        self._accel = settings.number("stillness.accel")
        self._gyro = settings.number("stillness.gyro")
        self._is_afloat = settings.text("vehicle") == "auv"

    def update(self, belief: Belief, increment: Array) -> None:
        since = belief.memory.pop(_QUIET_SINCE, belief.t)
        belief.still = False
        if (
            increment[ACCEL_WANDER] >= self._accel
            or increment[GYRO_WANDER] >= self._gyro
            or belief.t < belief.moving_until
        ):
            return
        state, variance = belief.state, belief.covariance.diagonal().tolist()
        speed_std = math.sqrt(sum(variance[VELOCITY : VELOCITY + 3]))
        if math.hypot(*vector_at(state, VELOCITY)) > min(0.05 + 3 * speed_std, _MAX_SPEED):
            return
        has_moved = belief.moving_until > -math.inf
        if self._is_afloat and has_moved and speed_std > _MAX_SPEED_STD_AFLOAT:
            return
        # A steady turn or push does not wander. The limits leave room for what vibration adds.
        rate_limit = 5 * self._gyro + 3 * math.sqrt(sum(variance[GYRO_BIAS : GYRO_BIAS + 3]))
        if math.hypot(*true_rate(state, vector_at(increment, RATE))) > rate_limit:
            return
        if math.hypot(*acceleration(state, increment)[:2]) > 4 * self._accel + speed_std:
            return
        belief.memory[_QUIET_SINCE] = since
        belief.still = belief.t - since >= (_DWELL if speed_std < _MAX_SPEED else _BLIND_DWELL)
