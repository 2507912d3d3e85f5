"""Follows the navigator's increments, states and residuals, and sums them up as features."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array, Settings, Stream
from apbm_nav.config.records import INCREMENT, RESIDUAL, STATE
from apbm_nav.geo.earth import STANDARD_GRAVITY
from apbm_nav.geo.rotation import rotate, to_euler
from apbm_nav.geo.vectors import AXES, add_scaled, dot, subtract, vector_at
from apbm_nav.inertial.increments import (
    ACCEL_VIBRATION,
    END,
    FORCE,
    GYRO_VIBRATION,
    MAX_GAP,
    RATE,
    SAMPLES,
    START,
)
from apbm_nav.inertial.mechanization import advance, mechanization_of
from apbm_nav.inertial.state import INERTIAL_SIZE, VELOCITY, attitude_of, true_force

#: The first ten are the paper's high-level features, and the rest its low-level ones.
PAPER_FEATURES = (
    "gyro_noise",
    "accel_noise",
    "aid_noise",
    "aid_interval",
    "east_velocity_squared",
    "north_velocity_squared",
    "up_velocity_squared",
    "roll_squared",
    "pitch_squared",
    "yaw_squared",
    "noise_norm",
    "precision_norm",
    "noise_ratio",
    "aid_density",
    "speed",
    "noise_ratio_speed",
)


def paper_features(
    gyro_noise: float,
    accel_noise: float,
    aid_noise: float,
    aid_interval: float,
    mean_squares: Sequence[float],
    speed: float,
) -> list[float]:
    """The noises are positive standard deviations. `mean_squares` are the moving means of the
    squared ENU velocity, roll, pitch and yaw.
    """
    norm = math.hypot(gyro_noise, accel_noise, aid_noise)
    # Table II prints the last term inside the second one's denominator, where its unit is wrong.
    precision = math.hypot(1 / gyro_noise, 1 / accel_noise, 1 / aid_noise)
    ratio = norm / aid_noise
    high_level = [gyro_noise, accel_noise, aid_noise, aid_interval, *mean_squares]
    return [*high_level, norm, precision, ratio, aid_noise**2 * aid_interval, speed, ratio * speed]


#: The paper's features say how large the error is, and the others how much of it a step causes.
FEATURES = (
    *PAPER_FEATURES,
    "correction",  # m/s/√s: how fast the aids' corrections of the velocity add up
    "turn_rate",
    "acceleration",
    "velocity_std",
    "imu_interval",
    "constrained",  # 1 while an assumption, such as that wheels roll, is being applied
)
#: The time constant of the means, in seconds. The paper's 50 values would depend on the step.
MEMORY = 3.0

# The means. The first six are the squares of velocity and attitude.
_GYRO_SHAKE, _ACCEL_SHAKE, _CORRECTION, _TURN, _PUSH, _IMU_INTERVAL, _WEIGHT = range(6, 13)
# What is kept of each aid.
_LAST_USED, _INTERVAL, _NOISE = range(3)
_AID, _AXIS, _NOISE_STD, _USED = (RESIDUAL.index(n) for n in ("aid", "axis", "noise_std", "used"))
_VELOCITY_VARIANCES = [STATE.index(f"cov_{i}{i}") for i in range(VELOCITY, VELOCITY + 3)]
#: A residual may come this many seconds after its stamp without its aid being silent.
_GRACE = 1.5
#: No aid at all counts as one this slow (s) and this noisy (m/s).
_NO_AID_INTERVAL, _NO_AID_NOISE = 10.0, 3.0
_LEAST_NOISE = 1e-9
_MOST_TABLES = 4000


class Monitor:
    """`sensors` and `assumptions` are the RESIDUAL indices of the aids that hold the velocity."""

    streams = (INCREMENT, STATE, RESIDUAL)

    def __init__(
        self, settings: Settings, sensors: Sequence[int], assumptions: Sequence[int]
    ) -> None:
        self._sensors, self._assumptions = sensors, assumptions
        self._mechanization = mechanization_of(settings)
        self._imu_noise = [
            (settings.number(f"imu.{kind}_noise"), settings.number(f"imu.{kind}_vibration_share"))
            for kind in ("gyro", "accel")
        ]
        self._waiting: dict[Stream, deque[Array]] = {
            stream: deque(maxlen=_MOST_TABLES) for stream in self.streams
        }
        self._means = np.zeros(_WEIGHT + 1)
        self._aids = np.zeros((max([0, *sensors, *assumptions]) + 1, 3))
        self._aids[:] = -math.inf, _NO_AID_INTERVAL, _NO_AID_NOISE
        #: The last STATE row that `features` has taken in.
        self.state = np.full(STATE.width, -math.inf)

    def add(self, stream: Stream, rows: Array) -> None:
        self._waiting[stream].append(rows)

    def features(self) -> Array | None:
        """`FEATURES` as of the last state, or None until a few seconds have been seen."""
        increments, states, residuals = (self._take(stream) for stream in self._waiting)
        _follow_aids(residuals, self._aids)
        used = _follow_motion(increments, states, self.state, self._means, self._mechanization)
        if used < len(increments):  # Their states are on the way.
            self.add(INCREMENT, increments[used:][-_MOST_TABLES:])
        if self._means[_WEIGHT] < 0.5:
            return None
        means, now = (self._means / self._means[_WEIGHT]).tolist(), self.state.item(0)
        gyro_noise, accel_noise = (
            max(math.sqrt(noise**2 + share**2 * means[_GYRO_SHAKE + i]), _LEAST_NOISE)
            for i, (noise, share) in enumerate(self._imu_noise)
        )
        aids = self._aids.tolist()
        noise, interval = min(
            (_noise_and_interval(aids[index], now) for index in self._sensors),
            key=lambda aid: (aid[1] >= _NO_AID_INTERVAL, aid[0] ** 2 * aid[1]),
            default=(_NO_AID_NOISE, _NO_AID_INTERVAL),
        )
        speed = math.hypot(*vector_at(self.state, 1 + VELOCITY))
        return np.array(
            [
                *paper_features(gyro_noise, accel_noise, noise, interval, means[:6], speed),
                *(math.sqrt(means[index]) for index in (_CORRECTION, _TURN, _PUSH)),
                math.sqrt(abs(self.state[_VELOCITY_VARIANCES].sum())),
                means[_IMU_INTERVAL],
                any(now - aids[index][_LAST_USED] < 2 * _GRACE for index in self._assumptions),
            ]
        )

    def _take(self, stream: Stream) -> Array:
        tables = self._waiting[stream]
        rows = np.concatenate(tables) if tables else np.empty((0, stream.width))
        tables.clear()
        return rows


def _noise_and_interval(aid: list[float], now: float) -> tuple[float, float]:
    interval = max(aid[_INTERVAL], now - aid[_LAST_USED] - _GRACE)
    return max(aid[_NOISE], _LEAST_NOISE), min(interval, _NO_AID_INTERVAL)


@compiled
def _follow_aids(residuals: Array, aids: Array) -> None:
    for index in range(len(residuals)):
        row = residuals[index]
        if row[_AXIS] == 0 and row[_USED] == 1 and 0 <= row[_AID] < len(aids):
            aid = aids[int(row[_AID])]
            if row[0] > aid[_LAST_USED]:
                aid[_INTERVAL] = row[0] - aid[_LAST_USED]
                aid[_LAST_USED], aid[_NOISE] = row[0], row[_NOISE_STD]


@compiled
def _follow_motion(
    increments: Array, states: Array, last: Array, means: Array, mechanization: int
) -> int:
    """Take in each state with the increment that led to it. Returns how many increments are done.

    A correction is the state less the one before it, moved on by the increment. Corrections are
    independent, so their squares add up at a rate that does not depend on the step.
    """
    used = 0
    values = np.ones(len(means))
    for index in range(len(states)):
        row = states[index]
        while used < len(increments) and increments[used, END] <= row[0]:
            increment, used = increments[used], used + 1
            dt = increment[END] - increment[START]
            if increment[END] != row[0] or increment[START] != last[0] or not 0 < dt < 2 * MAX_GAP:
                continue
            state, coasted = row[1 : 1 + INERTIAL_SIZE], last[1 : 1 + INERTIAL_SIZE]
            advance(coasted, increment, mechanization)
            velocity, attitude = vector_at(state, VELOCITY), attitude_of(state)
            angles, rate = to_euler(attitude), vector_at(increment, RATE)
            for axis in range(3):
                values[axis], values[3 + axis] = velocity[axis] ** 2, angles[axis] ** 2
            force = rotate(attitude, true_force(state, vector_at(increment, FORCE)))
            push = add_scaled(force, AXES[2], -STANDARD_GRAVITY)
            correction = subtract(velocity, vector_at(coasted, VELOCITY))
            gyro, accel = (
                vector_at(increment, GYRO_VIBRATION),
                vector_at(increment, ACCEL_VIBRATION),
            )
            values[_GYRO_SHAKE], values[_ACCEL_SHAKE] = dot(gyro, gyro) / 3, dot(accel, accel) / 3
            values[_CORRECTION] = dot(correction, correction) / dt
            values[_TURN], values[_PUSH] = dot(rate, rate), dot(push, push)
            values[_IMU_INTERVAL] = dt / max(increment[SAMPLES], 1.0)
            share = 1 - math.exp(-dt / MEMORY)
            for column in range(len(means)):
                means[column] += share * (values[column] - means[column])
        for column in range(len(last)):
            last[column] = row[column]
    return used
