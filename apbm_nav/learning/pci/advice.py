"""Takes the `pci` node's models off the z gyro and off the pseudoranges.

The model covers the gyro's whole error, but its bias goes into the filter's own state. So nothing
is counted twice, the filter goes on tracking the bias, and a lapse loses only the shape.
"""

import math
from typing import NamedTuple

import numpy as np

from apbm_nav.config import Array, Level, Status
from apbm_nav.fusion.advice import Advice
from apbm_nav.fusion.belief import Belief, Layout
from apbm_nav.inertial.increments import END, MEAN_ROTATION, RATE, ROTATION, START
from apbm_nav.inertial.state import GYRO_BIAS, GYRO_SCALE, INERTIAL_SIZE, YAW
from apbm_nav.learning.pci.model import Model
from apbm_nav.learning.pci.streams import (
    FITTED_AT,
    GYRO_MODEL,
    LIFE,
    MEMORY,
    RANGE_CORRECTION,
    SAMPLE_TIME,
    GyroModel,
    gyro_model_of,
)

_NAME, _RECENT = "pci_gyro", "pci_recent_rates"
_BIAS, _SCALE = GYRO_BIAS + 2, GYRO_SCALE + 2
_AGES = np.arange(MEMORY) * SAMPLE_TIME
#: No model is exact. Each radian of turning adds this variance to the yaw, so that the filter does
#: not blame the bias for what a turn leaves over.
_VARIANCE_PER_TURN = 5e-5
#: A change of the correction beyond this share of the rate means that the filter has been misled.
_LARGE_CHANGE = 0.02
#: How far off its yaw may then be, in radians.
_MISLED_YAW = 0.1
_STRAIGHT = 0.02  # rad/s


class _Held(NamedTuple):
    heard_at: float
    model: GyroModel | None


class GyroCorrection(Advice):
    stream = GYRO_MODEL

    def __init__(self, layout: Layout) -> None:
        self.layout = layout

    def adopt(self, belief: Belief, rows: Array) -> None:
        old = _model_in_force(belief)
        is_same = old is not None and old.fitted_at == rows[-1, FITTED_AT]
        new = old if is_same else gyro_model_of(rows[-1])
        belief.memory[_NAME] = _Held(belief.t, new)
        if new is not None and not is_same:
            _make_room(belief, self.layout, old, new)

    def before_step(self, belief: Belief, increment: Array) -> Array:
        if _NAME not in belief.memory:  # The node's silence counts from the filter's start.
            belief.memory[_NAME] = _Held(belief.t, None)
        model = _model_in_force(belief)
        if model is None or not model.shape.cascades:
            belief.memory.pop(_RECENT, None)
            return increment
        dt, rate = increment.item(END) - increment.item(START), increment.item(RATE + 2)
        recent = belief.memory[_RECENT] = _advanced(belief.memory.get(_RECENT), rate, dt)
        error = float(model.shape.respond(recent))
        increment = increment.copy()
        increment[RATE + 2] -= error
        increment[ROTATION + 2] -= error * dt
        increment[MEAN_ROTATION + 2] -= error * dt / 2
        if abs(rate) > _STRAIGHT:
            belief.inflate(YAW, [math.sqrt(_VARIANCE_PER_TURN * abs(rate) * dt)])
        return increment

    def status(self, belief: Belief) -> Status:
        in_use = _model_in_force(belief) is not None
        level, message = Level.OK, "in use" if in_use else "no model is offered"
        if belief.t - belief.memory.get(_NAME, (belief.t,))[0] > LIFE:
            level, message = Level.WARN, "the pci node is silent: the gyro is not corrected"
        return Status("gyro_correction", level, message, {"in_use": int(in_use)})


def _model_in_force(belief: Belief) -> GyroModel | None:
    held = belief.memory.get(_NAME)
    return held.model if held and belief.t - held.heard_at <= LIFE else None


def _advanced(recent: Array | None, rate: float, dt: float) -> Array:
    """The rates at `_AGES`, after a step of any length."""
    if recent is None:
        return np.full(MEMORY, rate)
    return np.interp(_AGES - dt, _AGES, recent, left=rate)


def _make_room(belief: Belief, layout: Layout, old: GyroModel | None, new: GyroModel) -> None:
    """Undo what the filter has learned in the place of the new model."""
    bias_spread = math.hypot(math.sqrt(abs(belief.covariance[_BIAS, _BIAS])), new.bias_std)
    wrong_bias = abs(belief.state[_BIAS] - new.bias) > 3 * bias_spread
    wrong_shape = _change(old.shape if old else None, new.shape) > _LARGE_CHANGE
    if new.shape.cascades:
        belief.reset_states(slice(_SCALE, _SCALE + 1), min(layout.std[_SCALE], _LARGE_CHANGE / 4))
    if wrong_bias or wrong_shape:
        belief.reset_states(slice(_BIAS, _BIAS + 1), 2 * new.bias_std)
        belief.state[_BIAS] = new.bias
        belief.inflate(YAW, [_MISLED_YAW])
        belief.inflate(INERTIAL_SIZE, layout.std[INERTIAL_SIZE:])


def _change(old: Model | None, new: Model) -> float:
    """The largest difference of the two for a steady rate, as a share of the highest rate."""
    if not new.cascades:
        return 0.0
    rates = np.linspace(*new.input_range, 9)
    difference = new.steady(rates) - (old.steady(rates) if old else 0.0)
    return float(np.abs(difference).max() / np.abs(rates).max())


_HEARD_AT = "pci_ranges_heard_at"


class RangeCorrection(Advice):
    stream = RANGE_CORRECTION

    def __init__(self, memory: str) -> None:
        """`memory` is where the pseudorange aid looks for its corrections."""
        self._memory = memory

    def adopt(self, belief: Belief, rows: Array) -> None:
        belief.memory[self._memory] = {
            int(sat): metres for _, sat, metres in rows.tolist() if sat >= 0
        }
        belief.memory[_HEARD_AT] = belief.t

    def before_step(self, belief: Belief, increment: Array) -> Array:
        if belief.t - belief.memory.setdefault(_HEARD_AT, belief.t) > LIFE:
            belief.memory.pop(self._memory, None)
        return increment

    def status(self, belief: Belief) -> Status:
        count = len(belief.memory.get(self._memory, ()))
        level, message = Level.OK, "in use" if count else "none is offered"
        if belief.t - belief.memory.get(_HEARD_AT, belief.t) > LIFE:
            level, message = Level.WARN, "the pci node is silent: the ranges are not corrected"
        return Status("range_correction", level, message, {"satellites": count})
