"""Increments: the IMU's motion over an interval, without gravity and with the biases left in.

They depend on no estimate, so `ins` can make them without waiting for `aiding`. With R(s) the
rotation since `start`, an INCREMENT row holds, in the body frame at `start`:

    rotation        R at the end, as a rotation vector
    mean_rotation   the mean of that vector over the interval
    velocity        ∫ R·f
    position        ∫∫ R·f

`rate` and `force` are the plain means of the samples. `vibration` is the noise density that the
differences between samples show. `wander` is how much the smoothed signal has changed of late, and
is near zero at rest. `loss` is the variance per second of what a shock, saturation or a frozen
IMU has hidden. `gap` is the time that no sample covers. `missing` says what a vehicle with no
whole IMU lacks: see `inertial.kinematic`. `disowns_past` says that all earlier rates were in the
wrong unit.
"""

import math

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array
from apbm_nav.config.records import INCREMENT
from apbm_nav.geo.rotation import (
    from_rotation_vector,
    inverse,
    multiply,
    rotate,
    to_rotation_vector,
)
from apbm_nav.geo.vectors import (
    Vector,
    add,
    add_scaled,
    cross,
    dot,
    put_vector,
    scaled,
    subtract,
    vector_at,
)

END, START = 0, INCREMENT.index("start")
ROTATION = INCREMENT.index("rotation_x")
MEAN_ROTATION = INCREMENT.index("mean_rotation_x")
DELTA_VELOCITY = INCREMENT.index("velocity_x")
DELTA_POSITION = INCREMENT.index("position_x")
RATE = INCREMENT.index("rate_x")
FORCE = INCREMENT.index("force_x")
GYRO_VIBRATION = INCREMENT.index("gyro_vibration_x")
ACCEL_VIBRATION = INCREMENT.index("accel_vibration_x")
GYRO_LOSS = INCREMENT.index("gyro_loss_x")
GYRO_WANDER = INCREMENT.index("gyro_wander")
ACCEL_WANDER = INCREMENT.index("accel_wander")
GAP = INCREMENT.index("gap")
SAMPLES = INCREMENT.index("samples")
MISSING = INCREMENT.index("missing")
DISOWNS_PAST = INCREMENT.index("disowns_past")
WIDTH = INCREMENT.width
#: The values of `missing`, beside 0.
NO_FORCE, NO_IMU = 1, 2

#: Seconds without a sample after which the motion is unknown, and navigation starts afresh.
MAX_GAP = 1.0
#: An increment ends early at this angle, which keeps its bias correction linear.
MAX_ROTATION = 0.5
#: s. The aids take the rate as the mean over this time: a sample shakes, and a long step lags.
_RATE_TIME = 0.1


@compiled
def set_motion(row: Array, rate_before: Vector, force_before: Vector, spacing: float) -> None:
    """Fill in the motion of one sample from its times, `rate` and `force`.

    Both signals are taken to change linearly from the sample before, whose middle is `spacing`
    seconds earlier. That gives the two-sample coning and sculling terms for uneven intervals.
    """
    dt = row[END] - row[START]
    rate, force = vector_at(row, RATE), vector_at(row, FORCE)
    angle, push = scaled(rate, dt), scaled(force, dt)
    weight = dt**3 / (12 * spacing)
    turned = cross(angle, push)
    sculling = add(cross(rate_before, force), cross(force_before, rate))
    velocity = add_scaled(add_scaled(push, turned, 1 / 2), cross(angle, turned), 1 / 6)
    position = scaled(add_scaled(push, turned, 1 / 3), dt / 2)
    put_vector(row, ROTATION, add_scaled(angle, cross(rate_before, rate), weight))
    put_vector(row, MEAN_ROTATION, scaled(angle, 1 / 2))
    put_vector(row, DELTA_VELOCITY, add_scaled(velocity, sculling, weight))
    put_vector(row, DELTA_POSITION, add_scaled(position, subtract(force_before, force), weight))


def bridge(start: float, following: Array) -> Array:
    """A guess at the lost increments from `start` to the one that is `following`."""
    row = following.copy()
    row[START], row[END] = start, following[START]
    row[GAP], row[SAMPLES] = row[END] - start, 0
    set_motion(row, vector_at(row, RATE), vector_at(row, FORCE), 1.0)
    return row


@compiled
def merge(samples: Array, current: Array, step: float) -> Array:
    """Add one-sample increments to `current`, in place, and return the increments that end.

    They end on multiples of `step`, so where they end does not depend on when the node started.
    """
    ended = np.empty((2 * len(samples), WIDTH))
    count = 0
    for index in range(len(samples)):
        sample = samples[index]
        alone = sample[GAP] > MAX_GAP or sample[END] == sample[START]
        if alone or sample[MISSING] != current[MISSING]:
            count = _close(current, ended, count)
        _extend(current, sample)
        rotation = vector_at(current, ROTATION)
        # The odd 0.013 keeps the boundaries off round stamps, where rounding would decide.
        if (
            alone
            or step <= 0
            or math.floor(current[END] / step + 0.013) > math.floor(current[START] / step + 0.013)
            or dot(rotation, rotation) > MAX_ROTATION**2
        ):
            count = _close(current, ended, count)
    return ended[:count]


