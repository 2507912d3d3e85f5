"""The model: it learns the spectrum while the speed is known, and matches it while it is not."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from apbm_nav.config import Array, Section, Settings, Tells
from apbm_nav.config.records import SHAKING
from apbm_nav.fusion.advice import Advice
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.changes import Change, Keep, Learn
from apbm_nav.fusion.geometry import acceleration_with_jacobian, body_velocity
from apbm_nav.fusion.model import Model, Snapshot
from apbm_nav.fusion.observation import Observation
from apbm_nav.fusion.view import gained_since
from apbm_nav.geo.vectors import ZERO, subtract, vector_at
from apbm_nav.inertial.increments import GAP, GYRO_LOSS, MISSING
from apbm_nav.inertial.state import VELOCITY, YAW
from apbm_nav.learning.memory import VIBRATION
from apbm_nav.learning.vibration.pattern import Pattern
from apbm_nav.learning.vibration.spectrum import FACTORS, spectrum_of

#: s. The length of a window, and the spacing of the speeds that are kept for it.
WINDOW, _SPACING = 4.0, 0.15
#: Windows overlap by half, so each tells only this share of what it would alone.
_NEW_SHARE = 0.55
#: The least speed in m/s, and the fewest samples in a window.
_SLOWEST, _FEWEST_SAMPLES = 0.7, 90
#: It learns while the vehicle is aided, and the speed's σ is below so many m/s.
_KNOWN_SPEED = 0.2
#: s. The last quarter of a window need not be aided, for the IMU bridges it.
_TAIL = WINDOW / 4
#: It is idle beside a sensor of the vehicle's own travel, which is better and cheaper.
_BETTER = Tells.SPEED | Tells.BODY_VELOCITY | Tells.RELATIVE_POSE
#: Tyres give a little, so no match is better than this share of the speed.
_LEAST_SHARE = 0.003
#: The heading must be known this well, in radians. A gap above so many seconds spoils a window.
_MAX_YAW_STD, _LONGEST_GAP = 0.2, 0.1
#: Stamps, each with the sum of the changes of speed up to it.
_Speeds = tuple[tuple[float, float], ...]


class _Own(NamedTuple):
    #: The last window of SHAKING rows, and whether it has yet to be looked at.
    samples: Array = np.empty((0, SHAKING.width))
    is_new: bool = False
    speeds: _Speeds = ()
    #: The speed at each of those rows, if they are to be matched at this step.
    to_match: Array | None = None


class Samples(Advice[_Own]):
    """Keeps the last window of what `ins` sends."""

    stream, key = SHAKING, VIBRATION

    def adopt(self, belief: Belief, rows: Array) -> None:
        own = self.own(belief) or _Own()
        rows = np.concatenate([own.samples[own.samples[:, 0] < rows[0, 0]], rows])
        self.keep(belief, _Own(rows[rows[:, 0] > rows[-1, 0] - WINDOW], True, own.speeds))


class VibrationSpeed(Model[_Own]):
    tells = Tells.DYNAMICS
    axes = ("forward",)
    unit = "m/s"
    min_interval = 0.0

    def __init__(self, settings: Settings) -> None:
        super().__init__(Section(settings, VIBRATION))

    def follow(self, at: Snapshot[_Own], row: Array) -> Iterator[Change]:
        samples, is_new, speeds, _ = at.own or _Own()
        speeds, speed = _with_speed(speeds, at, row), None
        if (
            is_new
            and not at.is_using(_BETTER, _TAIL)
            and at.covariance[YAW, YAW] <= _MAX_YAW_STD**2
        ):
            speed = _speeds_at(speeds, at, samples[:, 0])
        if speed is not None and at.is_using(Tells.AIDING, _TAIL):
            if _mean_speed(at, samples)[1] < _KNOWN_SPEED**2:
                spectrum, mean = spectrum_of(samples[:, 0], samples[:, 1:].T, speed), speed.mean()
                yield Learn((at.learned or Pattern()).after(spectrum, mean, _LEAST_SHARE * mean))
            speed = None
        yield Keep(_Own(samples, False, speeds, speed))

    def observe(self, at: Snapshot[_Own], row: Array) -> Observation | None:
        own, pattern = at.own, at.learned
        if not (own and own.to_match is not None and pattern and pattern.gate.is_open):
            return None
        (jacobian, variance), mean = _mean_speed(at, own.samples), float(own.to_match.mean())
        errors, least = mean * (FACTORS - 1), (_LEAST_SHARE * mean) ** 2
        if 2 * math.sqrt(variance) > errors.max():
            return None
        spectrum = spectrum_of(own.samples[:, 0], own.samples[:, 1:].T, own.to_match)
        fit = _NEW_SHARE * pattern.log_likelihood(spectrum)
        if measured := as_gaussian(errors, fit, variance + least):
            return Observation(np.array(measured[:1]), jacobian, np.array([measured[1] + least]))
        return None

    def describe(self, learned: Pattern | None) -> dict[str, float | int | str]:
        return (learned or Pattern()).gate.values()


def _mean_speed(at: Snapshot[_Own], samples: Array) -> tuple[Array, float]:
    """The Jacobian and the variance of the estimate's speed over a window."""
    jacobian = speed_jacobian(at.state, at.motion, at.t - float(samples[:, 0].mean()))
    return jacobian, max((jacobian @ at.covariance @ jacobian.T).item(), 0.0)


