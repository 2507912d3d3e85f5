"""When each row reaches the stages. That goes by stamps, and not by how the rows were handed over.

Time is cut into blocks. The learned parts think at the end of each, so the result is the same for
a log that is replayed, for arrays, and for single rows.
"""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from apbm_nav.config import Array, Message, Settings
from apbm_nav.fusion.thresholds import MAX_STAMP_LEAD, MAX_WAITING
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.kind import Channel

#: s. Blocks end on multiples of this, so that cutting a log moves no earlier block. It is also the
#: longest that one stage waits for advice from another.
BLOCK = 1.0
_NEVER = (math.inf, math.inf)


def end_of_block(t: float) -> float:
    return math.ceil(t / BLOCK) * BLOCK if t > -math.inf else t


def blocks_of(
    sources: Mapping[Channel, Iterable[Array]], settings: Settings, delays: Mapping[Channel, float]
) -> Iterator[list[Message]]:
    """A log's rows. The IMU comes last in each block, so that the measurements are there first."""
    cursors = {
        stream: _Cursor(sources[stream], delays.get(stream, 0.0) + stream.time_offset(settings))
        for stream in sorted(sources, key=lambda stream: stream is IMU)
    }
    block = min([BLOCK, *(delay / 5 for delay in delays.values() if delay > 0)])
    while cursors := {stream: c for stream, c in cursors.items() if c.due < _NEVER}:
        lap, due = min(cursor.due for cursor in cursors.values())
        end = (lap, max(math.ceil(due / block) * block, due))
        yield [(stream, c.take(end)) for stream, c in cursors.items() if c.due <= end]


class Queue:
    """The rows of one channel that a program has pushed, until the IMU reaches their stamps."""

    def __init__(self, width: int, offset: float, keeps_order: bool) -> None:
        self._offset, self._keeps_order = offset, keeps_order
        self._rows, self._due = np.empty((0, width)), np.empty(0)
        self._new: list[Array] = []
        self._pushed_at = -math.inf

    def __len__(self) -> int:
        return len(self._rows) + len(self._new)

    def add(self, rows: Array, now: float) -> None:
        """`now` is the IMU's time.

        What it has still not come near is on another clock, or stray.
        """
        if now > self._pushed_at > -math.inf and len(self) and not self._keeps_order:
            due = self.due
            due[due > now + MAX_STAMP_LEAD] = -math.inf
            self._sort()
        self._new.append(rows)
        self._pushed_at = now

    @property
    def due(self) -> Array:
        """For each row, when it is due. A broken or a stray stamp travels with the one before."""
        if self._new:
            first = len(self._rows)
            is_one = not first and len(self._new) == 1
            self._rows = self._new[0] if is_one else np.concatenate([self._rows, *self._new])
            due, self._new = self._rows[first:, 0] + self._offset, []
            if len(due) > 1 or not abs(due.item(0)) < 1e12:
                is_sound = np.abs(due) < 1e12
                is_sound[:-1] &= ~(due[:-1] > due[1:] + MAX_STAMP_LEAD)
                before = np.maximum.accumulate(np.where(is_sound, np.arange(len(due)), -1))
                due = np.where(before < 0, -math.inf, due[before])
            self._due = np.append(self._due, due) if first else due
            self._sort()
        return self._due

    def _sort(self) -> None:
        if not self._keeps_order and len(self._due) > 1:
            order = np.argsort(self._due, kind="stable")
            self._rows, self._due = self._rows[order], self._due[order]

    def take(self, count: int) -> Array:
        rows, self._rows, self._due = self._rows[:count], self._rows[count:], self._due[count:]
        return rows

    def is_due(self, t: float) -> bool:
        return bool(self._new or len(self._due)) and self.due.item(0) <= t

    def until(self, t: float) -> Array:
        return self.take(int(self.due.searchsorted(t, side="right")))

    @property
    def is_full(self) -> bool:
        return len(self._new) > MAX_WAITING


class _Cursor:
    """A place in one input. `due` is the lap and the time at which its next row arrives.

    A table that starts well before the last one ended starts a new lap, as when a bag loops.
    """

    _rows: Array
    _arrivals: Array

    def __init__(self, tables: Iterable[Array], shift: float) -> None:
        self._tables = (table for table in tables if len(table))
        self._shift = shift
        self.due = (0.0, -math.inf)
        self._load(-math.inf)

    def take(self, end: tuple[float, float]) -> Array:
        parts = []
        while self.due <= end:
            count = int(self._arrivals.searchsorted(end[1], side="right"))
            parts.append(self._rows[:count])
            if count < len(self._rows):
                self._rows, self._arrivals = self._rows[count:], self._arrivals[count:]
                self.due = (self.due[0], self._arrivals.item(0))
            else:
                self._load(self._arrivals.item(-1))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _load(self, last_arrival: float) -> None:
        rows = next(self._tables, None)
        if rows is None:
            self.due = _NEVER
            return
        # A row with a broken stamp travels with its neighbours, and the stage drops it.
        stamps = np.where(np.abs(rows[:, 0]) < 1e12, rows[:, 0] + self._shift, -1e12)
        self._rows = rows
        self._arrivals = np.maximum.accumulate(stamps)
        first = stamps[np.argmax(stamps > -1e12)]
        self.due = (self.due[0] + (-1e12 < first < last_arrival - BLOCK), self._arrivals.item(0))
