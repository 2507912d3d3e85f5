"""When a live stage settles.

Offline, `ins` settles once `aiding` has answered its increments. If it settled at once live, each
correction would show some samples later, and by chance: a difference of metres when GNSS returns.
So the one sample that ends a step waits for the answer, but only briefly, and only for a node that
has been answering.
"""

import math

from apbm_nav.records import INCREMENT, STATE, Array, Stream

#: The longest wait, in seconds of wall time.
MAX_WAIT = 0.05
#: Where steps are shorter than this, in seconds, most samples would wait, so none does.
MIN_STEP = 0.04


class AnswerWait:
    """`now` is always steady wall time."""

    def __init__(self) -> None:
        self._asked = -math.inf
        self._answering = False
        self._deadline: float | None = None

    def sent(self, stream: Stream, rows: Array, now: float) -> None:
        if stream is INCREMENT and len(rows):
            self._asked = rows.item(-1, 0)
            step = self._asked - rows.item(-1, INCREMENT.index("start"))
            if self._answering and self._deadline is None and step >= MIN_STEP:
                self._deadline = now + MAX_WAIT
                self._answering = False

    def received(self, stream: Stream, rows: Array) -> None:
        if stream is STATE:
            self._answering = True
            if rows.item(-1, 0) >= self._asked:
                self._deadline = None

    def remaining(self, now: float) -> float:
        """Seconds until the stage is to settle; 0 is now."""
        if self._deadline is not None and now >= self._deadline:
            self._deadline = None
        return 0.0 if self._deadline is None else self._deadline - now
