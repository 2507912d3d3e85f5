"""A node's services. They are answered between messages, by the thread that runs the stage."""

import math
import time
import traceback
from collections.abc import Callable
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from apbm_nav.config import Findings
from apbm_nav.ros.session import message_class

#: Seconds between looks for a request. A look costs as much as a sample, and requests are rare.
_PERIOD = 0.25
#: Requests come in series, as for the points of a route. For so long after one, look this often.
_SERIES, _SERIES_PERIOD = 0.5, 0.005


def guarded(findings: Findings, work: Callable[..., object], *arguments: Any) -> None:
    """Whatever one message, request or chore raises, the node goes on, and says so once."""
    try:
        work(*arguments)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        cause = f"{type(error).__name__} in {place.name}"
        findings.warn(cause, f"A message was skipped after {cause}: {error!s:.200}")


class Services:
    def __init__(self, node: Node, findings: Findings) -> None:
        self._node, self._findings = node, findings
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._answered = -math.inf

    def offer(self, name: str, type_name: str, answer: Callable[[Any, Any], object]) -> None:
        """If the type is installed. `answer(request, response)` fills in the response."""

        def respond(request: Any, response: Any) -> Any:
            guarded(self._findings, answer, request, response)
            self._answered = time.monotonic()
            return response

        if service := message_class(type_name):
            self._node.create_service(service, name, respond)

    @property
    def period(self) -> float:
        return _SERIES_PERIOD if time.monotonic() < self._answered + _SERIES else _PERIOD

    def answer(self) -> None:
        """One request, if any waits. Those for the parameters are answered here too."""
        self._executor.spin_once(timeout_sec=0.0)
