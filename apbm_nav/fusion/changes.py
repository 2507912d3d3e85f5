"""What a model may say of its own states. It returns these, and the engine applies them."""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np
import numpy.typing as npt

from apbm_nav.config import Array, Tells
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.model import Model
from apbm_nav.fusion.thresholds import SAME_EPOCH
from apbm_nav.inertial.state import POSITION


class Change(Protocol):
    def apply(self, belief: Belief, model: Model[Any]) -> None: ...


class Keep(NamedTuple):
    """Its own state from now on: `Snapshot.own`."""

    own: Any

    def apply(self, belief: Belief, model: Model[Any]) -> None:
        (belief.own_in_frame if model.depends_on_frame else belief.own)[model.key] = self.own


class Learn(NamedTuple):
    """What it now knows of the vehicle: `Snapshot.learned`."""

    learned: Any

    def apply(self, belief: Belief, model: Model[Any]) -> None:
        belief.learned = {**belief.learned, model.name: self.learned}


class Drift(NamedTuple):
    """The states from `first` on have each changed by an unknown amount with this σ."""

    first: int
    std: npt.ArrayLike

    def apply(self, belief: Belief, model: Model[Any]) -> None:
        belief.inflate(self.first, self.std)


class Restart(NamedTuple):
    """These states now stand for something new, of which only a mean and a σ are known."""

    states: slice
    std: npt.ArrayLike
    mean: npt.ArrayLike = 0.0

    def apply(self, belief: Belief, model: Model[Any]) -> None:
        belief.reset_states(self.states, self.std, self.mean)


class Evolve(NamedTuple):
    """The errors are now `matrix` times what they were, and `states` follow their own block of it.

    `noise` is added to the covariance of those states.
    """

    matrix: Array
    states: slice
    noise: Array | float = 0.0

    def apply(self, belief: Belief, model: Model[Any]) -> None:
        belief.state = belief.state.copy()
        belief.state[self.states] = (
            self.matrix[self.states, self.states] @ belief.state[self.states]
        )
        belief.transform(self.matrix)
        belief.covariance[self.states, self.states] += self.noise


class Wander(NamedTuple):
    """Its readings wander by `rate` m/√s, and the position is to wander with them.

    That holds only for the sensor with the least `error`. A worse one must not blur the position.
    """

    error: float
    rate: Array

    def apply(self, belief: Belief, model: Model[Any]) -> None:
        t, best, least = belief.followed or (belief.t, model.name, self.error)
        if best == model.name or self.error < least or belief.t - t > SAME_EPOCH:
            belief.followed = (belief.t, model.name, self.error)
            belief.inflate(POSITION, np.multiply(self.rate, math.sqrt(min(belief.t - t, 1.0))))


class Refine(NamedTuple):
    """For now it says more exactly what a plainer constraint `tells`. None: it does not."""

    tells: Tells | None

    def apply(self, belief: Belief, model: Model[Any]) -> None:
        belief.refined = self.tells
