"""A node's health on /diagnostics, and how far the estimate can be trusted on a latched topic."""

import time
from collections import Counter
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from apbm_nav.config import Findings, Level, Status
from apbm_nav.config.groups import OUTPUT_TOPICS

#: The name of the status that goes on `navigation_state`.
TRUST = "trust"
#: Seconds. `ins` waits longer than this before it speaks.
_HELD_UP = 1.0
_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Diagnostics:
    def __init__(self, node: Node, state_topic: str = OUTPUT_TOPICS["state"]) -> None:
        self._node, self._state_topic = node, state_topic
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._prefix = node.get_fully_qualified_name().lstrip("/")
        self._state_publisher: Any = None
        self._state: object = None
        self._speakers, self._looked = 0, 0.0

    def publish_state(self, statuses: list[Status]) -> None:
        """Call this several times a second.

        `ins` speaks only while `aiding` is silent, and then withdraws with its latched message.
        `aiding` repeats its own when it sees that, or when it has been held up itself.
        """
        trust = next((status for status in statuses if status.name == TRUST), None)
        if trust is None:
            if self._state_publisher:
                self._node.destroy_publisher(self._state_publisher)
            self._state_publisher = self._state = None
            return
        if self._state_publisher is None:
            create = self._node.create_publisher
            self._state_publisher = create(DiagnosticStatus, self._state_topic, _LATCHED)
        speakers = self._node.count_publishers(self._state_publisher.topic_name)
        looked, self._looked = self._looked, time.monotonic()
        was_replaced = speakers < self._speakers or self._looked > looked + _HELD_UP
        state = trust.values | {"reason": ""}
        if state != self._state or was_replaced:
            self._state_publisher.publish(self._convert(trust))
        self._state, self._speakers = state, speakers

    def publish(self, statuses: list[Status], *findings: Findings) -> None:
        warnings = {cause: text for found in findings for cause, text in found.warnings.items()}
        statuses = statuses + [Status(f"warning: {c}", Level.WARN, t) for c, t in warnings.items()]
        dropped: Counter[str] = sum((Counter(found.dropped) for found in findings), Counter())
        if dropped:
            statuses.append(Status("dropped", Level.OK, "Samples dropped so far.", dict(dropped)))
        message = DiagnosticArray(status=[self._convert(status) for status in statuses])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)

    def _convert(self, status: Status) -> DiagnosticStatus:
        return DiagnosticStatus(
            level=bytes([status.level]),
            name=f"{self._prefix}: {status.name}",
            message=status.message,
            hardware_id="apbm_nav",
            values=[KeyValue(key=key, value=_text(value)) for key, value in status.values.items()],
        )


def _text(value: object) -> str:
    """Six digits, and whole numbers in full."""
    if isinstance(value, float):
        return f"{value:.0f}" if 1e6 <= abs(value) < 1e12 else f"{value:.6g}"
    return str(value)
