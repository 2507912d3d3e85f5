"""Strapdown mechanization in ENU on WGS 84, and its error model.

    attitude′ = attitude·[ω]× − [Ω + ρ]×·attitude
    velocity′ = attitude·f + g − (2Ω + ρ) × velocity

Ω is the Earth's rate and ρ the transport rate. The source is section 5.4 of Groves, Principles of
GNSS, Inertial, and Multisensor Integrated Navigation Systems (2nd ed., 2013), there in north-east-
down: eq. 5.44 for ρ, 5.54 for the velocity, 5.56 for the position and 5.77 for the attitude.
"""

import math

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array
from apbm_nav.geo.earth import earth_rate, gravity, moved, radii, transport_rate
from apbm_nav.geo.matrices import product
from apbm_nav.geo.rotation import from_rotation_vector, multiply, rotate, to_rotation_vector
from apbm_nav.geo.vectors import (
    AXES,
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
    RATE,
    ROTATION,
    START,
)
from apbm_nav.inertial.state import (
    ACCEL_BIAS,
    ACCEL_SCALE,
    ATTITUDE,
    GYRO_BIAS,
    GYRO_SCALE,
    INERTIAL_SIZE,
    MOTION_SIZE,
    POSITION,
    UP,
    VELOCITY,
    attitude_of,
    true_force,
    true_rate,
)


@compiled
def advance(state: Array, increment: Array) -> None:
    """Move `state`, in place, over an increment of one sample or of many."""
    dt = increment[END] - increment[START]
    if dt <= 0:
        return
    place, velocity = vector_at(state, POSITION), vector_at(state, VELOCITY)
    attitude = attitude_of(state)
    rate, force = vector_at(increment, RATE), vector_at(increment, FORCE)
    mean_attitude = multiply(attitude, from_rotation_vector(vector_at(increment, MEAN_ROTATION)))
    rate_error = rotate(mean_attitude, subtract(rate, true_rate(state, rate)))
    force_error = rotate(mean_attitude, subtract(force, true_force(state, force)))
    push = add_scaled(rotate(attitude, vector_at(increment, DELTA_VELOCITY)), force_error, -dt)
    shift = add_scaled(
        rotate(attitude, vector_at(increment, DELTA_POSITION)), force_error, -dt * dt / 2
    )

    # The slow terms are taken at the middle of the interval.
    mean_velocity = add_scaled(velocity, shift, 1 / dt)
    mean_velocity = add_scaled(mean_velocity, AXES[2], -gravity(place) * dt / 2)
    middle = moved(place, scaled(mean_velocity, dt / 2))
    earth = earth_rate(middle)
    frame_rate = add(earth, transport_rate(middle, mean_velocity))
    pull = add_scaled(cross(mean_velocity, add(earth, frame_rate)), AXES[2], -gravity(middle))

    # The gyro's error and the frame's own turning both tilt the force, the more the later it acts.
    false_rate = add(rate_error, frame_rate)
    shift = add_scaled(shift, cross(false_rate, push), -dt * dt / 6)
    push = subtract(push, cross(false_rate, add_scaled(scaled(push, dt), shift, -1.0)))

    step = add_scaled(add_scaled(shift, velocity, dt), pull, dt * dt / 2)
    attitude = multiply(attitude, from_rotation_vector(vector_at(increment, ROTATION)))
    attitude = multiply(from_rotation_vector(scaled(rate_error, -dt)), attitude)
    attitude = multiply(from_rotation_vector(scaled(frame_rate, -dt)), attitude)
    put_vector(state, POSITION, moved(place, step))
    put_vector(state, VELOCITY, add_scaled(add(velocity, push), pull, dt))
    put_vector(state, ATTITUDE, to_rotation_vector(attitude))


