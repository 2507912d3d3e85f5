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
from apbm_nav.learning.gate import Gate, score_of

#: The running means forget over this many trials.
_MEMORY = 20
#: The prior variances count for so many trials.
_PRIOR_TRIALS = 3
#: It may be trusted this much more, or less, than the prior says, as a factor on variances.
_LEAST_SCALE, _MOST_SCALE = 0.3, 400.0
#: The largest factor on the model's variances, for an INS that drifts less than the filter expects.
_MOST_CAUTION = 100.0


class Trial(NamedTuple):
    start: float
    state: Array
    velocity: Array
    #: The filter as it would be with no aid since `start`. None on wheels, which always aid.
    coasting: Belief | None
    #: The integral over time of the factor on the variances.
    activity: float = 0.0


class Record(NamedTuple):
    #: Per axis, the factor on the variances.
    scale: Array
    gate: Gate = Gate()
    #: Mean squares, in m²/s².
    miss: float = 0.0
    plain_miss: float = 0.0
    #: The mean logarithm of how far the INS alone drifted, over how far the filter expected it to.
    drift: float = 0.0
    #: The model's weights at the last trial, and their σ.
    weights: tuple[Array, Array] | None = None

    @property
    def caution(self) -> float:
        """A factor on the model's variances, so that it does not drag an underrated INS along."""
        return min(max(math.exp(-self.drift), 1.0), _MOST_CAUTION)

    def after(
        self, miss: Array, plain_miss: Array, promised_variance: Array, drift: float
    ) -> "Record":
        trials = self.gate.trials + 1
        share = 1 / min(trials, _MEMORY)
        # One wild trial may raise the scale, but not at once to its own size.
        seen = np.minimum(miss * miss / promised_variance, 16 * self.scale)
        scale = self.scale + (seen - self.scale) / min(trials + _PRIOR_TRIALS, _MEMORY)
        square, plain_square = float(miss @ miss), float(plain_miss @ plain_miss)
        return Record(
            np.clip(scale, _LEAST_SCALE, _MOST_SCALE),
            self.gate.after([score_of(square, plain_square)]),
            self.miss + (square - self.miss) * share,
            self.plain_miss + (plain_square - self.plain_miss) * share,
            self.drift + (drift - self.drift) * share,
        )
