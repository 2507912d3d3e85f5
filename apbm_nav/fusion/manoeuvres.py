"""With no IMU, nothing foretells a change of motion. So a measurement has to make room for one."""

import numpy as np

from apbm_nav.config import Array, Tells
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.kalman import update
from apbm_nav.fusion.thresholds import (
    HUBER_LIMIT,
    MANOEUVRE_RATE,
    MANOEUVRE_SPEED,
    MAX_REJECTION_INTERVAL,
)
from apbm_nav.geo.vectors import AXES, cross, vector_at
from apbm_nav.inertial.increments import MISSING, NO_IMU
from apbm_nav.inertial.state import ATTITUDE, GYRO_BIAS, POSITION, VELOCITY, YAW

#: The places in `Belief.measured_at`.
_VELOCITY, _RATE, _OTHER = range(3)


def allow_manoeuvre(
    belief: Belief, tells: Tells, innovation: Array, jacobian: Array, variance: Array
) -> None:
    """A velocity or a rate is the mean since the last one. A pose gets room if it surprises."""
    if tells in Tells.SPEED | Tells.BODY_VELOCITY:
        directions = jacobian[:, VELOCITY:ATTITUDE]
        _change_velocity(belief, directions, _seconds_since(belief, _VELOCITY))
    elif tells is Tells.RATE:
        _change_rate(belief, _seconds_since(belief, _RATE))
    else:
        seconds = _seconds_since(belief, _OTHER)
        if update(belief.covariance, jacobian, innovation, variance, HUBER_LIMIT)[3] > HUBER_LIMIT:
            _change_velocity(belief, np.eye(3) * (tells in Tells.TRAVEL), seconds)
            _change_rate(belief, seconds)
            belief.inflate(ATTITUDE, [MANOEUVRE_RATE * seconds] * 2)


def _seconds_since(belief: Belief, what: int) -> float:
    times = list(belief.measured_at)
    seconds, times[what] = belief.t - times[what], belief.t
    belief.measured_at = tuple(times)
    return min(seconds, MAX_REJECTION_INTERVAL) if seconds > 0 else 0.0


def _change_velocity(belief: Belief, directions: Array, seconds: float) -> None:
    for direction in directions if seconds else ():
        change = np.zeros(len(belief.state))
        change[VELOCITY:ATTITUDE], change[POSITION:VELOCITY] = direction, seconds * direction
        belief.add_noise(MANOEUVRE_SPEED * change)


def _change_rate(belief: Belief, seconds: float) -> None:
    if seconds and belief.motion[MISSING] == NO_IMU:
        change = np.zeros(len(belief.state))
        change[GYRO_BIAS + 2], change[YAW] = -1.0, seconds
        change[POSITION:VELOCITY] = cross(AXES[2], vector_at(belief.state, VELOCITY))
        change[POSITION:VELOCITY] *= seconds * seconds / 2
        belief.add_noise(MANOEUVRE_RATE * change)
