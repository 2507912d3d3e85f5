"""The vehicle model earns its use, and its variance, by predicting what it has not yet seen.

While the vehicle is aided, the model is frozen for a few seconds at a time. Its miss at the end is
set against that of doing without it, and against the miss that its variances promised. The INS is
on trial too: a copy of the filter coasts meanwhile.
"""

import math
from typing import NamedTuple

import numpy as np

from apbm_nav.config import Array
from apbm_nav.fusion.belief import Belief
from apbm_nav.learning.apbm.trained import Trained
from apbm_nav.learning.gate import Gate, score_of
from apbm_nav.vehicles.profile import Dynamics

#: The running means forget over this many trials.
_MEMORY = 20
#: The prior variances count for so many trials.
_PRIOR_TRIALS = 3
#: It may be trusted this much more, or less, than the prior says, as a factor on variances.
_LEAST_SCALE, _MOST_SCALE = 0.3, 400.0
#: The largest factor on the model's variances, for an INS that drifts less than the filter expects.
_MOST_CAUTION = 100.0
#: The jitter is the mean over so many steps. A shaking frame repeats it, so it counts this often.
_JITTER_STEPS, _JITTER_FACTOR = 15, 3.0
#: A saved σ is taken times the first, and is at least the second times that with no memory.
_WIDENING, _LEAST_SHARE = 2.0, 0.15


class Jitter(NamedTuple):
    """How the miss jumps from step to step. It needs no aid, for the INS is smooth."""

    miss: Array
    variance: Array
    steps: int = 0

    @property
    def least_variance(self) -> Array:
        return _JITTER_FACTOR * self.variance

    def after(self, miss: Array) -> "Jitter":
        steps, seen = min(self.steps + 1, _JITTER_STEPS), (miss - self.miss) ** 2 / 2
        return Jitter(miss, self.variance + (seen - self.variance) / steps, steps)


class Trial(NamedTuple):
    start: float
    state: Array
    velocity: Array
    #: The filter as it would be with no aid since `start`. None on wheels, which always aid.
    coasting: Belief | None
    #: The integral over time of the factor on the variances.
    activity: float = 0.0
    #: The sums of the squared misses with the network and without.
    square: float = 0.0
    plain_square: float = 0.0

    def after(self, activity: float, square: float, plain_square: float) -> "Trial":
        sums = (self.activity + activity, self.square + square, self.plain_square + plain_square)
        return Trial(*self[:4], *sums)


class Record(NamedTuple):
    #: Per axis, the factor on the variances.
    scale: Array
    gate: Gate = Gate()
    #: Mean squares, in m²/s².
    miss: float = 0.0
    plain_miss: float = 0.0
    #: The mean logarithm of how far the INS alone drifted, over how far the model missed, each in
    #: units of what was expected of it.
    drift: float = 0.0
    #: The model's weights at the last trial, and their σ.
    weights: tuple[Array, Array] | None = None
    #: From the memory, with its own record against the physics.
    network: Trained | None = None
    network_gate: Gate = Gate()

    @property
    def caution(self) -> float:
        """A factor on the model's variances, so that it does not drag an underrated INS along."""
        return min(max(math.exp(-self.drift), 1.0), _MOST_CAUTION)

    def after(
        self,
        trial: Trial,
        miss: Array,
        plain_miss: Array,
        promised_variance: Array,
        drift: float | None,
    ) -> "Record":
        trials = self.gate.trials + 1
        share = 1 / min(trials, _MEMORY)
        # One wild trial may raise the scale, but not at once to its own size.
        seen = np.minimum(miss * miss / promised_variance, 16 * self.scale)
        scale = self.scale + (seen - self.scale) / min(trials + _PRIOR_TRIALS, _MEMORY)
        drift = 0.0 if drift is None else drift - math.log((seen / scale).mean() + 1e-3)
        scores = [score_of(trial.square, trial.plain_square)] if trial.plain_square else []
        square, plain_square = float(miss @ miss), float(plain_miss @ plain_miss)
        return Record(
            np.clip(scale, _LEAST_SCALE, _MOST_SCALE),
            self.gate.after([score_of(square, plain_square)]),
            self.miss + (square - self.miss) * share,
            self.plain_miss + (plain_square - self.plain_miss) * share,
            self.drift + (drift - self.drift) * share,
            self.weights,
            self.network,
            self.network_gate.after(scores),
        )

    def on_another_day(self, body: Dynamics) -> "Record":
        """Each axis' first weight is a trim or a cruising speed, and is learned anew."""
        if not self.weights:
            return self
        (mean, std), wide = np.array(self.weights), body.spreads
        std = np.clip(_WIDENING * std, _LEAST_SHARE * wide, wide)
        first = np.flatnonzero(np.array(body.weight_std).nonzero()[1] == 0)
        mean[first], std[first] = 0.0, wide[first]
        return self._replace(weights=(mean, std))
