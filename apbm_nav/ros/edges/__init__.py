"""The public topics and services of each node that has any, in a module that is named as the node.

Such a module has `CONVERTERS`, with an entry for each public output of the stage. Its
`connect(around, runner)` offers services, and subscribes to inputs that are no sensor's.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Protocol

from rclpy.node import Node

from apbm_nav.config import Array, Findings, Settings
from apbm_nav.ros.frames import StaticFrames
from apbm_nav.ros.inbox import Inbox
from apbm_nav.ros.services import Services
from apbm_nav.ros.session import ExactStamps
from apbm_nav.runtime.odometry import RateLimit


@dataclass(frozen=True)
class Surroundings:
    """What an edge may use of its node."""

    node: Node
    inbox: Inbox
    settings: Settings
    findings: Findings
    imu_stamps: ExactStamps
    static: StaticFrames
    services: Services
    #: The node calls each of these once a second.
    chores: list[Callable[[], None]] = field(default_factory=list)

    def rate_limit(self) -> RateLimit:
        return RateLimit(self.settings.optional("output_rate"))


class Converter(Protocol):
    def __init__(self, around: Surroundings) -> None: ...

    def publish(self, rows: Array) -> None: ...

    def restart(self) -> None: ...


def edge_of(node: str) -> ModuleType | None:
    name = f"{__name__}.{node}"
    return import_module(name) if find_spec(name) else None
