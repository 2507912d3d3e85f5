"""Nodes that only advise wake a few times a second, and are fed as they would be offline."""

import math
import time

import numpy as np

from apbm_nav.records import INCREMENT, STATE, Message
from apbm_nav.ros.codec import is_inner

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
