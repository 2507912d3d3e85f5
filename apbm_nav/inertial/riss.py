"""The reduced inertial sensor system (RISS) of a land vehicle, and its error model.

The vehicle moves along its x axis at the speed u, which the wheels measure. With ω the z rate less
that of the ENU frame, and f the specific force:

    yaw′ = ω / (cos pitch · cos roll)
    u′ = f_x + g·sin pitch
    sin roll = (f_y − u·ω) / (g·cos pitch)

These are eq. 12 to 17 of Iqbal et al. in forward-left-up axes. They solve the second line for the
pitch, by differentiating the wheel speed. Here the pitch is a random walk that the filter observes
through that line, which is the same physics without the noise of a derivative.

The planar form keeps pitch and roll at zero and has no accelerometer: f is (0, 0, g), and the x
accelerometer's "bias" is minus the vehicle's acceleration, a Gauss-Markov state.

The state is that of `inertial.state`, so every aid works unchanged.
"""

import math

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array
from apbm_nav.geo.earth import earth_rate, gravity, moved, transport_rate
from apbm_nav.geo.matrices import product
from apbm_nav.geo.rotation import from_euler, rotate, to_euler, to_rotation_vector
from apbm_nav.geo.vectors import AXES, Vector, add, dot, put_vector, scaled, vector_at
from apbm_nav.inertial.increments import END, FORCE, RATE, START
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

#: The IMU's columns that each mechanization reads, in body axes.
SENSED = {
    "strapdown": ("gx", "gy", "gz", "ax", "ay", "az"),
    "riss2d": ("gz",),
    "riss3d": ("gz", "ax", "ay"),
}
#: The planar form's acceleration: its spread in m/s², and how long it lasts in seconds.
ACCELERATION_STD, ACCELERATION_TIME = 1.2, 3.0

#: The roll is smoothed over this many seconds, for each sample of f_y holds vibration.
_ROLL_TIME = 0.5
#: No road is steeper, in radians. It also keeps the cosines away from zero.
_MAX_TILT = 0.7
#: How a road's slope changes, in rad/√m, and the body's on its springs, in rad/√s.
_SLOPE_WALK, _SPRING_WALK = 2e-3, 2e-3
#: The tilt that the planar form ignores, in radians, and the height that it misses, in m/√m.
_ROAD_TILT, _HEIGHT_WALK = 0.04, 0.3
#: Motion across the x axis: slip in m/s, and a turn about an axle this many metres away.
_SLIP, _AXLE_DISTANCE = 0.05, 1.0
# The errors that RISS has after those of the position.
_SPEED, _ROLL, _PITCH, _YAW, _SIZE = range(3, 8)


@compiled
def advance(state: Array, increment: Array, planar: bool) -> None:
    """Move `state`, in place, over an increment of one sample or of many."""
    dt = increment[END] - increment[START]
    if dt <= 0:
        return
    place = vector_at(state, POSITION)
    speed, (roll, pitch, yaw) = _speed_and_angles(state, planar)
    rate, force = _turn_rate(state, increment), true_force(state, vector_at(increment, FORCE))
    gained = (force[0] + gravity(place) * math.sin(pitch)) * dt
    turn = rate * dt / (math.cos(pitch) * math.cos(roll))
    # The chord of an arc, which bends later if the vehicle speeds up.
    distance = (speed + gained / 2) * dt * (1 - turn * turn / 24)
    step = rotate(
        from_euler((0.0, pitch, yaw + turn / 2)), (distance, gained * dt * turn / 12, 0.0)
    )
    if not planar:
        sine = (force[1] - (speed + gained / 2) * rate) / (gravity(place) * math.cos(pitch))
        roll += (math.asin(_limited(sine)) - roll) * (1 - math.exp(-dt / _ROLL_TIME))
    attitude = from_euler((roll, pitch, yaw + turn))
    put_vector(state, POSITION, moved(place, step))
    put_vector(state, VELOCITY, scaled(rotate(attitude, AXES[0]), speed + gained))
    put_vector(state, ATTITUDE, to_rotation_vector(attitude))


