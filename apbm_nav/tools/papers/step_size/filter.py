"""The paper's filter (its section II), in ENU: 12 states, velocity aiding, and samples dropped.

A step takes the one IMU sample at its end for the whole interval, by Euler's rule. It is cut short
to end on a measurement, which Algorithm 1 takes for granted.
"""

from dataclasses import dataclass

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array
from apbm_nav.fusion.kalman import update
from apbm_nav.geo.earth import earth_rate, gravity, transport_rate
from apbm_nav.geo.rotation import (
    from_euler,
    from_rotation_vector,
    inverse,
    multiply,
    put_quaternion,
    quaternion_at,
    rotate,
    to_euler,
)
from apbm_nav.geo.vectors import (
    AXES,
    Indices,
    Vector,
    add,
    add_scaled,
    as_vector,
    cross,
    put_column,
    put_vector,
    scaled,
    subtract,
    vector_at,
)
from apbm_nav.learning.step_size.monitor import paper_features

# The errors of eq. 1. The state has the same places, and its attitude as a quaternion after them.
_VELOCITY, _ANGLE, _ACCEL_BIAS, _GYRO_BIAS, _SIZE = range(0, 13, 3)
_ATTITUDE = _SIZE
#: The features' means run over this many steps.
_RECENT = 50


@dataclass(frozen=True)
class Noise:
    """Standard deviations of a sample. By eq. 7, the filter takes the IMU's for densities."""

    gyro: float
    accel: float
    aid: float
    aid_interval: float
    #: Densities of the biases' walk.
    gyro_bias: float = 0.0
    accel_bias: float = 0.0


@dataclass(frozen=True)
class Data:
    #: IMU rows, and rows of a stamp and a velocity.
    imu: Array
    aids: Array
    #: Whether those velocities are a DVL's, in body axes, and not ENU.
    in_body: bool
    noise: Noise
    place: Vector
    #: ENU velocity, roll, pitch and yaw at the first IMU sample.
    start: Array


class PaperFilter:
    def __init__(self, data: Data) -> None:
        self._data, noise = data, data.noise
        stds = [noise.accel, noise.gyro, noise.accel_bias, noise.gyro_bias]
        self._density = np.repeat(np.square(stds), 3)
        self._state = np.array(
            [*data.start[:3], *[0.0] * 9, *from_euler(as_vector(data.start[3:]))]
        )
        self.covariance = np.diag(self._density * (data.imu[1, 0] - data.imu[0, 0]))  # Eq. 8.
        self._track = np.empty((len(data.imu), 7))
        self._track[0] = data.imu[0, 0], *data.start
        self._aid_samples = data.imu[:, 0].searchsorted(data.aids[:, 0] - 1e-6)
        #: The last IMU sample, the next measurement, and the count of steps.
        self._cursor = np.zeros(3, dtype=np.int64)

    @property
    def is_done(self) -> bool:
        return bool(self._cursor[0] == len(self._data.imu) - 1)

    @property
    def track(self) -> Array:
        """Time, ENU velocity, roll, pitch and yaw: at the start, and after each step."""
        return self._track[: self._cursor[2] + 1]

    def run(self, stride: int, steps: int = 2**62) -> "PaperFilter":
        """Take up to `steps` steps of `stride` samples."""
        data = self._data
        _run(
            data.imu, data.aids, self._aid_samples, data.in_body, data.place, self._density,
            np.full(3, data.noise.aid**2), stride, steps,
            self._cursor, self._state, self.covariance, self._track,
        )  # fmt: skip
        return self

    def features(self) -> Array:
        recent, noise = self.track[-_RECENT:, 1:], self._data.noise
        squares, speed = np.square(recent).mean(axis=0), float(np.linalg.norm(recent[-1, :3]))
        return np.array(
            paper_features(noise.gyro, noise.accel, noise.aid, noise.aid_interval, squares, speed)
        )


