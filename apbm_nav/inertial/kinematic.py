"""How a vehicle with no accelerometer is carried forward: it keeps its velocity in body axes.

    yaw′ = ω
    velocity′ = ω × velocity + noise

With a gyro, ω is its z rate. With none, the increments hold a rate of zero, and the z gyro's "bias"
is minus the vehicle's rate: a random walk, which the wheels or another aid observe. Nothing senses
gravity, so the tilt returns to level unless an aid says otherwise.

The state is that of `inertial.state`, so every aid works unchanged.
"""

import math

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array
from apbm_nav.geo.earth import moved
from apbm_nav.geo.rotation import (
    from_euler,
    from_rotation_vector,
    inverse,
    multiply,
    rotate,
    to_euler,
    to_rotation_vector,
)
from apbm_nav.geo.vectors import AXES, add, cross, put_column, put_vector, scaled, vector_at
from apbm_nav.inertial.increments import END, MISSING, NO_FORCE, RATE, START
from apbm_nav.inertial.state import (
    ATTITUDE,
    GYRO_BIAS,
    GYRO_SCALE,
    INERTIAL_SIZE,
    MOTION_SIZE,
    POSITION,
    VELOCITY,
    YAW,
    attitude_of,
    true_rate,
)

#: How the velocity and the rate change in calm motion, in m/s/√s and rad/s/√s.
VELOCITY_WALK, RATE_WALK = 0.5, 0.3
#: rad and s. The spread of the tilt, and how long a slope lasts.
TILT_STD, _TILT_TIME = 0.05, 10.0


@compiled
def advance(state: Array, increment: Array) -> None:
    """Move `state`, in place, over an increment of one sample or of many."""
    dt = increment[END] - increment[START]
    if dt <= 0:
        return
    attitude, velocity = attitude_of(state), vector_at(state, VELOCITY)
    roll, pitch, yaw = to_euler(attitude)
    turn, kept = true_rate(state, vector_at(increment, RATE))[2] * dt, math.exp(-dt / _TILT_TIME)
    after = from_euler((roll * kept, pitch * kept, yaw + turn))
    chord = rotate(from_rotation_vector((0.0, 0.0, turn / 2)), velocity)
    step = scaled(chord, dt * (1 - turn * turn / 24))
    put_vector(state, POSITION, moved(vector_at(state, POSITION), step))
    put_vector(state, VELOCITY, rotate(after, rotate(inverse(attitude), velocity)))
    put_vector(state, ATTITUDE, to_rotation_vector(after))


@compiled
def error_model(
    before: Array, after: Array, increment: Array, density: Array
) -> tuple[Array, Array]:
    """As `strapdown.error_model`. δv turns with the vehicle, and the rate's error is in φ alone."""
    dt = increment[END] - increment[START]
    rate = true_rate(before, vector_at(increment, RATE))[2]
    velocity = scaled(add(vector_at(before, VELOCITY), vector_at(after, VELOCITY)), 0.5)
    half = from_rotation_vector((0.0, 0.0, rate * dt / 2))
    whole, kept = multiply(half, half), math.exp(-dt / _TILT_TIME)
    transition, noise = np.eye(MOTION_SIZE, INERTIAL_SIZE), np.zeros((MOTION_SIZE, MOTION_SIZE))
    for i in range(3):
        put_column(transition, POSITION, VELOCITY + i, scaled(rotate(half, AXES[i]), dt))
        swung = rotate(half, cross(AXES[i], vector_at(before, VELOCITY)))
        put_column(transition, POSITION, ATTITUDE + i, scaled(swung, dt))
        put_column(transition, VELOCITY, VELOCITY + i, rotate(whole, AXES[i]))
        p, v, walk = POSITION + i, VELOCITY + i, VELOCITY_WALK**2 * dt
        noise[p, p], noise[v, v] = walk * dt * dt / 3, walk
        noise[p, v] = noise[v, p] = walk * dt / 2
    for i in range(2):
        put_column(transition, ATTITUDE, ATTITUDE + i, scaled(rotate(whole, AXES[i]), kept))
        noise[ATTITUDE + i, ATTITUDE + i] = TILT_STD**2 * (1 - kept * kept)
    by_bias = -dt / (1 + before[GYRO_SCALE + 2])
    for column, turn in ((GYRO_BIAS + 2, by_bias), (GYRO_SCALE + 2, by_bias * rate)):
        transition[YAW, column] = turn
        put_column(transition, POSITION, column, scaled(cross(AXES[2], velocity), turn * dt / 2))
    has_gyro = increment[MISSING] == NO_FORCE
    noise[YAW, YAW] = density[2] * dt if has_gyro else RATE_WALK**2 * dt**3 / 3
    return transition, noise