@compiled
def error_model(
    before: Array, after: Array, increment: Array, density: Array
) -> tuple[Array, Array]:
    """The motion's rows of the transition matrix over `increment`, and its process noise.

    With R the attitude, v the velocity, and δω, δf the sensors' errors:

        δp′ = δv + φ × v
        δv′ = g × φ + v × (Ω × φ + δΩ − R·δω) − (2Ω + ρ) × δv − R·δf + δg
        φ′  = −(Ω + ρ) × φ − δΩ − δρ − R·δω

    This is the system matrix of Groves' section 14.2.4 (eq. 14.64 and those that follow), with δv
    changed to the right-invariant error that `inertial.state` defines.

    `density` is the noise of the three gyros and three accelerometers, in variance per second.
    """
    dt = increment[END] - increment[START]
    place = vector_at(before, POSITION)
    velocity = scaled(add(vector_at(before, VELOCITY), vector_at(after, VELOCITY)), 0.5)
    turn = from_rotation_vector(vector_at(increment, MEAN_ROTATION))
    attitude = multiply(attitude_of(before), turn)
    rate = true_rate(before, vector_at(increment, RATE))
    force = true_force(before, vector_at(increment, FORCE))
    earth = earth_rate(place)
    frame_rate = add(earth, transport_rate(place, velocity))
    down = (0.0, 0.0, -gravity(place))

    dynamics = np.zeros((MOTION_SIZE, MOTION_SIZE))
    inputs = np.zeros((MOTION_SIZE, INERTIAL_SIZE))
    noise = np.zeros((MOTION_SIZE, 6))
    for i in range(3):
        axis = AXES[i]
        swept = cross(axis, velocity)
        put_column(dynamics, POSITION, VELOCITY + i, axis)
        put_column(dynamics, POSITION, ATTITUDE + i, swept)
        put_column(dynamics, VELOCITY, VELOCITY + i, cross(axis, add(earth, frame_rate)))
        tilted = add(cross(down, axis), cross(velocity, cross(earth, axis)))
        put_column(dynamics, VELOCITY, ATTITUDE + i, tilted)
        put_column(dynamics, ATTITUDE, VELOCITY + i, scaled(transport_rate(place, axis), -1.0))
        turned = subtract(cross(axis, frame_rate), transport_rate(place, swept))
        put_column(dynamics, ATTITUDE, ATTITUDE + i, turned)

        sensed = rotate(attitude, axis)
        by_gyro = scaled(sensed, -1 / (1 + before[GYRO_SCALE + i]))
        by_accel = scaled(sensed, -1 / (1 + before[ACCEL_SCALE + i]))
        put_column(inputs, ATTITUDE, GYRO_BIAS + i, by_gyro)
        put_column(inputs, VELOCITY, GYRO_BIAS + i, cross(velocity, by_gyro))
        put_column(inputs, VELOCITY, ACCEL_BIAS + i, by_accel)
        for row in range(VELOCITY, MOTION_SIZE):
            inputs[row, GYRO_SCALE + i] = inputs[row, GYRO_BIAS + i] * rate[i]
            inputs[row, ACCEL_SCALE + i] = inputs[row, ACCEL_BIAS + i] * force[i]
            noise[row, i] = inputs[row, GYRO_BIAS + i] * math.sqrt(density[i] * dt)
            noise[row, 3 + i] = inputs[row, ACCEL_BIAS + i] * math.sqrt(density[3 + i] * dt)
    north_radius = radii(place)[1]
    earth_slope = scaled((0.0, -earth[2], earth[1]), 1 / north_radius)
    put_column(dynamics, VELOCITY, POSITION + 1, cross(velocity, earth_slope))
    put_column(dynamics, ATTITUDE, POSITION + 1, scaled(earth_slope, -1.0))
    dynamics[VELOCITY + 2, UP] = -2 * down[2] / north_radius

    # The mean of exp(dynamics·s) over the interval, to second order.
    mean_flow = product(dynamics, dynamics)
    for row in range(MOTION_SIZE):
        for column in range(MOTION_SIZE):
            inputs[row, column] = dynamics[row, column]
            mean_flow[row, column] *= dt * dt / 6
            mean_flow[row, column] += dynamics[row, column] * dt / 2 + (row == column)
    transition = product(mean_flow, inputs)
    transition *= dt
    for row in range(MOTION_SIZE):
        transition[row, row] += 1
    noise = product(mean_flow, noise)
    return transition, product(noise, noise.T)
