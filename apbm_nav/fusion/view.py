"""The state as one sensor sees it: a little earlier, from a little aside, and a little turned.

No sensor's delay, lever arm and mounting are known exactly, so each has states for their errors.
Its measurement model needs to know nothing of them. It is given the state of a vehicle on which
the settings would be right, and its Jacobian is then chained with that of this change.

A reading stamped t tells of the time t − delay by the IMU's clock. The way back there comes from
the IMU's own recent motion, so it depends neither on the filter's step nor on one noisy sample.
"""

from typing import NamedTuple

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array
from apbm_nav.geo.earth import STANDARD_GRAVITY, moved
from apbm_nav.geo.rotation import (
    from_rotation_vector,
    inverse,
    multiply,
    rotate,
    to_rotation_vector,
)
from apbm_nav.geo.vectors import (
    AXES,
    ZERO,
    Vector,
    add,
    add_scaled,
    cross,
    put_column,
    put_vector,
    scaled,
    subtract,
    vector_at,
)
from apbm_nav.inertial.increments import MISSING, RATE
from apbm_nav.inertial.state import (
    ACCEL_BIAS,
    ATTITUDE,
    MOTION_SIZE,
    POSITION,
    VELOCITY,
    attitude_of,
    true_rate,
)

#: s. The recent motion is kept at about this spacing, in so many rows.
_SPACING, _ROWS = 0.075, 14
#: s. Acceleration and rate are means over this time.
_SMOOTHING = 0.2
# A row of the recent motion: an age, and the changes of ENU velocity and of attitude since then.
_AGE, _GAINED, _TURNED = 0, 1, 4
NO_MOTION = np.zeros((_ROWS, 7))


class Errors(NamedTuple):
    """Where a sensor's errors are in the state, or −1. Its delay is the sum of the first two."""

    clock: int = -1
    lag: int = -1
    arm: int = -1
    mounting: int = -1


@compiled
def remembered(recent: Array, before: Array, after: Array, dt: float) -> Array:
    """The recent motion, after a prediction from `before` to `after`."""
    result, shift = np.zeros(recent.shape), int(recent[0, _AGE] >= _SPACING)
    gained = subtract(vector_at(after, VELOCITY), vector_at(before, VELOCITY))
    turned = to_rotation_vector(multiply(attitude_of(after), inverse(attitude_of(before))))
    for row in range(len(result)):
        for column in range(7 if row >= shift else 0):
            result[row, column] = recent[row - shift, column]
        result[row, _AGE] += dt
        for i in range(3):
            result[row, _GAINED + i] += gained[i]
            result[row, _TURNED + i] += turned[i]
    return result


@compiled
def _since(recent: Array, age: float, column: int) -> Vector:
    """The change over the last `age` seconds. Outside what is kept, the nearest rate goes on."""
    row = 0
    while row < len(recent) - 1 and recent[row, _AGE] < (age if age > 0 else _SMOOTHING):
        row += 1
    older, change = recent[row, _AGE], vector_at(recent[row], column)
    if row == 0 or not recent[row - 1, _AGE] < age <= older:
        return scaled(change, age / older if older > 0 else 0.0)
    newer = vector_at(recent[row - 1], column)
    return add_scaled(
        change, subtract(newer, change), (older - age) / (older - recent[row - 1, _AGE])
    )


@compiled
def gained_since(recent: Array, age: float) -> Vector:
    """What the prediction has added to the ENU velocity in the last `age` seconds."""
    return _since(recent, age, _GAINED)


@compiled
def _rate(recent: Array, age: float, column: int) -> Vector:
    first = max(age - _SMOOTHING / 2, 0.0)
    change = subtract(_since(recent, first + _SMOOTHING, column), _since(recent, first, column))
    return scaled(change, 1 / _SMOOTHING)


@compiled
def view(
    state: Array, motion: Array, recent: Array, errors: tuple[int, int, int, int], still: bool
) -> tuple[Array, Array]:
    """The state that the sensor sees, and how the errors of its motion follow from all errors."""
    clock, lag, arm, mounting = errors
    seen, chain = state.copy(), np.eye(MOTION_SIZE, len(state))
    velocity, attitude, step = vector_at(state, VELOCITY), attitude_of(state), ZERO
    if clock >= 0 and not still:
        delay = state[clock] + (state[lag] if lag >= 0 else 0.0)
        gained, rate = _since(recent, delay, _GAINED), _rate(recent, delay, _TURNED)
        step = scaled(add_scaled(velocity, gained, -0.5), -delay)
        velocity = subtract(velocity, gained)
        turned_back = scaled(_since(recent, delay, _TURNED), -1.0)
        attitude = multiply(from_rotation_vector(turned_back), attitude)
        speeding = subtract(_rate(recent, delay, _GAINED), cross(rate, velocity))
        down = (0.0, 0.0, -STANDARD_GRAVITY if motion[MISSING] == 0 else 0.0)
        for column in (clock, lag if lag >= 0 else clock):
            put_column(chain, POSITION, column, scaled(velocity, -1.0))
            put_column(chain, VELOCITY, column, scaled(speeding, -1.0))
            put_column(chain, ATTITUDE, column, scaled(rate, -1.0))
        for i in range(3):
            chain[POSITION + i, VELOCITY + i] = -delay
            put_column(chain, VELOCITY, ATTITUDE + i, scaled(cross(down, AXES[i]), -delay))
            put_column(chain, VELOCITY, ACCEL_BIAS + i, scaled(rotate(attitude, AXES[i]), delay))
    if arm >= 0:
        rate = ZERO if still else true_rate(state, vector_at(motion, RATE))
        step = add(step, rotate(attitude, vector_at(state, arm)))
        velocity = add(velocity, rotate(attitude, cross(rate, vector_at(state, arm))))
        for i in range(3):
            put_column(chain, POSITION, arm + i, rotate(attitude, AXES[i]))
            put_column(chain, VELOCITY, arm + i, rotate(attitude, cross(rate, AXES[i])))
    for i in range(3):
        put_column(chain, POSITION, ATTITUDE + i, cross(AXES[i], step))
    if mounting >= 0:
        for i in range(3):
            axis = rotate(attitude, AXES[i])
            put_column(chain, ATTITUDE, mounting + i, axis)
            put_column(chain, VELOCITY, mounting + i, cross(velocity, axis))
        attitude = multiply(attitude, from_rotation_vector(vector_at(state, mounting)))
    put_vector(seen, POSITION, moved(vector_at(state, POSITION), step))
    put_vector(seen, VELOCITY, velocity)
    put_vector(seen, ATTITUDE, to_rotation_vector(attitude))
    return seen, chain


@compiled
def chained(jacobian: Array, chain: Array) -> Array:
    """A Jacobian by the errors of a view, as one by the errors of the state."""
    result = jacobian.copy()
    for row in range(len(result)):
        for column in range(MOTION_SIZE):
            result[row, column] = 0.0
        for inner in range(MOTION_SIZE):
            factor = jacobian[row, inner]
            if factor != 0:
                for column in range(chain.shape[1]):
                    result[row, column] += factor * chain[inner, column]
    return result
