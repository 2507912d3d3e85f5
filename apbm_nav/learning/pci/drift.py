"""The evidence of a gyro's error: how the turn that it gives drifts from the course.

Both are linear in the error. They also hold the gyro's random walk and wandering bias, which no
model can predict. A Kalman filter of those two turns them into independent rows of unit variance.
"""

import math
from typing import NamedTuple

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array, Stream
from apbm_nav.config.records import STATE, Trust
from apbm_nav.geo.earth import EARTH_RATE
from apbm_nav.geo.vectors import Flags
from apbm_nav.inertial.increments import END, GAP, GYRO_LOSS, RATE, START
from apbm_nav.inertial.state import ATTITUDE, GYRO_BIAS
from apbm_nav.learning.pci.regression import Regression
from apbm_nav.learning.pci.streams import SAMPLE_TIME

#: Means over the SAMPLE_TIME before `t`. `rate` is the z gyro as it reads. `yaw_rate` is what the
#: mechanization makes of that with no z bias taken off, and `bias` the filter's estimate of it.
#: The others are shares of the time: at rest, covered by no sample, with the gyro shocked,
#: saturated or frozen, and in an outage or with a sensor in doubt.
TURNING = Stream("turning", "", "rate yaw_rate bias still unknown shocked unchecked")

_ATTITUDE = slice(1 + ATTITUDE, 4 + ATTITUDE)
_Y_BIAS, _Z_BIAS = 2 + GYRO_BIAS, 3 + GYRO_BIAS
_LATITUDE, _STILL, _TRUST = map(STATE.index, ("lat", "at_rest", "trust"))


class TurnSampler:
    def __init__(self, is_strapdown: bool) -> None:
        self._is_strapdown = is_strapdown
        #: The time reached, and the integral of each column since the last point of the grid.
        self._reached = np.full(TURNING.width, np.nan)

    def rows(self, increments: Array, states: Array) -> Array:
        """TURNING rows, from increments that follow those given before, and states beside them."""
        if math.isnan(self._reached[0]):
            self._reached = np.append(increments[0, START], np.zeros(TURNING.width - 1))
        ends = increments[:, END]
        t = np.append(self._reached[0], ends)
        lengths = np.diff(t)
        state = states[np.minimum(states[:, 0].searchsorted(ends), len(states) - 1)]
        missed = increments[:, GAP] + np.maximum(increments[:, START] - t[:-1], 0)
        shocked, unchecked = increments[:, GYRO_LOSS + 2] > 0, state[:, _TRUST] > Trust.GOOD
        rate = np.where(shocked, 0.0, increments[:, RATE + 2])  # It must not widen a model's range.
        means = (rate, self._yaw_rate(increments, state), state[:, _Z_BIAS], state[:, _STILL])
        sums = np.column_stack(
            [*(mean * lengths for mean in means), missed, shocked * lengths, unchecked * lengths]
        )
        totals = np.vstack([self._reached[1:], sums]).cumsum(axis=0)

        first, last = np.floor(t[[0, -1]] / SAMPLE_TIME + 1e-3)
        grid = np.arange(first + 1, last + 1) * SAMPLE_TIME
        at_grid = np.zeros((len(grid) + 1, TURNING.width - 1))
        for column, total in enumerate(totals.T):
            at_grid[1:, column] = np.interp(grid, t, total)
        self._reached = np.append(t[-1], totals[-1] - at_grid[-1])
        return np.column_stack([grid, np.diff(at_grid, axis=0) / SAMPLE_TIME])

    def _yaw_rate(self, increments: Array, state: Array) -> Array:
        left, up = _upward(state[:, _ATTITUDE])
        earth = EARTH_RATE * np.sin(np.radians(state[:, _LATITUDE]))
        pitching, turning = increments[:, RATE + 1] - state[:, _Y_BIAS], increments[:, RATE + 2]
        if self._is_strapdown:
            return (pitching * left + turning * up) / np.maximum(left**2 + up**2, 0.1) - earth
        return turning / np.maximum(up, 0.3) - earth


def _upward(attitude: Array) -> tuple[Array, Array]:
    """The body's y and z components of up, by Rodrigues' formula."""
    x, y, z = attitude.T
    angle = np.sqrt(x * x + y * y + z * z) + 1e-12
    sine, versine = np.sin(angle) / angle, (1 - np.cos(angle)) / angle**2
    return sine * x + versine * y * z, 1 - versine * (x * x + y * y)


