"""A live stage: what goes in, where its answers go, and when a new one takes its place."""

import time
from collections import deque
from collections.abc import Callable, Mapping

from apbm_nav.config import Array, Message, Stream
from apbm_nav.config.records import INCREMENT
from apbm_nav.learning.memory import Memory
from apbm_nav.ros.codec import is_inner
from apbm_nav.ros.edges import Converter, Surroundings
from apbm_nav.ros.frames import Mountings
from apbm_nav.ros.links import Links
from apbm_nav.ros.pacing import AnswerWait, Pulse
from apbm_nav.ros.sensors import Sensors
from apbm_nav.runtime.stage import Stage
from apbm_nav.runtime.wiring import successor
from apbm_nav.sensors.kind import Channel

_MOST_UNANSWERED = 1000


class Runner:
    def __init__(
        self,
        name: str,
        stage: Stage,
        around: Surroundings,
        sensors: Sensors,
        converters: Mapping[Stream, type[Converter]],
    ) -> None:
        self._name, self._settings, self._sensors = name, around.settings, sensors
        self._log = around.node.get_logger()
        self.stage = stage
        self.links = Links(around.node, around.inbox, stage, around.findings)
        self._converters = {s: converters[s](around) for s in stage.outputs if not is_inner(s)}
        self._mountings = Mountings(around.static, around.settings, around.findings)
        self._answer, self.pulse = AnswerWait(), Pulse()
        #: What a stage that has not yet put out anything was given. Its successor gets it again.
        self._unanswered: deque[Message] | None = deque(maxlen=_MOST_UNANSWERED)
        self.unsettled = False
        #: The last table of each output since the last reset.
        self.latest: dict[Stream, Array] = {}
        #: Tables that hold until they are replaced, so that every new stage gets them.
        self.standing: dict[Stream, Array] = {}
        #: While this is set, it gets the sensors' rows in place of the stage.
        self.diversion: Callable[[Channel, Array], None] | None = None

    def deliver(self, stream: Stream, rows: Array) -> None:
        if stream not in self.stage.inputs:
            return
        if self.diversion and isinstance(stream, Channel):
            self.diversion(stream, rows)
            return
        if self._unanswered is not None:
            self._unanswered.append((stream, rows))
        if stream is INCREMENT:
            self.pulse.beat(time.monotonic())
        self.unsettled = True
        self._answer.received(stream, rows)
        self.publish(self.stage.receive(stream, rows))

    def publish(self, messages: list[Message]) -> None:
        for stream, rows in messages:
            self._unanswered, self.latest[stream] = None, rows
            if is_inner(stream):
                self.links.publish(stream, rows)
                self._answer.sent(stream, rows, time.monotonic())
            else:
                self._converters[stream].publish(rows)

    def time_to_settle(self) -> float:
        return self._answer.remaining(time.monotonic())

    def settle(self) -> None:
        if self.unsettled and not self.time_to_settle():
            self.unsettled = False
            self.publish(self.stage.settle())

    def remount(self) -> None:
        """A stage reads its settings once, so a new one takes over, as after a respawn."""
        if not (changes := self._mountings.changes(self._sensors.placed)):
            return
        self._settings = self._settings.overridden(changes)
        self._log.info(f"From /tf_static: {changes}")
        if self._unanswered is None and self._name == "ins":
            self.restart()  # All that was integrated so far was turned the wrong way.
            return
        again = list(self._unanswered or ())
        self._replace_stage(Memory())  # That was learned of another mounting.
        for stream, rows in again:
            self.deliver(stream, rows)

    def restart(self, epoch: int | None = None) -> None:
        """Join `epoch`; or begin one, and so restart the other nodes too."""
        self._log.info("Starting afresh.")
        self.latest = {}
        self._sensors.restart()
        for converter in self._converters.values():
            converter.restart()
        self.links.begin_epoch(epoch)
        self._replace_stage(self.stage.memory())

    def _replace_stage(self, memory: Memory) -> None:
        self.stage = successor(self._name, self._settings, self.stage, memory)
        self._unanswered = deque(maxlen=_MOST_UNANSWERED)
        for stream, rows in self.standing.items():
            self.deliver(stream, rows)
