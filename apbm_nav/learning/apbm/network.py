"""The papers' network: one hidden layer of ReLU units, whose weights are states of the filter."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import numpy.typing as npt

from apbm_nav.config import Array


@dataclass(frozen=True)
class Network:
    """The learned part of an `Apbm`. The defaults are those of Imbiriba et al., section IV."""

    hidden: int = 5
    #: λ. Each step fuses "the weights give physics alone", with variance 1/λ. Zero turns that off.
    strength: float = 0.05
    #: How many states the network sees: the newest, and `order` − 1 before it.
    order: int = 1
    #: Past states are "augmented" into the filter's state (AG), or "approximated" by their
    #: estimates (AP). Tang et al., equations 10 and 14.
    history: Literal["augmented", "approximated"] = "augmented"
    #: Learn φ in φ₀·physics + φ₁·network. Otherwise the two are added.
    blend: bool = True
    #: The variance of each weight at the start, and what each step adds to it.
    variance: float = 1e-2
    drift: float = 1e-6
    #: Maps a state to the network's inputs. The papers give it the state itself.
    features: Callable[[Array], npt.ArrayLike] | None = None
    #: The components of the state that the network mends. The papers let it mend all, but one that
    #: may move a position directly leaves the velocity unobservable.
    outputs: tuple[int, ...] | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.hidden < 1 or self.order < 1:
            raise ValueError("a network needs hidden >= 1 and order >= 1")
        if self.history not in ("augmented", "approximated"):
            raise ValueError(f"history is augmented or approximated, not {self.history!r}")
        if not all(value >= 0 for value in (self.strength, self.variance, self.drift)):
            raise ValueError("strength, variance and drift cannot be negative")

    def weight_count(self, inputs: int, outputs: int) -> int:
        """Each layer has one bias, which its units share."""
        return self.hidden * (inputs + outputs) + 2

    def weights_of(self, first: Array, second: Array) -> Array:
        """From the matrices of the two layers, with a row for each unit, and no shared biases."""
        return np.concatenate([first.ravel(), second.ravel(), [0.0, 0.0]])

    def evaluate(self, weights: Array, inputs: Array) -> Array:
        """The outputs for each column of `weights` and of `inputs`."""
        count, split = weights.shape[1], self.hidden * len(inputs)
        first = weights[:split].reshape(self.hidden, len(inputs), count)
        second = weights[split:-2].reshape(-1, self.hidden, count)
        units = np.maximum(np.einsum("hip,ip->hp", first, inputs) + weights[-2], 0.0)
        return np.einsum("ohp,hp->op", second, units) + weights[-1]
