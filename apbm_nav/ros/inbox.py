"""Takes messages in batches, past the executor.

An executor builds its wait set anew for each message, with every service and event of the node in
it, and that costs more than the navigation. Here one wait set holds only the data subscriptions,
and a wake-up empties them all, so a node that has fallen behind works in cheap blocks. The calls
are those that `rclpy.wait_for_message` makes.
"""

import heapq
import threading
import time
from collections.abc import Hashable
from typing import Any, Generic, TypeVar
from weakref import WeakSet

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from apbm_nav.ros.session import DEPTH

Key = TypeVar("Key", bound=Hashable)
#: Those of all nodes in this process, each of which has a thread of its own.
_INBOXES: "WeakSet[Inbox[Any]]" = WeakSet()
_LOCK = threading.Lock()


class _HiddenFromExecutor(ReentrantCallbackGroup):
    def can_execute(self, entity: object) -> bool:
        return False


class Inbox(Generic[Key]):
    def __init__(self, node: Node) -> None:
        self._node, self._context = node, node.context
        self._group = _HiddenFromExecutor()
        self._wait_set: Any = None
        self.subscriptions: dict[Key, Subscription] = {}
        #: The steady time of the last `take`. Nothing is known of what has come since.
        self.looked = time.monotonic()
        with _LOCK:
            _INBOXES.add(self)

    def subscribe(
        self, key: Key, message_class: Any, topic: str, qos: QoSProfile, raw: bool = False
    ) -> bool:
        """Replaces the subscription that `key` had.

        DDS lets a process read a topic as one type only. So this fails, and returns False, while
        another subscription in the process has another type.

        With `raw`, a message comes as its bytes and its sender's wall time in nanoseconds.
        """
        self.unsubscribe(key)
        name = self._node.resolve_topic_name(topic)
        with _LOCK:
            for inbox in _INBOXES:
                held = inbox.subscriptions.values() if inbox._context is self._context else ()
                if any(s.topic_name == name and s.msg_type is not message_class for s in held):
                    return False
            self._wait_set = None
            self.subscriptions[key] = self._node.create_subscription(
                message_class, topic, lambda message: None, qos, callback_group=self._group, raw=raw
            )
        return True

    def unsubscribe(self, key: Key) -> None:
        if key in self.subscriptions:
            with _LOCK:
                self._wait_set = None
                self._node.destroy_subscription(self.subscriptions.pop(key))

    def take(self, timeout: float) -> list[tuple[Key, Any]]:
        """All waiting messages in the order of their sending, or none after `timeout` seconds."""
        if self._wait_set is None:
            self._wait_set = rclpy_implementation.WaitSet(
                len(self.subscriptions), 0, 0, 0, 0, 0, self._node.context.handle
            )
        self._wait_set.clear_entities()
        for subscription in self.subscriptions.values():
            self._wait_set.add_subscription(subscription.handle)
        self._wait_set.wait(int(max(timeout, 0.0) * 1e9))
        self.looked, queues = time.monotonic(), []
        for index, (key, subscription) in enumerate(self.subscriptions.items()):
            taken = []
            for _ in range(DEPTH if self._wait_set.is_ready("subscription", index) else 0):
                found = subscription.handle.take_message(subscription.msg_type, subscription.raw)
                if found is None:
                    break
                message, sent = found[0], found[1]["source_timestamp"]
                taken.append((sent, key, (message, sent) if subscription.raw else message))
            if taken:
                queues.append(taken)
        return [(key, message) for _, key, message in in_order(queues, time.time_ns())]


def in_order(queues: list[list[tuple[int, Key, Any]]], now: int) -> list[tuple[int, Key, Any]]:
    """Merge each topic's messages by the time at which they were sent, in nanoseconds.

    Cyclone DDS does not note when one was received. A sender's clock that is ahead is put back.
    """
    if len(queues) == 1:
        return queues[0]
    leads = (max(queue[-1][0] - now, 0) for queue in queues)
    timed = (
        [(sent - lead, key, message) for sent, key, message in queue]
        for queue, lead in zip(queues, leads, strict=True)
    )
    return list(heapq.merge(*timed, key=lambda entry: entry[0]))
