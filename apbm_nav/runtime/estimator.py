"""The offline driver: every stage in one process, fed a log in blocks."""

import math
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import cast

import numpy as np

from apbm_nav.config import Array, InputError, Message, Settings, Stream
from apbm_nav.config.records import INCREMENT
from apbm_nav.fusion.smoother import Smoother
from apbm_nav.runtime.stages.aiding import AidingStage
from apbm_nav.runtime.stages.ins import InsStage
from apbm_nav.runtime.wiring import build_stage, running_nodes
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.kind import Channel, SensorAid

#: Blocks end on multiples of this many seconds, so that cutting a log moves no earlier block. It
#: is also the longest that one stage waits for advice from another.
BLOCK = 1.0
_NEVER = (math.inf, math.inf)


class Driver:
    """Runs the stages that the settings ask for. Deterministic, and in bounded memory."""

    def __init__(self, settings: Settings, smooth: bool = False) -> None:
        self.settings = settings
        names = running_nodes(settings, live=False)
        self.stages = {name: build_stage(name, settings) for name in names}
        aiding = cast(AidingStage, self.stages["aiding"])
        self.navigator = aiding.navigator
        self._smoother = None
        if smooth:
            self._smoother = Smoother(settings, self.navigator)
            cast(InsStage, self.stages["ins"]).on_samples = self._smoother.add_samples
            aiding.on_step = self._smoother.add_step

    def smoothed(self) -> Iterator[Array]:
        """Once `run` has ended, the smoothed ESTIMATE tables, if `smooth` was asked for."""
        return filter(len, self._smoother.estimates() if self._smoother else ())

    def run(
        self, sources: Mapping[Channel, Iterable[Array]], delays: Mapping[Channel, float] = {}
    ) -> Iterator[Message]:
        """Everything that the stages put out, given each input as tables in stamp order.

        `delays` makes an input arrive that many seconds after its stamps, as it would live.
        """
        self._check_needs(sources)
        if IMU in sources and isinstance(ins := self.stages.get("ins"), InsStage):
            ins.expect_imu()
        # The IMU comes last in each block, so that the measurements are there before its steps.
        cursors = {
            stream: _Cursor(
                sources[stream], delays.get(stream, 0.0) + stream.time_offset(self.settings)
            )
            for stream in sorted(sources, key=lambda stream: stream is IMU)
        }
        block = min([BLOCK, *(delay / 5 for delay in delays.values() if delay > 0)])
        while cursors := {stream: c for stream, c in cursors.items() if c.due < _NEVER}:
            lap, due = min(cursor.due for cursor in cursors.values())
            end = (lap, max(math.ceil(due / block) * block, due))
            yield from self.feed((s, c.take(end)) for s, c in cursors.items() if c.due <= end)
        for stage in self.stages.values():
            stage.finish()

    def _check_needs(self, streams: Collection[Stream]) -> None:
        aids = [aid for aid in self.navigator.aids if isinstance(aid, SensorAid)]
        met = {"", *(aid.needed_by for aid in aids if aid.stream in streams)}
        for aid in (aid for aid in aids if aid.needed_by not in met):
            raise InputError(
                f"{aid.needed_by} needs {aid.stream.name.replace('_', ' ')}, and the log has "
                f"none: no {aid.stream.file}, and no topic such as {aid.stream.topic}"
            )

    def feed(self, messages: Iterable[Message]) -> list[Message]:
        """Deliver one block's messages in order, and return all that they cause."""
        produced: list[Message] = []
        for message in messages:
            self._deliver(message, produced)
        for stage in self.stages.values():
            while answers := stage.settle():
                for message in answers:
                    produced.append(message)
                    self._deliver(message, produced)
                if answers[-1][0] is not INCREMENT:  # Those have brought states to settle with.
                    break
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
