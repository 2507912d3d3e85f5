"""The velocity that a constraint judges: the mean over the filter's step.

A body on wheels shakes. One sample of that at the end of each step would be aliased into a slip
that lasts, and the result would depend on where the steps happen to end.
"""

from apbm_nav.compiled import compiled
from apbm_nav.config import Array
from apbm_nav.fusion.geometry import acceleration_with_jacobian, body_velocity
from apbm_nav.geo.rotation import from_rotation_vector, inverse, rotate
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
from apbm_nav.inertial.increments import (
    DELTA_POSITION,
    DELTA_VELOCITY,
    END,
    FORCE,
    MEAN_ROTATION,
    MISSING,
    RATE,
    ROTATION,
    START,
)
from apbm_nav.inertial.state import GYRO_BIAS, GYRO_SCALE, INERTIAL_SIZE, true_rate


@compiled
def mean_body_velocity(state: Array, increment: Array, lever: Vector) -> tuple[Array, Array]:
    """As `body_velocity`, over the whole `increment` that led to `state`.

    With T its length, the mean is v − Δv + Δp/T − (gravity − bias)·T/2, seen at the mean attitude.
    """
    half = (increment[END] - increment[START]) / 2
    if half <= 0 or increment[MISSING]:
        return body_velocity(state, increment, lever)
    velocity, jacobian = body_velocity(state, increment, ZERO)
    push, by_push = acceleration_with_jacobian(state, increment, False)
    measured_rate, rotation = vector_at(increment, RATE), vector_at(increment, ROTATION)
    rate = true_rate(state, measured_rate)
    sensed = add_scaled(
        vector_at(increment, DELTA_VELOCITY), vector_at(increment, DELTA_POSITION), -0.5 / half
    )
    unsensed = subtract(vector_at(push, 0), vector_at(increment, FORCE))
    gained = add_scaled(rotate(inverse(from_rotation_vector(rotation)), sensed), unsensed, half)
    turned = subtract(rotation, vector_at(increment, MEAN_ROTATION))
    to_mean = from_rotation_vector(add_scaled(turned, subtract(rate, measured_rate), half))
    mean = rotate(to_mean, subtract(vector_at(velocity, 0), gained))

    for column in range(INERTIAL_SIZE):
        of_end = (jacobian[0, column], jacobian[1, column], jacobian[2, column])
        of_push = (by_push[0, column], by_push[1, column], by_push[2, column])
        put_column(jacobian, 0, column, rotate(to_mean, add_scaled(of_end, of_push, -half)))
    arm = add_scaled(lever, mean, half)
    for i in range(3):
        by_bias = scaled(cross(arm, AXES[i]), 1 / (1 + state[GYRO_SCALE + i]))
        put_column(jacobian, 0, GYRO_BIAS + i, by_bias)
        put_column(jacobian, 0, GYRO_SCALE + i, scaled(by_bias, rate[i]))
    put_vector(velocity, 0, add(mean, cross(rate, lever)))
    return velocity, jacobian
