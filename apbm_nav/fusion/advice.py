"""How the filter takes advice from the learned nodes."""

from abc import ABC, abstractmethod
from typing import Generic

from apbm_nav.config import Array, Status, Stream
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.model import Own


class Advice(ABC, Generic[Own]):
    """The filter must go on without it: advice that is not renewed has to lapse."""

    stream: Stream
    #: Under which its own state is kept, which an alignment starts afresh.
    key: str
    #: The sensor's stream whose rows it corrects, if any.
    corrects: Stream | None = None

    def own(self, belief: Belief) -> Own | None:
        return belief.own.get(self.key)

    def keep(self, belief: Belief, own: Own) -> None:
        belief.own[self.key] = own

    @abstractmethod
    def adopt(self, belief: Belief, rows: Array) -> None:
        """Take one table of `stream`, just before the first step after its arrival."""

    def before_step(self, belief: Belief, increment: Array) -> Array:
        """Called before each step. Returns the increment to use, a changed copy or the same."""
        return increment

    def corrected(self, belief: Belief, rows: Array) -> Array:
        """A measurement of `corrects`, as it is to be fused."""
        return rows

    def learned(self, belief: Belief) -> dict[str, tuple[str, str]]:
        """What belongs in calibration.yaml. By name: the text, and its unit."""
        return {}

    def status(self, belief: Belief) -> Status | None:
        """Whether the advice is in use, and if not, why. None if an aid says that."""
        return None
