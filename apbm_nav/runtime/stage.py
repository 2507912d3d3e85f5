"""What both drivers expect of a stage."""

from abc import ABC, abstractmethod

from apbm_nav.config import Array, Findings, Message, Status, Stream
from apbm_nav.learning.memory import Memory


class Stage(ABC):
    """Takes records and returns records. It imports no ROS, reads no clock and does no I/O.

    A driver calls `receive` with each table, and passes on what that returns. When nothing is left
    to pass on, it calls `settle`: live after every message, in `Estimator` after every block.
    """

    inputs: tuple[Stream, ...]
    outputs: tuple[Stream, ...]
    #: What `memory_file` held at the start. Each successor gets it too.
    stored = Memory()

    def __init__(self) -> None:
        self.findings = Findings()

    @abstractmethod
    def receive(self, stream: Stream, rows: Array) -> list[Message]:
        """Take rows of one of `inputs`. They may hold anything, and are not changed."""

    def answer(self) -> list[Message]:
        """The part of `settle` that is the same however often it is asked for."""
        return []

    def settle(self) -> list[Message]:
        """What is best worked out once the other stages have answered."""
        return []

    def finish(self) -> None:  # noqa: B027 (optional)
        """The log has ended. Only a replay calls this."""

    def succeed(self, earlier: "Stage") -> None:  # noqa: B027 (optional)
        """Take the place of a stage of the same class, as after a reset."""

    def memory(self) -> Memory:
        """What it has learned of the vehicle."""
        return Memory()

    def recall(self, memory: Memory) -> None:  # noqa: B027 (optional)
        """Start from `memory.learned`. Its `values` have come as settings."""

    @abstractmethod
    def statuses(self) -> list[Status]:
        """The present health of each part."""
