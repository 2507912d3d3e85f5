"""Position and velocity of a point on the vehicle, with their Jacobians. The aids build on these.

`lever` runs from the IMU to the point, in body axes. `motion` is the increment that led to `state`.

Nothing tells whether a position sensor's clock or the IMU's is the true one. The output keeps to
the sensor's.
"""

import math

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array
from apbm_nav.geo.earth import gravity, moved, step_between
from apbm_nav.geo.matrices import transformed
from apbm_nav.geo.rotation import IDENTITY, inverse, rotate, to_euler
from apbm_nav.geo.vectors import (
    AXES,
    Vector,
    add,
    cross,
    put_column,
    put_vector,
    scaled,
    subtract,
    vector_at,
)
from apbm_nav.inertial.increments import FORCE, RATE
from apbm_nav.inertial.state import (
    ACCEL_BIAS,
    ACCEL_SCALE,
    ATTITUDE,
    GYRO_BIAS,
    GYRO_SCALE,
    MOTION_SIZE,
    POSITION,
    VELOCITY,
    attitude_of,
    true_force,
    true_rate,
)


@compiled
def step_to(state: Array, lever: Vector, place: Vector) -> tuple[Array, Array]:
    """The ENU step from the point to `place`, and the Jacobian of the point's position."""
    arm = rotate(attitude_of(state), lever)
    jacobian = np.zeros((3, len(state)))
    for i in range(3):
        jacobian[i, POSITION + i] = 1
        put_column(jacobian, 0, ATTITUDE + i, cross(AXES[i], arm))
    return np.array(subtract(step_between(vector_at(state, POSITION), place), arm)), jacobian


@compiled
def body_velocity(state: Array, motion: Array, lever: Vector) -> tuple[Array, Array]:
    world_to_body = inverse(attitude_of(state))
    rate = true_rate(state, vector_at(motion, RATE))
    jacobian = np.zeros((3, len(state)))
    for i in range(3):
        by_bias = scaled(cross(lever, AXES[i]), 1 / (1 + state[GYRO_SCALE + i]))
        put_column(jacobian, 0, VELOCITY + i, rotate(world_to_body, AXES[i]))
        put_column(jacobian, 0, GYRO_BIAS + i, by_bias)
        put_column(jacobian, 0, GYRO_SCALE + i, scaled(by_bias, rate[i]))
    velocity = add(rotate(world_to_body, vector_at(state, VELOCITY)), cross(rate, lever))
    return np.array(velocity), jacobian


@compiled
def world_velocity(state: Array, motion: Array, lever: Vector) -> tuple[Array, Array]:
    in_body, jacobian = body_velocity(state, motion, lever)
    attitude = attitude_of(state)
    velocity = rotate(attitude, vector_at(in_body, 0))
    for i in range(3):
        for column in (VELOCITY + i, GYRO_BIAS + i, GYRO_SCALE + i):
            derivative = (jacobian[0, column], jacobian[1, column], jacobian[2, column])
            put_column(jacobian, 0, column, rotate(attitude, derivative))
        put_column(jacobian, 0, ATTITUDE + i, cross(AXES[i], velocity))
    return np.array(velocity), jacobian


@compiled
def seen_from_body(state: Array, vector_enu: Vector) -> tuple[Array, Array]:
    """A fixed world vector in body axes."""
    world_to_body = inverse(attitude_of(state))
    jacobian = np.zeros((3, len(state)))
    for i in range(3):
        put_column(jacobian, 0, ATTITUDE + i, rotate(world_to_body, cross(vector_enu, AXES[i])))
    return np.array(rotate(world_to_body, vector_enu)), jacobian


@compiled
def acceleration(state: Array, motion: Array) -> Vector:
    """The specific force without gravity, in body axes."""
    down = rotate(inverse(attitude_of(state)), (0.0, 0.0, -gravity(vector_at(state, POSITION))))
    return add(true_force(state, vector_at(motion, FORCE)), down)


@compiled
def acceleration_with_jacobian(state: Array, motion: Array, in_world: bool) -> tuple[Array, Array]:
    """`acceleration` in ENU or in body axes."""
    attitude = attitude_of(state)
    force = true_force(state, vector_at(motion, FORCE))
    up = (0.0, 0.0, gravity(vector_at(state, POSITION)))
    to_frame = attitude if in_world else IDENTITY
    jacobian = np.zeros((3, len(state)))
    for i in range(3):
        by_bias = rotate(to_frame, scaled(AXES[i], -1 / (1 + state[ACCEL_SCALE + i])))
        if in_world:
            by_attitude = cross(AXES[i], rotate(attitude, force))
        else:
            by_attitude = rotate(inverse(attitude), cross(AXES[i], up))
        put_column(jacobian, 0, ATTITUDE + i, by_attitude)
        put_column(jacobian, 0, ACCEL_BIAS + i, by_bias)
        put_column(jacobian, 0, ACCEL_SCALE + i, scaled(by_bias, force[i]))
    return np.array(rotate(to_frame, acceleration(state, motion))), jacobian


@compiled
def step_back(state: Array, delay: int) -> tuple[Array, Array]:
    """The ENU step to where the vehicle was one delay ago, and its Jacobian."""
    velocity = vector_at(state, VELOCITY)
    step = scaled(velocity, -state[delay])
    jacobian = np.zeros((3, len(state)))
    put_column(jacobian, 0, delay, scaled(velocity, -1.0))
    for i in range(3):
        jacobian[i, VELOCITY + i] = -state[delay]
        put_column(jacobian, 0, ATTITUDE + i, cross(AXES[i], step))
    return np.array(step), jacobian


@compiled
def as_output(state: Array, covariance: Array, delay: int, base: int) -> tuple[Array, Array]:
    """The state with its position as of one delay ago, and the covariance of its motion.

    That is the covariance at the point that lies `state[base]` ahead.
    """
    shifted, change = state.copy(), np.eye(MOTION_SIZE, len(state))
    if delay >= 0:
        step, jacobian = step_back(state, delay)
        put_vector(shifted, POSITION, moved(vector_at(state, POSITION), vector_at(step, 0)))
        for column in range(VELOCITY, len(state)):
            for i in range(3):
                change[POSITION + i, column] = jacobian[i, column]
    if base >= 0:
        put_column(change, POSITION, base, rotate(attitude_of(state), AXES[0]))
    return shifted, transformed(covariance, change)


@compiled
def euler_angles(state: Array) -> tuple[Array, Array]:
    """Roll, pitch and yaw. Their Jacobian is of no use near a pitch of ±90°."""
    angles = to_euler(attitude_of(state))
    east, north, slope = math.cos(angles[2]), math.sin(angles[2]), math.tan(angles[1])
    jacobian = np.zeros((3, len(state)))
    put_column(jacobian, 0, ATTITUDE, (east / math.cos(angles[1]), -north, east * slope))
    put_column(jacobian, 0, ATTITUDE + 1, (north / math.cos(angles[1]), east, north * slope))
    jacobian[2, ATTITUDE + 2] = 1.0
    return np.array(angles), jacobian


@compiled
def body_rate(state: Array, motion: Array) -> tuple[Array, Array]:
    rate = true_rate(state, vector_at(motion, RATE))
    jacobian = np.zeros((3, len(state)))
    for i in range(3):
        jacobian[i, GYRO_BIAS + i] = -1 / (1 + state[GYRO_SCALE + i])
        jacobian[i, GYRO_SCALE + i] = jacobian[i, GYRO_BIAS + i] * rate[i]
    return np.array(rate), jacobian
