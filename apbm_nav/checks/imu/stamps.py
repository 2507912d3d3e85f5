"""Evens out the stamps of an IMU that samples steadily, but is stamped on arrival."""

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array, Finding, Findings
from apbm_nav.inertial.increments import MAX_GAP

_LAST, _EVEN, _COUNT, _PERIOD, _SHORT, _LAG, _IS_BUNCHED = range(7)
#: The share of short intervals is a mean over so many samples, and the period over so many.
_RECENT, _LASTING = 100, 2000
#: An interval is short below this share of the period. A lost sample only makes a long one.
_SHORT_INTERVAL = 0.4
#: Stamps are bunched from the first share of short intervals on, until it is below the second.
_BUNCHED, _EVEN_AGAIN = 0.2, 0.02
#: The share of its lag that the even clock makes up with each sample, and the most of a period.
_PULL, _MOST_PULL = 0.01, 0.03
#: A lag beyond so many times the usual one, and as many periods, is a gap.
_GAP = 4.0


class EvenStamps:
    """Sound stamps pass unchanged. Bunched ones become earlier, and never later."""

    def __init__(self, findings: Findings) -> None:
        self._findings, self._memory = findings, np.zeros(_IS_BUNCHED + 1)

    def restart(self) -> None:
        self._memory[:] = 0

    def evened(self, rows: Array) -> Array:
        """The stamps of `rows` must rise."""
        stamps = _evened(np.ascontiguousarray(rows[:, 0]), self._memory)
        if not len(stamps):
            return rows
        observed = (
            f"The IMU's stamps come in bunches, as if set on arrival, though it samples at about "
            f"{1 / self._memory[_PERIOD]:.0f} Hz. They are evened out, also in the output."
        )
        advice = "Better, have its driver stamp each sample, or lower the latency of its port."
        self._findings.note(Finding("imu stamps", observed, advice=advice))
        return np.column_stack([stamps, rows[:, 1:]])


@compiled
def _evened(stamps: Array, memory: Array) -> Array:
    """The new stamps, or none if they are the old ones."""
    result, has_changed = stamps.copy(), False
    for index in range(len(stamps)):
        t, period = stamps[index], memory[_PERIOD]
        interval, lag = t - memory[_LAST], t - memory[_EVEN] - period
        is_gap = memory[_COUNT] > _RECENT and lag > _GAP * (memory[_LAG] + period)
        is_steady = memory[_IS_BUNCHED] == 0
        if memory[_COUNT] > 0 and interval < MAX_GAP and (is_steady or not is_gap):
            memory[_PERIOD] += (interval - period) / min(memory[_COUNT], _LASTING)
            is_short = interval < _SHORT_INTERVAL * min(period, memory[_PERIOD])
            memory[_SHORT] += (is_short - memory[_SHORT]) / min(memory[_COUNT], _RECENT)
        memory[_COUNT] += 1
        if memory[_COUNT] > _RECENT and not _EVEN_AGAIN < memory[_SHORT] < _BUNCHED:
            memory[_IS_BUNCHED] = memory[_SHORT] >= _BUNCHED
        if is_steady:
            memory[_LAG] = max(
                memory[_LAG] * (1 - 1 / _RECENT), interval / 2 * (interval < MAX_GAP)
            )
        elif lag > 0 and not is_gap:
            # No sample arrives before it is taken, so the clock follows the earliest arrivals.
            memory[_LAG] += (lag - memory[_LAG]) / _RECENT
            result[index], has_changed = t - lag + min(_PULL * lag, _MOST_PULL * period), True
        memory[_LAST], memory[_EVEN] = t, result[index]
    return result if has_changed else result[:0]