#: Time is cut into blocks of this many seconds, and no fit ever sees one in every so many.
_BLOCK, _HELD_OUT_EVERY = 3.0, 4
#: Below these, in m/s and in multiples of its noise, a velocity has no useful direction.
_MIN_SPEED, _MIN_SPEED_OVER_NOISE = 0.4, 6.0
#: What a course is off by at best, in radians, and in a turn, in seconds of that turn.
_COURSE_FLOOR, _TURN_SLACK = 0.003, 0.05
#: The course also differs from the yaw by the receiver's delay (s), the antenna's distance from the
#: rear axle (m) and the tyres' slip (rad per m/s²). These are the spreads of the three.
_DELAY, _AXLE_DISTANCE, _SLIP = 0.2, 1.5, 0.01
#: Uneven roads add this random walk to the yaw, in rad/√s, however good the gyro is.
_ROAD_NOISE = 3e-4
#: A step of the drift beyond this many radians may hide a half turn, and is not believed.
_LARGEST_STEP = 0.8
#: The rate that is assumed while the IMU is silent is off by this much, in rad/s.
_UNSEEN_RATE = 0.1


class Gyro(NamedTuple):
    """What the filter expects of the z gyro, and so mends by itself. Units as in the settings."""

    noise: float
    bias: float
    bias_walk: float
    scale_error: float


class Drift:
    """From TURNING rows and `Courses.rows`."""

    def __init__(self, turning: Array, courses: Array, gyro: Gyro) -> None:
        t, self.rate, yaw_rate, bias, still, unknown, shocked, unchecked = turning.T
        self._gyro = gyro
        # At rest the reading is its own error, which any slope would seem to explain.
        if (at_rest := still > 0.99).any():
            self.rate = np.where(at_rest, self.rate[at_rest].mean(), self.rate)
        courses = courses[(courses[:, 0] > t[0]) & (courses[:, 0] <= t[-1])]
        courses = courses[(courses[:, 2] > _MIN_SPEED) & (np.interp(courses[:, 0], t, still) < 0.5)]

        def total(values: Array) -> Array:
            return np.interp(courses[:, 0], t, values.cumsum()) * SAMPLE_TIME

        # Modulo a half turn, because a vehicle may reverse.
        known = total(bias)
        apart = total(yaw_rate) - courses[:, 1] - known
        noise = _velocity_noise(_within_quarter_turn(np.diff(apart)) * courses[1:, 2])
        clear = courses[:, 2] > _MIN_SPEED_OVER_NOISE * noise
        courses, known, apart = courses[clear], known[clear], apart[clear]
        steps = _within_quarter_turn(np.diff(apart, prepend=apart[:1]))
        drift, speed = steps.cumsum() + known, courses[:, 2]
        rate = np.interp(courses[:, 0] + SAMPLE_TIME / 2, t, yaw_rate - bias)
        variance = (noise / speed) ** 2 + _COURSE_FLOOR**2 + (_TURN_SLACK * rate) ** 2
        variance += np.maximum(_spikes(drift) ** 2 - variance, 0) * 2
        unseen = np.diff(total(unknown), prepend=0) * _UNSEEN_RATE
        is_broken = (np.abs(steps) > _LARGEST_STEP) | (np.diff(total(shocked), prepend=0) > 0)
        jumps = unseen**2 + 100.0 * is_broken

        self._ends = t.searchsorted(courses[:, 0] + SAMPLE_TIME / 2)
        self._rests = _blocks_at_rest(t, at_rest & (unknown + shocked + unchecked == 0))
        last = self._rests[1]
        self._order = np.argsort(np.append(courses[:, 0], t[last - 1]), kind="stable")
        walk = max(gyro.noise, _ROAD_NOISE) ** 2
        self.times = self._merged(courses[:, 0], t[last - 1])
        self._is_rest = self._order >= len(courses)
        self._variance = self._merged(variance, np.full(len(last), walk / _BLOCK))
        self._walk = walk * np.diff(self.times, prepend=self.times[:1])
        self._walk += self._merged(jumps, np.zeros(len(last)))
        self.course_count = len(courses)
        self.held_out = np.floor(self.times / _BLOCK - 1e-3) % _HELD_OUT_EVERY == 0
        #: Which samples the rows that are fitted depend on.
        self.taught = np.zeros(len(t), dtype=bool)
        if len(courses):
            self.taught[self._ends[0] : self._ends[-1]] = True
        self.taught |= at_rest

        slips = np.column_stack(
            [_DELAY * rate, _AXLE_DISTANCE * rate / speed, _SLIP * rate * speed]
        )
        sampled = self._sampled(np.column_stack([yaw_rate, self.rate * gyro.scale_error]))
        self._target = self._merged(drift, sampled[self._is_rest, 0])
        self._known = np.column_stack(
            [self._merged(slips, np.zeros((len(last), 3))), sampled[:, 1]]
        )

    def baseline(self, error: Array | None = None) -> Regression:
        """All that needs no model, fitted to what is left once `error` is taken off each sample."""
        white = self._whitened(np.column_stack([self._left(error), self._known]))[0]
        return Regression.of_nothing(white[:, 0], self.held_out, 1.0).extended(white[:, 1:], 1.0)

    def observe(self, errors: Array) -> Array:
        """The rows that each column of errors, one per sample, would cause."""
        return self._whitened(self._sampled(errors))[0]

    def bias_left(self, error: Array) -> tuple[float, float]:
        """The latest bias that `error` does not explain, and the spread of the whole bias."""
        left = self._left(error) - self._known @ self.baseline(error).weights
        # Against a wide prior, since it is the data that is to speak.
        _, bias, variance = self._whitened(left[:, None], max(self._gyro.bias, 0.01))
        return bias.item(), math.sqrt(variance)

    def _left(self, error: Array | None) -> Array:
        return self._target if error is None else self._target - self._sampled(error[:, None])[:, 0]

    def _sampled(self, errors: Array) -> Array:
        totals = np.zeros((len(errors) + 1, errors.shape[1]))
        np.cumsum(errors, axis=0, out=totals[1:])
        first, last = self._rests
        means = (totals[last] - totals[first]) / (last - first)[:, None]
        return self._merged(totals[self._ends] * SAMPLE_TIME, means)

    def _merged(self, of_courses: Array, of_rests: Array) -> Array:
        return np.concatenate([of_courses, of_rests])[self._order]

    def _whitened(self, rows: Array, bias: float | None = None) -> tuple[Array, Array, float]:
        given = (self.times, self._is_rest, self._variance, self._walk)
        prior = self._gyro.bias if bias is None else bias
        return _innovations(np.ascontiguousarray(rows), *given, prior, self._gyro.bias_walk)


