"""The recent past of a stream, in bounded memory."""

import numpy as np

from apbm_nav.records import Array


class Window:
    """Keeps the rows of the last `seconds`, and of those the first in each `spacing` seconds."""

    def __init__(self, width: int, seconds: float, spacing: float = 0.0) -> None:
        self._seconds, self._spacing = seconds, spacing
        self._parts = [np.empty((0, width))]
        self._last_slot = -np.inf

    def add(self, rows: Array) -> None:
        if self._spacing and len(rows):
            # The odd 0.013 keeps the boundaries off round stamps, where rounding would decide.
            slots = np.append(self._last_slot, np.floor(rows[:, 0] / self._spacing + 0.013))
            reached = np.maximum.accumulate(slots)
            rows, self._last_slot = rows[reached[1:] > reached[:-1]], reached[-1]
        if len(rows):
            self._parts.append(rows)
            if len(self._parts) > 100:
                self.rows(rows[-1, 0])

    def rows(self, now: float) -> Array:
        rows = np.concatenate(self._parts)
        self._parts = [rows[rows[:, 0].searchsorted(now - self._seconds) :]]
        return self._parts[0]
