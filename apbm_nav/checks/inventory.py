"""How many rows a stream has, how fast they come, and where they pause."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from apbm_nav.records import Array

#: An interval this many times the usual one is a gap.
_GAP = 3.0


@dataclass(frozen=True)
class Inventory:
    rows: int
    first: float
    last: float
    #: The usual interval of the first rows; 0 if there is none.
    period: float
    gaps: int
    longest_interval: float

    @property
    def rate(self) -> float:
        return 1 / self.period if self.period else 0.0


def take_inventory(chunks: Iterable[Array]) -> Inventory:
    count, gaps, period, longest = 0, 0, 0.0, 0.0
    first = last = np.nan
    for rows in chunks:
        intervals = np.diff(rows[:, 0], prepend=last)
        first, last = rows.item(0, 0) if not count else first, rows.item(-1, 0)
        count += len(rows)
        if len(intervals := intervals[intervals > 0]):
            period = period or _usual(intervals)
            gaps += int(np.count_nonzero(intervals > _GAP * period))
            longest = max(longest, float(intervals.max()))
    return Inventory(count, first, last, period, gaps, longest)


def _usual(intervals: Array) -> float:
    """Over ten intervals at a time, so that samples which come in bursts give their true rate."""
    t, lag = np.append(0.0, np.cumsum(intervals)), min(10, len(intervals))
    return float(np.median(t[lag:] - t[:-lag])) / lag