@compiled
def _run(
    imu: Array, aids: Array, aid_samples: Indices, in_body: bool, place: Vector, density: Array,
    variance: Array, stride: int, steps: int,
    cursor: Indices, state: Array, covariance: Array, track: Array,
) -> None:  # fmt: skip
    sample, aid, count = cursor[0], cursor[1], cursor[2]
    transition = np.zeros((_SIZE, _SIZE))
    while steps > 0 and sample < len(imu) - 1:
        while aid < len(aids) and aid_samples[aid] <= sample:
            aid += 1
        due = aid_samples[aid] if aid < len(aids) else len(imu)
        end = min(sample + stride, due, len(imu) - 1)
        dt = imu[end, 0] - imu[sample, 0]
        _mechanize(state, imu[end], dt, place, transition)
        covariance[:] = transition @ (transition @ covariance).T
        for i in range(_SIZE):
            covariance[i, i] += density[i] * dt
        if end == due:
            _correct(state, covariance, vector_at(aids[aid], 1), in_body, variance)
        sample, count, steps = end, count + 1, steps - 1
        track[count, 0] = imu[end, 0]
        put_vector(track[count], 1, vector_at(state, _VELOCITY))
        put_vector(track[count], 4, to_euler(quaternion_at(state, _ATTITUDE)))
    cursor[0], cursor[1], cursor[2] = sample, aid, count


@compiled
def _mechanize(state: Array, sample: Array, dt: float, place: Vector, transition: Array) -> None:
    """Eq. 39 and 40, and Φ = I + F·dt. The errors are the truth less the estimate."""
    attitude, velocity = quaternion_at(state, _ATTITUDE), vector_at(state, _VELOCITY)
    rate = subtract(vector_at(sample, 1), vector_at(state, _GYRO_BIAS))
    force = rotate(attitude, subtract(vector_at(sample, 4), vector_at(state, _ACCEL_BIAS)))
    frame_rate = add(earth_rate(place), transport_rate(place, velocity))
    coriolis = add(earth_rate(place), frame_rate)
    for i in range(3):
        axis, sensed = AXES[i], scaled(rotate(attitude, AXES[i]), -dt)
        put_column(transition, _VELOCITY, i, add_scaled(axis, cross(axis, coriolis), dt))
        put_column(transition, _VELOCITY, _ANGLE + i, scaled(cross(axis, force), dt))
        put_column(transition, _VELOCITY, _ACCEL_BIAS + i, sensed)
        put_column(transition, _ANGLE, i, scaled(transport_rate(place, axis), -dt))
        put_column(transition, _ANGLE, _ANGLE + i, add_scaled(axis, cross(axis, frame_rate), dt))
        put_column(transition, _ANGLE, _GYRO_BIAS + i, sensed)
        transition[_ACCEL_BIAS + i, _ACCEL_BIAS + i] = transition[
            _GYRO_BIAS + i, _GYRO_BIAS + i
        ] = 1
    change = add(add_scaled(force, AXES[2], -gravity(place)), cross(velocity, coriolis))
    put_vector(state, _VELOCITY, add_scaled(velocity, change, dt))
    attitude = multiply(attitude, from_rotation_vector(scaled(rate, dt)))
    attitude = multiply(from_rotation_vector(scaled(frame_rate, -dt)), attitude)
    put_quaternion(state, _ATTITUDE, attitude)


@compiled
def _correct(state: Array, covariance: Array, read: Vector, in_body: bool, variance: Array) -> None:
    """Eq. 11 to 14, with eq. 21 or 22."""
    attitude, velocity = quaternion_at(state, _ATTITUDE), vector_at(state, _VELOCITY)
    to_sensor = inverse(attitude) if in_body else (0.0, 0.0, 0.0, 1.0)
    jacobian, innovation = np.zeros((3, _SIZE)), np.empty(3)
    for i in range(3):
        put_column(jacobian, 0, _VELOCITY + i, rotate(to_sensor, AXES[i]))
        if in_body:
            put_column(jacobian, 0, _ANGLE + i, rotate(to_sensor, cross(velocity, AXES[i])))
    put_vector(innovation, 0, subtract(read, rotate(to_sensor, velocity)))
    error, after, _, _, _ = update(covariance, jacobian, innovation, variance, np.inf)
    for i in range(_SIZE):
        state[i] += error[i]
        for j in range(_SIZE):
            covariance[i, j] = (after[i, j] + after[j, i]) / 2
    turn = from_rotation_vector(vector_at(error, _ANGLE))
    put_quaternion(state, _ATTITUDE, multiply(turn, attitude))
