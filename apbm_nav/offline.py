"""The offline driver: every stage in one process, fed a log in blocks."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from apbm_nav.records import IMU, Array, Message, Stream
from apbm_nav.settings import Settings
from apbm_nav.stages.wiring import build_stage, running_nodes

#: Blocks end on multiples of this many seconds, so that cutting a log moves no earlier block. It
#: is also the longest that one stage waits for advice from another.
BLOCK = 1.0


class Driver:
    """Runs the stages that the settings ask for. Deterministic, and in bounded memory."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.stages = {name: build_stage(name, settings) for name in running_nodes(settings)}

    def run(
        self, sources: Mapping[Stream, Iterable[Array]], delays: Mapping[Stream, float] = {}
    ) -> Iterator[Message]:
        """Everything that the stages put out, given each input as tables in stamp order.

        `delays` makes an input arrive that many seconds after its stamps, as it would live.
        """
        offsets = self.settings.as_dict()
        cursors = {
            stream: _Cursor(
                tables, delays.get(stream, 0.0), offsets.get(f"time_offset.{stream.name}")
            )
            for stream, tables in sorted(sources.items(), key=lambda item: item[0] is IMU)
        }
        block = min([BLOCK, *(delay / 5 for delay in delays.values() if delay > 0)])
        while (
            due := min((cursor.due for cursor in cursors.values()), default=math.inf)
        ) < math.inf:
            end = max(math.ceil(due / block) * block, due)
            yield from self.feed(
                (stream, cursor.take(end))
                for stream, cursor in cursors.items()
                if cursor.due <= end
            )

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
    """A place in one input. `due` is when its next row arrives, on the navigator's clock."""

    def __init__(self, tables: Iterable[Array], delay: float, offset: object) -> None:
        self._tables = (table for table in tables if len(table))
        self._shift = delay + (offset if isinstance(offset, float) else 0.0)
        self.due = -math.inf
        self._load()

    def take(self, end: float) -> Array:
        parts = []
        while self.due <= end:
            count = int(self._arrivals.searchsorted(end, side="right"))
            parts.append(self._rows[:count])
            self._rows, self._arrivals = self._rows[count:], self._arrivals[count:]
            if len(self._rows):
                self.due = float(self._arrivals[0])
            else:
                self._load()
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _load(self) -> None:
        rows = next(self._tables, None)
        if rows is None:
            self.due = math.inf
            return
        self._rows: Array = rows
        # A row with a broken stamp travels with its neighbours, and the stage drops it.
        stamps = np.where(np.isfinite(rows[:, 0]), rows[:, 0] + self._shift, 1e18)
        self._arrivals: Array = np.minimum.accumulate(stamps[::-1])[::-1]
        self.due = float(self._arrivals[0])
