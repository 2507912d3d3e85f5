"""How the filter takes advice from the learned nodes. Each module here lists its `ADVICE`."""

from abc import ABC, abstractmethod
from importlib import import_module
from pkgutil import iter_modules
from typing import ClassVar

from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.layout import Layout
from apbm_nav.records import Array, Status, Stream
from apbm_nav.settings import Settings


class Advice(ABC):
    """Like an aid, it keeps all that changes in the `Belief`, which alignment starts afresh.

    The filter must go on without it: advice that is not renewed has to lapse.
    """

    stream: ClassVar[Stream]

    def __init__(self, settings: Settings, layout: Layout) -> None:
        self.layout = layout

    @staticmethod
    @abstractmethod
    def is_wanted(settings: Settings) -> bool: ...

    @abstractmethod
    def adopt(self, belief: Belief, rows: Array) -> None:
        """Take one table of `stream`, just before the first step after its arrival."""

    def before_step(self, belief: Belief, increment: Array) -> Array:
        """Called before each step. Returns the increment to use, a changed copy or the same."""
        return increment

    @abstractmethod
    def status(self, belief: Belief) -> Status:
        """Whether the advice is in use, and if not, why."""


def advice_kinds() -> list[type[Advice]]:
    modules = (import_module(f"{__name__}.{found.name}") for found in iter_modules(__path__))
    return [kind for module in modules for kind in module.ADVICE]
