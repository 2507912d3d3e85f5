"""The aid: it learns the spectrum while the speed is known, and matches it while it is not."""

import math
from collections.abc import Sequence

import numpy as np

from apbm_nav.config import Array, Section, Settings, Tells
from apbm_nav.config.records import SHAKING
from apbm_nav.fusion.advice import Advice
from apbm_nav.fusion.aid import Aid, Observation, Update, trial_values
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.geometry import acceleration_with_jacobian, body_velocity
from apbm_nav.fusion.view import gained_since
from apbm_nav.geo.vectors import ZERO, subtract, vector_at
from apbm_nav.inertial.increments import GAP, GYRO_LOSS, MISSING
from apbm_nav.inertial.state import VELOCITY, YAW
from apbm_nav.learning.vibration.pattern import Pattern
from apbm_nav.learning.vibration.spectrum import FACTORS, spectrum_of

#: s. The length of a window, and the spacing of the speeds that are kept for it.
WINDOW, _SPACING = 4.0, 0.15
#: Windows overlap by half, so each tells only this share of what it would alone.
_NEW_SHARE = 0.55
#: The least speed in m/s, and the fewest samples in a window.
_SLOWEST, _FEWEST_SAMPLES = 0.7, 90
#: It learns while one of these was used within so many seconds, and the speed's σ is below so many
#: m/s. It is idle beside a sensor of the vehicle's own travel, which is better and cheaper.
_REFERENCES, _AIDED_FOR, _KNOWN_SPEED = Tells.EARTH_FIXED | Tells.MAP_POSE, 2.5, 0.2
_BETTER = Tells.SPEED | Tells.BODY_VELOCITY | Tells.RELATIVE_POSE
#: Tyres give a little, so no match is better than this share of the speed.
_LEAST_SHARE = 0.003
#: The heading must be known this well, in radians. A gap above so many seconds spoils a window.
_MAX_YAW_STD, _LONGEST_GAP = 0.2, 0.1
_SAMPLES, _IS_NEW, _SPEEDS, _PATTERN = (
    f"vibration_{name}" for name in ("samples", "is_new", "speeds", "pattern")
)


class Samples(Advice):
    """Keeps the last window of what `ins` sends."""

    stream = SHAKING

    def adopt(self, belief: Belief, rows: Array) -> None:
        kept = belief.memory.get(_SAMPLES, rows[:0])
        rows = np.concatenate([kept[kept[:, 0] < rows[0, 0]], rows])
        belief.memory[_SAMPLES] = rows[rows[:, 0] > rows[-1, 0] - WINDOW]
        belief.memory[_IS_NEW] = True


class VibrationSpeed(Aid):
    tells = Tells.DYNAMICS
    axes = ("forward",)
    unit = "m/s"
    min_interval = 0.0

    def __init__(self, settings: Settings, sensor_aids: Sequence[Aid]) -> None:
        super().__init__(Section(settings, "vibration_speed"))
        self._references = [aid.name for aid in sensor_aids if aid.tells in _REFERENCES]
        self._better = [aid.name for aid in sensor_aids if aid.tells in _BETTER]

    def fuse_all(self, belief: Belief, row: Array) -> list[Update]:
        _note_speed(belief, row)
        if not belief.memory.pop(_IS_NEW, False) or belief.has_used(self._better, _AIDED_FOR):
            return []
        return super().fuse_all(belief, row)

    def observe(self, belief: Belief, row: Array) -> Observation | None:
        samples = belief.memory[_SAMPLES]
        t, speed = samples[:, 0], _speeds_at(belief, samples[:, 0])
        if speed is None or belief.covariance.item(YAW, YAW) > _MAX_YAW_STD**2:
            return None
        mean, jacobian = float(speed.mean()), speed_jacobian(belief, belief.t - float(t.mean()))
        variance = max((jacobian @ belief.covariance @ jacobian.T).item(), 0.0)
        least, pattern = (_LEAST_SHARE * mean) ** 2, self.pattern(belief)
        if belief.has_used(self._references, _AIDED_FOR):
            if variance < _KNOWN_SPEED**2:
                spectrum = spectrum_of(t, samples[:, 1:].T, speed)
                belief.memory[_PATTERN] = pattern.after(spectrum, mean, math.sqrt(least))
            return None
        errors = mean * (FACTORS - 1)
        if not pattern.is_earned or 2 * math.sqrt(variance) > errors.max():
            return None
        fit = _NEW_SHARE * pattern.log_likelihood(spectrum_of(t, samples[:, 1:].T, speed))
        if measured := as_gaussian(errors, fit, variance + least):
            return Observation(np.array(measured[:1]), jacobian, np.array([measured[1] + least]))
        return None

    def pattern(self, belief: Belief) -> Pattern:
        return belief.memory.get(_PATTERN, Pattern())

    def diagnostics(self, belief: Belief) -> dict[str, float | int | str]:
        pattern = self.pattern(belief)
        return trial_values(pattern.is_earned, pattern.trials, pattern.gain)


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


def _note_speed(belief: Belief, increment: Array) -> None:
    """Keep the changes of speed that the IMU has sensed. Corrections would put steps into them."""
    t, speeds = belief.t, belief.memory.get(_SPEEDS, ())
    is_spoilt = increment[MISSING] or increment[GAP] > _LONGEST_GAP or increment[GYRO_LOSS] > 0
    if is_spoilt or not speeds:
        belief.memory[_SPEEDS] = ((t, 0.0),)
    elif (age := t - speeds[-1][0]) >= _SPACING:
        velocity = vector_at(belief.state, VELOCITY)
        before = subtract(velocity, gained_since(belief.recent, age))
        now = (t, speeds[-1][1] + math.hypot(*velocity) - math.hypot(*before))
        belief.memory[_SPEEDS] = (*speeds[t - speeds[0][0] > 2 * WINDOW :], now)


def _speeds_at(belief: Belief, t: Array) -> Array | None:
    """The estimate's speed at each stamp of a window. None if the window is of no use."""
    times, changes = np.transpose(belief.memory[_SPEEDS])
    is_whole = len(t) >= _FEWEST_SAMPLES and t[-1] - t[0] > 0.9 * WINDOW
    if not is_whole or t[0] < times[0] or t[-1] > times[-1] + _SPACING:
        return None
    velocity = vector_at(belief.state, VELOCITY)
    last = subtract(velocity, gained_since(belief.recent, belief.t - times[-1]))
    speed = np.interp(t, times, changes) - changes[-1] + math.hypot(*last)
    return speed if speed.min() > _SLOWEST else None


def speed_jacobian(belief: Belief, age: float) -> Array:
    """Of the speed `age` seconds ago."""
    velocity, now = body_velocity(belief.state, belief.motion, ZERO)
    by_time = acceleration_with_jacobian(belief.state, belief.motion, False)[1]
    return math.copysign(1.0, velocity[0]) * (now[:1] - age * by_time[:1])
