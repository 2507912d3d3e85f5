"""Slow faults of a position sensor, from a long baseline.

The filter follows a slow drift, so no single innovation shows it. But the corrections that the
sensor has made add up to the separation from a solution that has not used it. In a sound filter
they are independent, and their variances add up to that of the separation.
So no second filter is needed. The data cannot tell which side has drifted, and both are covered.
"""

import math
from typing import NamedTuple

from apbm_nav.fusion import thresholds as limit


class Separation(NamedTuple):
    """Level steps are complex: east + i·north."""

    t: float = -math.inf
    #: The recent corrections, fading over `BASELINE`, and their variance per axis.
    recent: complex = 0j
    recent_variance: float = 0.0
    #: The same without fading, since they were first too large; and when they last were.
    doubted: complex = 0j
    doubted_variance: float = 0.0
    found_at: float = -math.inf

    def after(self, t: float, correction: complex, variance: float, least: float) -> "Separation":
        """A separation below `least` is of no concern."""
        kept = math.exp((self.t - t) / limit.BASELINE)
        recent = kept * self.recent + correction
        recent_variance = kept * kept * self.recent_variance + variance
        doubted, doubted_variance, found_at = self[3:]
        if doubted:
            doubted, doubted_variance = doubted + correction, doubted_variance + variance
            is_explained = abs(doubted) < limit.EXPLAINED * math.sqrt(doubted_variance) + least
            if is_explained or t > found_at + limit.LONGEST_DOUBT:
                return Separation(t)
        if abs(recent) > limit.SEPARATED * math.sqrt(recent_variance) + least:
            found_at = t
            if not doubted:
                doubted, doubted_variance = recent, recent_variance
        return Separation(t, recent, recent_variance, doubted, doubted_variance, found_at)

    def after_jump(self, earlier: "Separation", step: complex) -> "Separation":
        """The estimate was made to follow a jump that no other sensor saw."""
        return Separation(self.t, 0j, 0.0, earlier.doubted + step, earlier.doubted_variance, self.t)
