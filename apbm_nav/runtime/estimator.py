"""`Estimator`: every stage in one process. Programs, `navigate` and `run` all go through it."""

import math
import os
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import reduce
from itertools import groupby
from pathlib import Path
from typing import Any, cast

import numpy as np

from apbm_nav.config import Array, Findings, InputError, Message, Settings, Stream, Tells
from apbm_nav.config.records import ESTIMATE, INCREMENT
from apbm_nav.fusion.navigator import Navigator
from apbm_nav.fusion.smoother import Smoother
from apbm_nav.learning.memory import Memory
from apbm_nav.runtime.configuration import chosen_settings
from apbm_nav.runtime.estimate import Estimate
from apbm_nav.runtime.schedule import BLOCK, Queue, blocks_of, end_of_block
from apbm_nav.runtime.stage import Stage
from apbm_nav.runtime.stages.aiding import AidingStage
from apbm_nav.runtime.stages.ins import InsStage
from apbm_nav.runtime.wiring import build_stage, memory_path, running_nodes, successor
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.tables import Tables


class Estimator:
    """Takes a vehicle's samples, and tells where it is. docs/python.md is the manual.

    `settings` override those of the parameter file `config`. Raises InputError for a bad one.
    """

    stages: dict[str, Stage]

    def __init__(
        self,
        vehicle: str,
        *,
        settings: Mapping[str, Any] | None = None,
        config: str | Path | None = None,
    ) -> None:
        self._build(chosen_settings(vehicle, config, settings))

    def push(self, name: str, /, **columns: Any) -> None:
        """Add a row, or arrays of rows, with the names of a log folder's file and columns.

        Raises InputError for a wrong name or type, and then takes nothing. A row with a value that
        cannot be true is dropped and counted.
        """
        for channel, rows in self._tables.pushed(name, columns):
            if channel not in self._queues:
                offset = channel.time_offset(self.settings)
                self._queues[channel] = Queue(channel.width, offset, keeps_order=channel is IMU)
            queue = self._queues[channel]
            if queue.is_full or (channel is IMU and self._opens_block(rows.item(0, 0))):
                self._work()
            queue.add(rows, self._now)

    @property
    def estimate(self) -> Estimate | None:
        """As of the last IMU sample. None until the navigator has started."""
        self._work()
        return self._estimate

    @property
    def warnings(self) -> list[str]:
        """What is wrong with the data so far, with the remedies."""
        self._work()
        return list(dict.fromkeys(text for one in self._findings for text in one.warnings.values()))

    @property
    def dropped(self) -> dict[str, int]:
        """How many rows of each input could not be used."""
        self._work()
        return dict(sum((Counter(one.dropped) for one in self._findings), Counter[str]()))

    def reset(self) -> None:
        """Start again, as the service `reset` does. What was learned of the vehicle is kept."""
        self._work()
        memory = self.memory()
        self.stages = {n: successor(n, self.settings, s, memory) for n, s in self.stages.items()}
        self._start()

    # What follows is for the package itself.

    @classmethod
    def of(cls, settings: Settings, smooth: bool = False) -> "Estimator":
        estimator = cls.__new__(cls)
        estimator._build(settings, smooth)
        return estimator

    def _build(self, settings: Settings, smooth: bool = False) -> None:
        if (path := memory_path(settings)) and not os.path.exists(path):
            raise InputError(f"memory_file: there is no {path}")
        self.settings, self._is_planar = settings, settings.flag("planar")
        self.stages = {n: build_stage(n, settings) for n in running_nodes(settings, live=False)}
        self._start()
        self._smoother = Smoother(settings, self.navigator) if smooth else None
        if self._smoother:
            cast(InsStage, self.stages["ins"]).on_samples = self._smoother.add_samples
            cast(AidingStage, self.stages["aiding"]).on_step = self._smoother.add_step

    def _start(self) -> None:
        self.navigator: Navigator = cast(AidingStage, self.stages["aiding"]).navigator
        self._tables = Tables(self.settings, Findings())
        self._queues: dict[Channel, Queue] = {}
        self._estimate: Estimate | None = None
        #: The last stamp that was worked off, and the end of its block while that is open.
        self._now, self._block_end = -math.inf, math.nan
        self._pushed_block = math.nan

    @property
    def _findings(self) -> list[Findings]:
        return [self._tables.findings, *(stage.findings for stage in self.stages.values())]

    def memory(self) -> Memory:
        return reduce(Memory.joined, (stage.memory() for stage in self.stages.values()))

    def smoothed(self) -> Iterator[Array]:
        """Once `replay` has ended, the smoothed ESTIMATE tables, if `smooth` was asked for."""
        return filter(len, self._smoother.estimates() if self._smoother else ())

    def replay(
        self, sources: Mapping[Channel, Iterable[Array]], delays: Mapping[Channel, float] = {}
    ) -> Iterator[Message]:
        """Everything that the stages put out, given each input as tables in stamp order.

        `delays` makes an input arrive that many seconds after its stamps, as it would live.
        """
        self._check_needs(sources)
        if IMU in sources and isinstance(ins := self.stages.get("ins"), InsStage):
            ins.expect_imu()
        for block in blocks_of(sources, self.settings, delays):
            yield from self.feed(block)
        for stage in self.stages.values():
            stage.finish()

    def feed(self, messages: Iterable[Message], ends_block: bool = True) -> list[Message]:
        """Deliver messages in order, and return all that they cause."""
        produced: list[Message] = []
        for message in messages:
            self._deliver(message, produced)
        for stage in self.stages.values():
            while answers := stage.settle() if ends_block else stage.answer():
                for message in answers:
                    produced.append(message)
                    self._deliver(message, produced)
                if answers[-1][0] is not INCREMENT:  # Those have brought states to answer with.
                    break
        for stream, rows in produced:
            if stream is ESTIMATE:
                self._estimate = Estimate(rows[-1], self._is_planar)
        return produced

    def _deliver(self, first: Message, produced: list[Message]) -> None:
        queue = [first]
        for stream, rows in queue:  # It grows meanwhile.
            for stage in self.stages.values():
                if stream in stage.inputs:
                    answers = stage.receive(stream, rows)
                    produced += answers
                    queue += answers

    def _opens_block(self, t: float) -> bool:
        """Until then the IMU's rows wait, so that other rows of their time may still come."""
        before, self._pushed_block = self._pushed_block, t // BLOCK
        return before != self._pushed_block

    def _work(self) -> None:
        """Feed all that is due: up to the IMU's last stamp, or with no IMU that of the motion."""
        if (imu := self._queues.get(IMU)) is not None:
            stamps = imu.due
        else:
            moving = (q.due for c, q in self._queues.items() if c.tells in Tells.MOTION)
            stamps = np.sort(np.concatenate([np.empty(0), *moving]))
        for end, block in groupby(stamps.tolist(), end_of_block):
            due = list(block)
            if end > -math.inf:
                if abs(end - self._block_end) > 0:
                    self.feed(self._rows_until(self._block_end))
                self._now, self._block_end = due[-1], end
            samples: list[Message] = [] if imu is None else [(IMU, imu.take(len(due)))]
            self.feed(self._rows_until(self._now) + samples, ends_block=False)
        for channel, queue in self._queues.items():
            if queue.is_full:  # The IMU is silent.
                self.feed([(channel, queue.until(math.inf))], ends_block=False)

    def _rows_until(self, t: float) -> list[Message]:
        return [(c, q.until(t)) for c, q in self._queues.items() if c is not IMU and q.is_due(t)]

    def _check_needs(self, streams: Collection[Stream]) -> None:
        needs = [(aid.model.needed_by, aid.stream) for aid in self.navigator.aids]
        met = {"", *(need for need, stream in needs if stream in streams)}
        for need, stream in needs:
            if need not in met and isinstance(stream, Channel):
                raise InputError(
                    f"{need} needs {stream.name.replace('_', ' ')}, and the log has none: no "
                    f"{stream.file}, and no topic such as {stream.topic}"
                )
