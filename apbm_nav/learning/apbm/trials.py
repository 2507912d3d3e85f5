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

#: The running means forget over this many trials.
_MEMORY = 20
#: The model is not used on fewer trials. The prior variances count for as many.
_ENOUGH = 3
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
    trials: int = 0
    #: Mean squares, in m²/s².
    miss: float = 0.0
    plain_miss: float = 0.0
    #: The mean of each trial's margin over the plain miss, from −1 to 1. The mean squares would
    #: remember one wild trial, such as the start from rest, for minutes.
    lead: float = 0.0
    #: The mean logarithm of how far the INS alone drifted, over how far the filter expected it to.
    drift: float = 0.0

    @property
    def is_earned(self) -> bool:
        return self.trials >= _ENOUGH and self.lead > 0

    @property
    def caution(self) -> float:
        """A factor on the model's variances, so that it does not drag an underrated INS along."""
        return min(max(math.exp(-self.drift), 1.0), _MOST_CAUTION)

    def after(
        self, miss: Array, plain_miss: Array, promised_variance: Array, drift: float
    ) -> "Record":
        share = 1 / min(self.trials + 1, _MEMORY)
        # One wild trial may raise the scale, but not at once to its own size.
        seen = np.minimum(miss * miss / promised_variance, 16 * self.scale)
        scale = self.scale + (seen - self.scale) / min(self.trials + 1 + _ENOUGH, _MEMORY)
        square, plain_square = float(miss @ miss), float(plain_miss @ plain_miss)
        margin = (plain_square - square) / (plain_square + square + 1e-12)
        return Record(
            np.clip(scale, _LEAST_SCALE, _MOST_SCALE),
            self.trials + 1,
            self.miss + (square - self.miss) * share,
            self.plain_miss + (plain_square - self.plain_miss) * share,
            self.lead + (margin - self.lead) * share,
            self.drift + (drift - self.drift) * share,
        )
