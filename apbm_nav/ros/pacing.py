"""When a live stage wakes, and when it settles.

Offline, `ins` settles once `aiding` has answered its increments. If it settled at once live, each
correction would show some samples later, and by chance: a difference of metres when GNSS returns.
So the one sample that ends a step waits for the answer, but only briefly, and only for a node that
has been answering. While fixes are in use, corrections are small, and no sample waits.
"""

import math
import time

import numpy as np

from apbm_nav.config import Array, Message, Stream
from apbm_nav.config.records import INCREMENT, STATE, Trust
from apbm_nav.ros.codec import is_inner

#: The longest wait, in seconds of wall time.
MAX_WAIT = 0.05
#: Where steps are shorter than this, in seconds, most samples would wait, so none does.
MIN_STEP = 0.04
_TRUST = STATE.index("trust")


class AnswerWait:
    """`now` is always steady wall time."""

    def __init__(self) -> None:
        self._asked = -math.inf
        self._is_worth_it = False
        self._deadline: float | None = None

    def sent(self, stream: Stream, rows: Array, now: float) -> None:
        if stream is INCREMENT and len(rows):
            self._asked = rows.item(-1, 0)
            step = self._asked - rows.item(-1, INCREMENT.index("start"))
            if self._is_worth_it and self._deadline is None and step >= MIN_STEP:
                self._deadline = now + MAX_WAIT
                self._is_worth_it = False

    def received(self, stream: Stream, rows: Array) -> None:
        if stream is STATE:
            self._is_worth_it = rows.item(-1, _TRUST) != Trust.GOOD
            if rows.item(-1, 0) >= self._asked:
                self._deadline = None

    def remaining(self, now: float) -> float:
        """Seconds until the stage is to settle; 0 is now."""
        if self._deadline is not None and now >= self._deadline:
            self._deadline = None
        return 0.0 if self._deadline is None else self._deadline - now


#: Seconds of wall time, beyond twice the last interval, after which increments have stopped.
_OVERDUE = 1.0


class Pulse:
    """Whether increments still come. A slow simulator makes their interval long."""

    def __init__(self) -> None:
        self._last, self._interval = math.nan, 0.0

    def beat(self, now: float) -> None:
        fading = max(now - self._last, 0.9 * self._interval) if self._last <= now else 0.0
        self._last, self._interval = now, min(fading, self._interval + _OVERDUE)

    def has_stopped(self, now: float) -> bool:
        return now > self._last + 2 * self._interval + _OVERDUE


#: Seconds between wake-ups. The module of a node in `edges` may give its own BATCH_SECONDS.
BATCH_SECONDS = {"pci": 0.25, "step_size": 0.25, "noise": 0.25}
#: Added to the niceness of such a node, so that a fit never holds up the navigator.
NICENESS = 5


class Batches:
    def __init__(self, seconds: float) -> None:
        self._seconds = self._pause = seconds
        self._woke, self._stamp = time.monotonic(), math.inf

    def wait(self) -> None:
        time.sleep(max(self._woke + self._pause - time.monotonic(), 0.0))
        self._woke = time.monotonic()

    def merged(self, tables: list[Message]) -> list[Message]:
        """One table per stream: sensors, increments, states, then the rest."""
        streams = sorted(
            dict.fromkeys(stream for stream, _ in tables),
            key=lambda stream: (is_inner(stream), stream is not INCREMENT, stream is not STATE),
        )
        merged = [(s, np.concatenate([rows for of, rows in tables if of is s])) for s in streams]
        self._keep_pace([rows.item(-1, 0) for stream, rows in merged if is_inner(stream)])
        return merged

    def _keep_pace(self, stamps: list[float]) -> None:
        """Advice lapses by the data's clock, so in a fast replay the node wakes more often."""
        if not stamps:
            self._pause = min(1.2 * self._pause, self._seconds)
            return
        span, self._stamp = stamps[0] - self._stamp, stamps[0]
        factor = min(max(2 * self._seconds / span, 0.5), 2.0) if span > 0 else 2.0
        self._pause = min(max(factor * self._pause, self._seconds / 25), self._seconds)
