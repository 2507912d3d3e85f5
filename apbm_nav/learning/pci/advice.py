"""Takes the `pci` node's models off the z gyro and off the pseudoranges.

The model covers the gyro's whole error, but its bias goes into the filter's own state. So nothing
is counted twice, the filter goes on tracking the bias, and a lapse loses only the shape.
"""

import math
from typing import NamedTuple

import numpy as np

from apbm_nav.config import Array, Level, Status, Stream
from apbm_nav.fusion.advice import Advice
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.layout import Layout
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
    model: GyroModel | None = None
    #: The rates at `_AGES`.
    recent: Array | None = None


class GyroCorrection(Advice[_Held]):
    stream, key = GYRO_MODEL, "gyro_correction"

    def __init__(self, layout: Layout) -> None:
        self.layout = layout

    def adopt(self, belief: Belief, rows: Array) -> None:
        held = self._held(belief)
        old = held.model
        is_same = old is not None and old.fitted_at == rows[-1, FITTED_AT]
        new = old if is_same else gyro_model_of(rows[-1])
        self.keep(belief, _Held(belief.t, new, held.recent))
        if new is not None and not is_same:
            _make_room(belief, self.layout, old, new)

    def before_step(self, belief: Belief, increment: Array) -> Array:
        if not ((held := self.own(belief)) and held.model):
            return increment
        heard_at, model, recent = self._held(belief)
        if model is None or not model.shape.cascades:
            self.keep(belief, _Held(heard_at, model))
            return increment
        dt, rate = increment.item(END) - increment.item(START), increment.item(RATE + 2)
        recent = _advanced(recent, rate, dt)
        self.keep(belief, _Held(heard_at, model, recent))
        error = float(model.shape.respond(recent))
        increment = increment.copy()
        increment[RATE + 2] -= error
        increment[ROTATION + 2] -= error * dt
        increment[MEAN_ROTATION + 2] -= error * dt / 2
        if abs(rate) > _STRAIGHT:
            belief.inflate(YAW, [math.sqrt(_VARIANCE_PER_TURN * abs(rate) * dt)])
        return increment

    def status(self, belief: Belief) -> Status:
        in_use = self._held(belief).model is not None
        level, message = Level.OK, "in use" if in_use else "no model is offered"
        if belief.t - self._held(belief).heard_at > LIFE:
            level, message = Level.WARN, "the pci node is silent: the gyro is not corrected"
        return Status(self.key, level, message, {"in_use": int(in_use)})

    def _held(self, belief: Belief) -> _Held:
        """The node's silence counts from the filter's start."""
        held = self.own(belief) or _Held(belief.started)
        return held if belief.t - held.heard_at <= LIFE else _Held(held.heard_at)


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


class RangeCorrection(Advice[tuple[float, dict[int, float]]]):
    """Its own state is when it last heard from the node, and the metres by satellite."""

    stream, key = RANGE_CORRECTION, "range_correction"

    def __init__(self, satellites: Stream) -> None:
        self.corrects = satellites
        self._number, self._range = satellites.index("sat"), satellites.index("pseudorange")

    def adopt(self, belief: Belief, rows: Array) -> None:
        metres = {int(sat): correction for _, sat, correction in rows.tolist() if correction}
        self.keep(belief, (belief.t, metres))

    def corrected(self, belief: Belief, rows: Array) -> Array:
        if metres := self._in_force(belief):
            rows = rows.copy()
            rows[:, self._range] -= [metres.get(int(sat), 0.0) for sat in rows[:, self._number]]
        return rows

    def status(self, belief: Belief) -> Status:
        metres = self._in_force(belief)
        level, message = Level.OK, "in use" if metres else "none is offered"
        if metres is None:
            level, message = Level.WARN, "the pci node is silent: the ranges are not corrected"
        return Status(self.key, level, message, {"satellites": len(metres or ())})

    def _in_force(self, belief: Belief) -> dict[int, float] | None:
        heard_at, metres = self.own(belief) or (belief.started, {})
        return metres if belief.t - heard_at <= LIFE else None