def _within_quarter_turn(angles: Array) -> Array:
    return (angles + math.pi / 2) % math.pi - math.pi / 2


def _velocity_noise(steps: Array) -> float:
    """From the differences of its cross-track part, most of which are on a straight."""
    if len(steps) < 10:
        return 0.15
    # The median size of a second difference is 0.674·√6 standard deviations.
    return float(np.median(np.abs(np.diff(steps)))) / 1.65


def _spikes(values: Array) -> Array:
    """How far each is from the median of five. A ramp or a step has none."""
    around = np.clip(np.arange(len(values))[:, None] + np.arange(-2, 3), 0, len(values) - 1)
    around[-2:] = around[-3:-2] if len(values) > 2 else around[-2:]
    return values - np.sort(values[around], axis=1)[:, 2]


def _blocks_at_rest(t: Array, still: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first sample, and the one after the last, of each block that is at rest throughout."""
    starts = np.flatnonzero(np.diff(np.floor(t / _BLOCK - 1e-3))) + 1
    moving = np.append(0, np.cumsum(~still))
    whole = moving[starts[1:]] == moving[starts[:-1]]
    return starts[:-1][whole], starts[1:][whole]


@compiled
def _innovations(
    rows: Array,
    t: Array,
    is_rest: Flags,
    variance: Array,
    walk: Array,
    bias_std: float,
    bias_walk: float,
) -> tuple[Array, Array, float]:
    """Each column's normalised innovations and last bias, and the variance of that bias."""
    white = np.empty_like(rows)
    angle, bias = np.zeros(rows.shape[1]), np.zeros(rows.shape[1])
    of_angle, shared, of_bias = 1e4, 0.0, bias_std**2
    for k in range(len(t)):
        dt = t[k] - t[max(k - 1, 0)]
        of_angle += dt * (2 * shared + dt * of_bias) + walk[k]
        shared += dt * of_bias
        of_bias += bias_walk**2 * dt
        to_angle, to_bias = (shared, of_bias) if is_rest[k] else (of_angle, shared)
        spread = (of_bias if is_rest[k] else of_angle) + variance[k]
        for j in range(rows.shape[1]):
            angle[j] += dt * bias[j]
            innovation = rows[k, j] - (bias[j] if is_rest[k] else angle[j])
            white[k, j] = innovation / math.sqrt(spread)
            angle[j] += to_angle / spread * innovation
            bias[j] += to_bias / spread * innovation
        of_angle -= to_angle**2 / spread
        shared -= to_angle * to_bias / spread
        of_bias -= to_bias**2 / spread
    return white, bias, max(of_bias, 0.0)
