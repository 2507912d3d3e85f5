"""The offline driver: every stage in one process, fed a log in blocks."""

import math
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import cast

import numpy as np

from apbm_nav.errors import InputError
from apbm_nav.logs.layout import PARTS
from apbm_nav.records import IMU, SENSORS, Array, Message, Stream
from apbm_nav.settings import Settings
from apbm_nav.smoothing import Smoother
from apbm_nav.stages.aiding import AidingStage
from apbm_nav.stages.ins import InsStage
from apbm_nav.stages.wiring import build_stage, running_nodes

#: Blocks end on multiples of this many seconds, so that cutting a log moves no earlier block. It
#: is also the longest that one stage waits for advice from another.
BLOCK = 1.0
_NEVER = (math.inf, math.inf)
_FILES = {part.stream: part.file for part in PARTS}


class Driver:
    """Runs the stages that the settings ask for. Deterministic, and in bounded memory."""

    def __init__(self, settings: Settings, smooth: bool = False) -> None:
        self.settings = settings
        names = running_nodes(settings, live=False)
        self.stages = {name: build_stage(name, settings) for name in names}
        self._aiding = cast(AidingStage, self.stages["aiding"])
        self._smoother = None
        if smooth:
            self._smoother = Smoother(settings, self._aiding.navigator)
            cast(InsStage, self.stages["ins"]).on_samples = self._smoother.add_samples
            self._aiding.on_step = self._smoother.add_step

    def smoothed(self) -> Iterator[Array]:
        """Once `run` has ended, the smoothed ESTIMATE tables, if `smooth` was asked for."""
        return filter(len, self._smoother.estimates() if self._smoother else ())

    def run(
        self, sources: Mapping[Stream, Iterable[Array]], delays: Mapping[Stream, float] = {}
    ) -> Iterator[Message]:
        """Everything that the stages put out, given each input as tables in stamp order.

        `delays` makes an input arrive that many seconds after its stamps, as it would live.
        """
        self._check_needs(sources)
        # The IMU comes last in each block, so that the measurements are there before its steps.
        cursors = {
            stream: _Cursor(sources[stream], delays.get(stream, 0.0) + self._time_offset(stream))
            for stream in sorted(sources, key=lambda stream: stream is IMU)
        }
        block = min([BLOCK, *(delay / 5 for delay in delays.values() if delay > 0)])
        while cursors := {stream: c for stream, c in cursors.items() if c.due < _NEVER}:
            lap, due = min(cursor.due for cursor in cursors.values())
            end = (lap, max(math.ceil(due / block) * block, due))
            yield from self.feed((s, c.take(end)) for s, c in cursors.items() if c.due <= end)

    def _check_needs(self, streams: Collection[Stream]) -> None:
        for aid in self._aiding.navigator.aids:
            if aid.needed_by and aid.stream and aid.stream not in streams:
                raise InputError(
                    f"{aid.needed_by} needs {aid.stream.name.replace('_', ' ')}, and the log has "
                    f"none: no {_FILES[aid.stream]}, and no topic such as {aid.stream.topic}"
                )

    def _time_offset(self, stream: Stream) -> float:
        return self.settings.number(f"time_offset.{stream.name}") if stream in SENSORS else 0.0

    def feed(self, messages: Iterable[Message]) -> list[Message]:
        """Deliver one block's messages in order, and return all that they cause."""
        produced: list[Message] = []
        for message in messages:
            self._deliver(message, produced)
        for stage in self.stages.values():
            for message in stage.settle():
                produced.append(message)
                self._deliver(message, produced)
        return produced

    def _deliver(self, first: Message, produced: list[Message]) -> None:
        queue = deque([first])
        while queue:
            stream, rows = queue.popleft()
            for stage in self.stages.values():
                if stream in stage.inputs:
                    answers = stage.receive(stream, rows)
                    produced += answers
                    queue += answers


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
