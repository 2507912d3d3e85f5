"""What the tracker expects of a motion model."""

from collections.abc import Mapping
from typing import Protocol

from apbm_nav.config import Array
from apbm_nav.learning.apbm.sensors import Fix


class MotionModel(Protocol):
    #: The estimate, x, y, vx, vy, and its covariance.
    state: Array
    covariance: Array
    #: Whether it has a network, and whether it has physics.
    learns: bool
    has_physics: bool

    def start(self, fix: Fix) -> None:
        """Begin a track at `fix`, with no knowledge of its velocity, and with what was learned."""

    def predict(self, dt: float) -> None: ...

    def update(self, fix: Fix, gate: float, of_velocity: bool = False) -> bool: ...

    def forecast(self, horizon: float, count: int) -> Array:
        """x, y, vx, vy at `count` even steps up to `horizon` seconds ahead."""

    def learned(self) -> dict[str, Array]:
        """The `weights`, their `covariance`, and whatever else makes a warm start."""

    def restore(self, learned: Mapping[str, Array]) -> None:
        """Have the next `start` begin with what `learned` returned."""