def as_gaussian(values: Array, log_likelihood: Array, prior: float) -> tuple[float, float] | None:
    """The value and variance of the measurement that leads to the same mean and variance.

    The prior has the mean zero and the variance `prior`. Two likely peaks leave a wide posterior,
    and so a weak measurement. None: it would tell nothing.
    """
    exponent = log_likelihood - values**2 / (2 * prior)
    weights = np.exp(exponent - exponent.max())
    weights /= weights.sum()
    mean = float(weights @ values)
    spacing = np.diff(values[len(values) // 2 :][:2]).item()
    variance = float(weights @ (values - mean) ** 2) + spacing**2 / 12
    if variance > 0.98 * prior:
        return None
    noise = prior * variance / (prior - variance)
    return mean * (prior + noise) / prior, noise


def _with_speed(speeds: _Speeds, at: Snapshot[_Own], increment: Array) -> _Speeds:
    """They are the changes that the IMU has sensed. Corrections would put steps into them."""
    is_spoilt = increment[MISSING] or increment[GAP] > _LONGEST_GAP or increment[GYRO_LOSS] > 0
    if is_spoilt or not speeds:
        return ((at.t, 0.0),)
    if (age := at.t - speeds[-1][0]) < _SPACING:
        return speeds
    velocity = vector_at(at.state, VELOCITY)
    before = subtract(velocity, gained_since(at.recent, age))
    now = (at.t, speeds[-1][1] + math.hypot(*velocity) - math.hypot(*before))
    return (*speeds[at.t - speeds[0][0] > 2 * WINDOW :], now)


def _speeds_at(speeds: _Speeds, at: Snapshot[_Own], t: Array) -> Array | None:
    """The estimate's speed at each stamp of a window. None if the window is of no use."""
    times, changes = np.transpose(speeds)
    is_whole = len(t) >= _FEWEST_SAMPLES and t[-1] - t[0] > 0.9 * WINDOW
    if not is_whole or t[0] < times[0] or t[-1] > times[-1] + _SPACING:
        return None
    velocity = vector_at(at.state, VELOCITY)
    last = subtract(velocity, gained_since(at.recent, at.t - times[-1]))
    speed = np.interp(t, times, changes) - changes[-1] + math.hypot(*last)
    return speed if speed.min() > _SLOWEST else None


def speed_jacobian(state: Array, motion: Array, age: float) -> Array:
    """Of the speed `age` seconds ago."""
    velocity, now = body_velocity(state, motion, ZERO)
    by_time = acceleration_with_jacobian(state, motion, False)[1]
    return math.copysign(1.0, velocity[0]) * (now[:1] - age * by_time[:1])
