"""How the filter takes advice from the learned nodes."""

from abc import ABC, abstractmethod

from apbm_nav.config import Array, Status, Stream
from apbm_nav.fusion.belief import Belief


class Advice(ABC):
    """Like an aid, it keeps all that changes in the `Belief`, which alignment starts afresh.

    The filter must go on without it: advice that is not renewed has to lapse.
    """

    stream: Stream

    @abstractmethod
    def adopt(self, belief: Belief, rows: Array) -> None:
        """Take one table of `stream`, just before the first step after its arrival."""

    def before_step(self, belief: Belief, increment: Array) -> Array:
        """Called before each step. Returns the increment to use, a changed copy or the same."""
        return increment

    def learned(self, belief: Belief) -> dict[str, tuple[str, str]]:
        """What belongs in calibration.yaml. By name: the text, and its unit."""
        return {}

    def status(self, belief: Belief) -> Status | None:
        """Whether the advice is in use, and if not, why. None if an aid says that."""
        return None
