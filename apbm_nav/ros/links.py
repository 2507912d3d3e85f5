"""The tables that our nodes send one another, and how a reset spreads along them.

A table's frame_id holds its sender's *epoch*. A reset starts a later epoch. A node that sees a
later epoch restarts and joins it, and drops tables of an earlier one. So a state from before a
reset, which may still be on its way, cannot bring the old estimate back.

It also holds the wall time at which the table was made. The middleware notes, by the same clock,
when it was sent. A table that was sent much later comes from a bag, and is dropped.
"""

import time
from collections.abc import Collection

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

from apbm_nav.config import Array, Findings, Stream
from apbm_nav.config.records import HANDOVER
from apbm_nav.ros.codec import from_bytes, is_inner, to_bytes
from apbm_nav.ros.inbox import Inbox
from apbm_nav.ros.session import RELIABLE_QOS
from apbm_nav.runtime.stage import Stage
from apbm_nav.runtime.wiring import NODE_NAMES

#: Seconds from making a table to sending it, beyond which it must have been recorded.
_LONGEST_SENDING = 3.0


class Links:
    def __init__(self, node: Node, inbox: Inbox, stage: Stage, findings: Findings) -> None:
        self.epoch, self._findings, self._node = 0, findings, node
        self._publishers = {
            stream: node.create_publisher(PointCloud2, stream.topic, RELIABLE_QOS)
            for stream in filter(is_inner, stage.outputs)
        }
        # A node that takes no table still has to hear of a reset, and this one is rarely sent.
        for stream in list(filter(is_inner, stage.inputs)) or [HANDOVER]:
            inbox.subscribe(stream, PointCloud2, stream.topic, RELIABLE_QOS, raw=True)

    def reach(self, names: Collection[str]) -> bool:
        """Whether our first table is delivered to our other nodes, one of which is so named."""
        publisher = next(iter(self._publishers.values()))
        readers = self._node.get_subscriptions_info_by_topic(publisher.topic_name)
        ours = [reader.node_name for reader in readers if reader.node_name in NODE_NAMES]
        return bool(set(ours) & set(names)) and publisher.get_subscription_count() >= len(ours)

    def publish(self, stream: Stream, rows: Array) -> None:
        publisher = self._publishers[stream]
        if publisher.get_subscription_count():
            publisher.publish(to_bytes(stream, rows, f"{self.epoch} {time.time_ns()}"))

    def read(self, stream: Stream, data: bytes, sent: int) -> tuple[int, list[Array]]:
        """A table's epoch and rows. One that is not to be used has our epoch, and no rows."""
        frame, table = from_bytes(stream, data)
        epoch, _, made = frame.partition(" ")
        if not made or sent - int(made) > _LONGEST_SENDING * 1e9:
            self._findings.warn(
                "recorded tables",
                f"A bag is playing {stream.topic}. Recorded topics under apbm_nav/ are ignored.",
            )
        elif int(epoch) < self.epoch:
            self.announce()
        else:
            return int(epoch), list(table)
        return self.epoch, []

    def begin_epoch(self, epoch: int | None = None) -> None:
        """Join `epoch`, or start one that is later than any other node's."""
        self.epoch = epoch or max(self.epoch + 1, time.time_ns())
        self.announce()

    def announce(self) -> None:
        """Tell the other nodes our epoch, with empty tables."""
        for stream in self._publishers:
            self.publish(stream, np.empty((0, stream.width)))
