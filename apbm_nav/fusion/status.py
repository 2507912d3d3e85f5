"""What the filter remembers of each aid."""

import math
from typing import NamedTuple

from apbm_nav.config import Array
from apbm_nav.fusion.thresholds import (
    AGREEMENT_TIME_FACTOR,
    LASTING_TIME,
    MAX_AGREEMENT_TIME,
    MAX_MISS,
    MAX_REJECTION_INTERVAL,
    MIN_AGREEMENT_TIME,
    MISFIT_TIME,
    NIS_WEIGHT,
    TROUBLE_MEAN,
    TROUBLE_MISFIT,
    TROUBLE_TIME,
)


class AidStatus(NamedTuple):
    """The one status record, the same for every aid."""

    used: int = 0
    rejected: int = 0
    #: Came faster than the aid's highest rate, or before the filter had started.
    skipped: int = 0
    resets: int = 0
    last_tried: float = -math.inf
    last_used: float = -math.inf
    #: For how long it has been rejected without a break, in seconds.
    rejected_for: float = 0.0
    #: Running mean of the normalised innovation squared, per component. 1 is as expected.
    mean_nis: float = 1.0
    #: The same over the last few seconds.
    misfit: float = 1.0
    #: For each component, the mean innovation of the last seconds, in its σ. Noise cancels in it.
    mean_innovation: tuple[float, ...] = ()
    last_reset: float = -math.inf
    #: Above zero, it is set aside, and has to agree for so many seconds more.
    aside_for: float = 0.0
    #: Only its vertical part is set aside.
    is_vertical: bool = False
    #: How often it has been set aside, and when last.
    faults: int = 0
    last_fault: float = -math.inf
    #: For how many seconds in all it has disagreed while it was set aside.
    disagreed: float = 0.0
    #: It repeats one reading, which the motion contradicts; and how many it has repeated so in all.
    is_frozen: bool = False
    frozen: int = 0

    def after(self, t: float, used: bool, is_reset: bool, nis: float, misses: Array) -> "AidStatus":
        """`misses` are the innovations in their σ."""
        waited = min(t - self.last_tried, MAX_REJECTION_INTERVAL)
        # After a reset, what it missed of the earlier estimate no longer counts against it.
        past = AidStatus() if is_reset else self
        return AidStatus(
            self.used + used,
            self.rejected + (not used),
            self.skipped,
            self.resets + is_reset,
            t,
            t if used else self.last_used,
            0.0 if used else self.rejected_for + waited,
            self.mean_nis + NIS_WEIGHT * (nis - self.mean_nis),
            past.misfit + (nis - past.misfit) * waited / (waited + MISFIT_TIME),
            past.mean_with(misses, waited),
            t if is_reset else self.last_reset,
            *self[11:],
        )

    def mean_with(self, misses: Array, waited: float) -> tuple[float, ...]:
        weight, means = (
            waited / (waited + LASTING_TIME),
            self.mean_innovation + (0.0,) * len(misses),
        )
        pairs = zip(means, misses.tolist(), strict=False)
        return tuple(
            [old + (max(-MAX_MISS, min(new, MAX_MISS)) - old) * weight for old, new in pairs]
        )

    def set_aside(self, t: float, is_vertical: bool) -> "AidStatus":
        aside = self._replace(faults=self.faults + 1, last_fault=t, is_vertical=is_vertical)
        return aside._replace(aside_for=self.time_to_agree, rejected_for=0.0, misfit=1.0)

    @property
    def worst_mean(self) -> float:
        """The largest mean innovation, but for that of a vertical part that is set aside."""
        return max(
            map(abs, self.mean_innovation[:2] if self.is_vertical else self.mean_innovation),
            default=0.0,
        )

    @property
    def disagrees(self) -> bool:
        is_far_off = self.rejected_for > TROUBLE_TIME or self.misfit > TROUBLE_MISFIT
        return is_far_off or self.worst_mean > TROUBLE_MEAN

    @property
    def time_to_agree(self) -> float:
        """The longer it has disagreed, the longer it has to agree before it is let back."""
        return min(MIN_AGREEMENT_TIME + AGREEMENT_TIME_FACTOR * self.disagreed, MAX_AGREEMENT_TIME)
