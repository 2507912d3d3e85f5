"""The inertial state, and what its errors mean.

A state is an array. Its errors have the same indices, and the truth is

    position = moved(position, δp)           δp in ENU metres
    attitude = exp(φ)·attitude               φ in ENU; stored as a rotation vector
    velocity = exp(φ)·velocity + J(φ)·δv     J is the left Jacobian of the rotation group
    the rest = the rest + its error

So δv leaves out the part of the velocity error that comes from turning the whole vehicle. A sensor
of body velocity then says nothing about heading, whatever the estimate is, and the error dynamics
do not depend on the noisy specific force. Both keep the filter from gaining false confidence.

A sensor measures (1 + scale)·truth + bias.
"""

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array
from apbm_nav.geo.earth import moved, step_between
from apbm_nav.geo.matrices import transformed
from apbm_nav.geo.rotation import (
    Quaternion,
    from_rotation_vector,
    inverse,
    multiply,
    rotate,
    to_rotation_vector,
)
from apbm_nav.geo.vectors import (
    AXES,
    Vector,
    add,
    add_scaled,
    cross,
    put_column,
    put_vector,
    subtract,
    vector_at,
)

POSITION, VELOCITY, ATTITUDE, GYRO_BIAS, ACCEL_BIAS, GYRO_SCALE, ACCEL_SCALE = range(0, 21, 3)
UP = POSITION + 2
YAW = ATTITUDE + 2
#: How many states describe the motion, and how many there are with the IMU's own errors.
MOTION_SIZE = 9
INERTIAL_SIZE = 21


@compiled
def attitude_of(state: Array) -> Quaternion:
    return from_rotation_vector(vector_at(state, ATTITUDE))


@compiled
def true_rate(state: Array, measured: Vector) -> Vector:
    return _calibrated(measured, vector_at(state, GYRO_BIAS), vector_at(state, GYRO_SCALE))


@compiled
def true_force(state: Array, measured: Vector) -> Vector:
    return _calibrated(measured, vector_at(state, ACCEL_BIAS), vector_at(state, ACCEL_SCALE))


@compiled
def _calibrated(measured: Vector, bias: Vector, scale: Vector) -> Vector:
    x, y, z = subtract(measured, bias)
    return x / (1 + scale[0]), y / (1 + scale[1]), z / (1 + scale[2])


@compiled
def corrected(state: Array, error: Array) -> Array:
    """The truth, if `error` is the error of `state`."""
    result = state + error
    angle = vector_at(error, ATTITUDE)
    turn = from_rotation_vector(angle)
    change = vector_at(error, VELOCITY)
    bent = cross(angle, change)
    change = add_scaled(add_scaled(change, bent, 1 / 2), cross(angle, bent), 1 / 6)
    put_vector(result, POSITION, moved(vector_at(state, POSITION), vector_at(error, POSITION)))
    put_vector(result, VELOCITY, add(rotate(turn, vector_at(state, VELOCITY)), change))
    put_vector(result, ATTITUDE, to_rotation_vector(multiply(turn, attitude_of(state))))
    return result


def error_between(state: Array, truth: Array) -> Array:
    """The error for which `corrected(state, error)` is `truth`, while the angle is small."""
    error = truth - state
    turn = multiply(attitude_of(truth), inverse(attitude_of(state)))
    turned = rotate(turn, vector_at(state, VELOCITY))
    put_vector(
        error, POSITION, step_between(vector_at(state, POSITION), vector_at(truth, POSITION))
    )
    put_vector(error, VELOCITY, subtract(vector_at(truth, VELOCITY), turned))
    put_vector(error, ATTITUDE, to_rotation_vector(turn))
    return error


@compiled
def with_world_velocity(covariance: Array, velocity_enu: Vector) -> Array:
    """`covariance` with δv replaced by δv + φ × velocity, the plain error of the ENU velocity.

    The negated velocity converts back.
    """
    return transformed(covariance, to_world_velocity(len(covariance), velocity_enu))


@compiled
def to_world_velocity(size: int, velocity_enu: Vector) -> Array:
    """The matrix that does that to an error."""
    change = np.eye(size)
    for axis in range(3):
        put_column(change, VELOCITY, ATTITUDE + axis, cross(AXES[axis], velocity_enu))
    return change