@compiled
def _close(current: Array, ended: Array, count: int) -> int:
    if current[SAMPLES] == 0:
        return count
    for column in range(WIDTH):
        ended[count, column] = current[column]
    current[SAMPLES] = 0
    return count + 1


@compiled
def _extend(current: Array, sample: Array) -> None:
    if current[SAMPLES] == 0:
        for column in range(WIDTH):
            current[column] = sample[column]
        return
    dt = sample[END] - sample[START]
    share = dt / (sample[END] - current[START])
    before = vector_at(current, ROTATION)
    turn = from_rotation_vector(before)
    after = to_rotation_vector(multiply(turn, from_rotation_vector(vector_at(sample, ROTATION))))
    velocity = vector_at(current, DELTA_VELOCITY)
    position = add_scaled(vector_at(current, DELTA_POSITION), velocity, dt)
    mean = scaled(vector_at(current, MEAN_ROTATION), 1 - share)
    put_vector(current, ROTATION, after)
    put_vector(current, MEAN_ROTATION, add_scaled(mean, add(before, after), share / 2))
    put_vector(
        current, DELTA_VELOCITY, add(velocity, rotate(turn, vector_at(sample, DELTA_VELOCITY)))
    )
    put_vector(
        current, DELTA_POSITION, add(position, rotate(turn, vector_at(sample, DELTA_POSITION)))
    )
    for column in range(RATE, GYRO_WANDER):
        current[column] += (sample[column] - current[column]) * share
    for column in range(GYRO_WANDER, GAP):
        current[column] = max(current[column], sample[column])
    current[GAP] = math.hypot(current[GAP], sample[GAP])  # Their errors are independent.
    current[SAMPLES] += 1
    current[END] = sample[END]


@compiled
def portion(increment: Array, start: float, end: float) -> Array:
    """The part of `increment` from `start` to `end`, for a measurement that falls inside it.

    Rate and force are taken to change linearly. The parts add up to the whole exactly.
    """
    duration = increment[END] - increment[START]
    a, b = (start - increment[START]) / duration, (end - increment[START]) / duration
    rotation, velocity = vector_at(increment, ROTATION), vector_at(increment, DELTA_VELOCITY)
    # Each curve is total·s + bow·s·(1 − s), with the bow that gives it the right mean.
    rotation_bow = add_scaled(scaled(rotation, -3.0), vector_at(increment, MEAN_ROTATION), 6.0)
    velocity_bow = add_scaled(
        scaled(velocity, -3.0), vector_at(increment, DELTA_POSITION), 6 / duration
    )
    at_a, at_b = (a, a * (1 - a)), (b, b * (1 - b))
    mean = ((a + b) / 2, (a + b) / 2 - (a * a + a * b + b * b) / 3)
    back = inverse(from_rotation_vector(_curve(rotation, rotation_bow, at_a)))
    to_end = from_rotation_vector(_curve(rotation, rotation_bow, at_b))
    to_mean = from_rotation_vector(_curve(rotation, rotation_bow, mean))
    velocity_a = _curve(velocity, velocity_bow, at_a)
    gained = subtract(_curve(velocity, velocity_bow, at_b), velocity_a)
    mean_gained = subtract(_curve(velocity, velocity_bow, mean), velocity_a)

    part = increment.copy()
    part[START], part[END] = start, end
    part[GAP] *= math.sqrt(b - a)
    put_vector(part, ROTATION, to_rotation_vector(multiply(back, to_end)))
    put_vector(part, MEAN_ROTATION, to_rotation_vector(multiply(back, to_mean)))
    put_vector(part, DELTA_VELOCITY, rotate(back, gained))
    put_vector(part, DELTA_POSITION, rotate(back, scaled(mean_gained, end - start)))
    put_vector(
        part, RATE, add_scaled(vector_at(increment, RATE), rotation_bow, (1 - a - b) / duration)
    )
    return part


@compiled
def at_end(increment: Array, before: Array) -> Array:
    """With the mean rate of the last `_RATE_TIME`. `before` is the result of the step before."""
    result, duration = increment.copy(), increment[END] - increment[START]
    share = duration / _RATE_TIME
    for i in range(3):
        if share > 1:
            bow = 6 * increment[MEAN_ROTATION + i] - 3 * increment[ROTATION + i]
            result[RATE + i] -= bow / duration * (1 - 1 / share)
        else:
            result[RATE + i] += (before[RATE + i] - increment[RATE + i]) * (1 - share) ** 2
    return result


@compiled
def _curve(total: Vector, bow: Vector, weights: tuple[float, float]) -> Vector:
    return add_scaled(scaled(total, weights[0]), bow, weights[1])