@compiled
def error_model(
    before: Array, after: Array, increment: Array, density: Array, planar: bool
) -> tuple[Array, Array]:
    """As `strapdown.error_model`. It is worked out for position, speed, roll, pitch and yaw."""
    dt = increment[END] - increment[START]
    first_speed, (roll, pitch, first_yaw) = _speed_and_angles(before, planar)
    last_speed, (last_roll, _, last_yaw) = _speed_and_angles(after, planar)
    speed, g = (first_speed + last_speed) / 2, gravity(vector_at(before, POSITION))
    rate, force = _turn_rate(before, increment), true_force(before, vector_at(increment, FORCE))
    turn = rate * dt / (math.cos(pitch) * math.cos(roll))
    heading = from_euler((0.0, pitch, first_yaw + turn / 2))

    # Columns: the errors before the step, then the noise of the z gyro, f_x and f_y.
    start = np.zeros((_SIZE, INERTIAL_SIZE + 3))
    forward = rotate(attitude_of(before), AXES[0])
    east, north = math.cos(first_yaw), math.sin(first_yaw)
    for i in range(3):
        start[i, POSITION + i] = 1
        start[_SPEED, VELOCITY + i] = forward[i]
        start[_YAW, ATTITUDE + i] = (east * math.tan(pitch), north * math.tan(pitch), 1.0)[i]
        if not planar:
            start[_ROLL, ATTITUDE + i] = (east, north, 0.0)[i] / math.cos(pitch)
            start[_PITCH, ATTITUDE + i] = (-north, east, 0.0)[i]
    sensors = np.zeros((3, INERTIAL_SIZE + 3))
    for i in range(3):
        bias = (GYRO_BIAS + 2, ACCEL_BIAS, ACCEL_BIAS + 1)[i]
        scale = (GYRO_SCALE + 2, ACCEL_SCALE, ACCEL_SCALE + 1)[i]
        sensors[i, bias] = -1 / (1 + before[scale])
        sensors[i, scale] = sensors[i, bias] * (rate, force[0], force[1])[i]
        if i == 0 or not planar:
            sensors[i, INERTIAL_SIZE + i] = math.sqrt(density[(2, 3, 4)[i]] / dt)

    end = np.zeros((MOTION_SIZE, INERTIAL_SIZE + 3))
    ahead, left, up = rotate(heading, AXES[0]), rotate(heading, AXES[1]), rotate(heading, AXES[2])
    forward = rotate(attitude_of(after), AXES[0])
    across = (-math.sin(last_yaw), math.cos(last_yaw), 0.0)
    share, weight = 1 - math.exp(-dt / _ROLL_TIME), g * math.cos(pitch)
    sine = _limited((force[1] - speed * rate) / weight)
    for j in range(INERTIAL_SIZE + 3):
        d_roll, d_pitch = start[_ROLL, j], start[_PITCH, j]
        d_gained = (sensors[1, j] + weight * d_pitch) * dt
        d_turn = sensors[0, j] * dt / (math.cos(pitch) * math.cos(roll))
        d_turn += turn * (math.tan(pitch) * d_pitch + math.tan(roll) * d_roll)
        d_speed, d_yaw = start[_SPEED, j] + d_gained / 2, start[_YAW, j] + d_turn / 2
        if not planar:
            d_sine = (sensors[2, j] - speed * sensors[0, j] - rate * d_speed) / weight
            d_sine += sine * math.tan(pitch) * d_pitch
            d_roll += (d_sine / math.sqrt(1 - sine * sine) - d_roll) * share
        for i in range(3):
            swerve = left[i] * math.cos(pitch) * d_yaw - up[i] * d_pitch
            end[POSITION + i, j] = start[i, j] + (ahead[i] * d_speed + swerve * speed) * dt
            end[VELOCITY + i, j] = forward[i] * (d_speed + d_gained / 2)
            end[ATTITUDE + i, j] = forward[i] * d_roll + across[i] * d_pitch
        end[ATTITUDE + 2, j] += d_yaw + d_turn / 2

    transition, by_sensors = end[:, :INERTIAL_SIZE].copy(), end[:, INERTIAL_SIZE:].copy()
    noise = product(by_sensors, by_sensors.T)
    distance = abs(speed) * dt
    if planar:
        noise[UP, UP] += _HEIGHT_WALK**2 * distance
        _add_along(noise, ATTITUDE, across, _ROAD_TILT**2)
        _add_along(noise, ATTITUDE, forward, _ROAD_TILT**2)
    else:
        _add_along(noise, ATTITUDE, across, _SLOPE_WALK**2 * distance + _SPRING_WALK**2 * dt)
        _add_along(noise, ATTITUDE, forward, _SPRING_WALK**2 * dt + (last_roll - roll) ** 2)
    swing = (_AXLE_DISTANCE * rate) ** 2
    _add_along(noise, VELOCITY, across, _SLIP**2 + swing)
    _add_along(noise, VELOCITY, rotate(attitude_of(after), AXES[2]), _SLIP**2)
    _add_along(noise, POSITION, left, (_SLIP**2 * min(abs(speed), 1.0) + swing) * dt)
    return transition, noise


@compiled
def _speed_and_angles(state: Array, planar: bool) -> tuple[float, Vector]:
    attitude = attitude_of(state)
    roll, pitch, yaw = to_euler(attitude)
    speed = dot(rotate(attitude, AXES[0]), vector_at(state, VELOCITY))
    return speed, (0.0, 0.0, yaw) if planar else (_limited(roll), _limited(pitch), yaw)


@compiled
def _turn_rate(state: Array, increment: Array) -> float:
    """About the body's z axis, against the ENU frame."""
    place = vector_at(state, POSITION)
    frame_rate = add(earth_rate(place), transport_rate(place, vector_at(state, VELOCITY)))
    measured = true_rate(state, vector_at(increment, RATE))[2]
    return measured - dot(frame_rate, rotate(attitude_of(state), AXES[2]))


@compiled
def _limited(tilt: float) -> float:
    return max(-_MAX_TILT, min(_MAX_TILT, tilt))


@compiled
def _add_along(noise: Array, first: int, direction: Vector, variance: float) -> None:
    for i in range(3):
        for j in range(3):
            noise[first + i, first + j] += variance * direction[i] * direction[j]
