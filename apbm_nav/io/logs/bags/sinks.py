"""Where the messages of a topic go, to become rows or transforms."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from apbm_nav.config import Findings, InputError
from apbm_nav.config.spool import Spool
from apbm_nav.io.logs.bags.serialization import deserializer
from apbm_nav.io.logs.bags.storage import Connection
from apbm_nav.io.logs.ordering import in_stamp_order
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.messages import decode_rows, frame_name, xyz_of, xyzw_of
from apbm_nav.sensors.placement import frame_of

_BATCH_ROWS = 2048


class Sink:
    """Takes the messages of one topic."""

    def __init__(self) -> None:
        self.unreadable = 0
        self.cause = ""
        self._deserializers: dict[Connection, Any] = {}

    def add(self, channel: Connection, data: bytes) -> None:
        if channel not in self._deserializers:
            self._deserializers[channel] = deserializer(channel)
        self.offer(partial(self._deserializers[channel], data))

    def offer(self, make_message: Callable[[], Any]) -> None:
        try:
            self.take(make_message())
        except InputError:
            raise
        except Exception as error:  # Wrong bytes fail in many ways inside generated code.
            self.unreadable += 1
            self.cause = self.cause or f"{type(error).__name__}: {error}"[:200]

    def take(self, message: Any) -> None:
        raise NotImplementedError


class TransformSink(Sink):
    def __init__(self) -> None:
        super().__init__()
        self.by_child: dict[str, Any] = {}

    def take(self, message: Any) -> None:
        for link in message.transforms:
            # A damaged definition gives other fields. That must fail here, where it is counted.
            frame_name(link.header.frame_id)
            xyz_of(link.transform.translation)
            xyzw_of(link.transform.rotation)
            self.by_child[frame_name(link.child_frame_id)] = link


class SensorSink(Sink):
    """A topic's rows, for each stream that it may turn out to be."""

    def __init__(self, type_name: str, streams: list[Channel]) -> None:
        super().__init__()
        self.type_name = type_name
        self.frame: str | None = None
        #: The frame in which the sensor sits, for each stream.
        self.placed: dict[Channel, str] = {}
        self._foreign, self._foreign_frame = 0, ""
        self._spools = {stream: Spool(stream.width) for stream in streams}
        self._batches: dict[Channel, list[list[float]]] = {stream: [] for stream in streams}

    def take(self, message: Any) -> None:
        frame = frame_name(message.header.frame_id)
        frame = "" if any(stream.named_by_frame for stream in self._batches) else frame
        if self.frame is None:
            self.frame = frame
            self.placed = {stream: frame_of(stream, message) for stream in self._batches}
        if frame != self.frame:
            self._foreign, self._foreign_frame = self._foreign + 1, frame
            return
        for stream, batch in self._batches.items():
            batch += decode_rows(stream, self.type_name, message)
            if len(batch) >= _BATCH_ROWS:
                self._flush(stream)

    def has_values(self) -> bool:
        for stream in self._spools:
            self._flush(stream)
        return any(rows.filled[1:].any() for rows in self._spools.values())

    def finish(self, stream: Channel, name: str, findings: Findings) -> Spool:
        self._flush(stream)
        findings.drop(stream, self.unreadable, f"cannot be decoded ({name}: {self.cause})")
        findings.drop(
            stream,
            self._foreign,
            f"come from a second publisher on {name}, in frame {self._foreign_frame!r:.80} and not "
            f"{self.frame!r:.80}; give each sensor its own topic",
        )
        rows, shared = self._spools[stream], stream.shared_stamps
        return in_stamp_order(rows, stream, name, findings, may_restart=True, shared_stamps=shared)

    def _flush(self, stream: Channel) -> None:
        self._spools[stream].append(np.array(self._batches[stream]).reshape(-1, stream.width))
        self._batches[stream].clear()
