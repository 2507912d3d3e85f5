"""An APBM filter for any physics: x′ = φ₀·physics(x) + φ₁·network(x, past states) + noise."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import numpy.typing as npt

from apbm_nav.config import Array
from apbm_nav.learning.apbm.filter import CubatureFilter, as_covariance
from apbm_nav.learning.apbm.network import Network

Function = Callable[..., npt.ArrayLike]
_PUBLISHED = Network()


class Apbm:
    """Estimates a state, and with it the weights of a network that mends `physics`.

    `physics(state, *inputs)` gives the next state, and `measure(state, *inputs)` what the sensor
    would read. With `physics=None` the network stands alone, and with `network=None` physics does.
    `vectorized` promises that the functions also take many states at once, as columns, which is far
    quicker. A covariance is a matrix, its diagonal, or one variance. `angles` are the components of
    the measurement that wrap at ±π.
    """

    def __init__(
        self,
        physics: Function | None,
        measure: Function,
        state: npt.ArrayLike,
        covariance: npt.ArrayLike,
        process_noise: npt.ArrayLike,
        measurement_noise: npt.ArrayLike,
        network: Network | None = _PUBLISHED,
        *,
        angles: Sequence[int] = (),
        vectorized: bool = False,
    ) -> None:
        if physics is None and network is None:
            raise ValueError("give physics, a network or both")
        first = np.array(state, dtype=float, ndmin=1)
        self._physics, self._measure, self._network = physics, measure, network
        self._angles, self._vectorized = angles, vectorized
        self._size = size = len(first)
        self._process_noise = as_covariance(process_noise, size)
        self._measurement_noise = measurement_noise
        #: The network's share of the last prediction, from 0 to 1. See `network_share`.
        self.share = 0.0

        order = network.order if network else 1
        held = order if network and network.history == "augmented" else 1
        #: Estimates of the past states that the filter does not hold, newest first, as columns.
        self._past = np.tile(first[:, None], order - held)
        self._weights = slice(held * size, None)
        self._blended = bool(network and network.blend and physics)
        weights = self._physics_only = np.empty(0)
        if network:
            self._mended = np.arange(size)[list(network.outputs or range(size))]
            seen = order * len(self._features(first[:, None]))
            count = network.weight_count(seen, len(self._mended))
            self._physics_only = np.r_[[1.0, 0.0] if self._blended else [], np.zeros(count)]
            # Equal weights would stay equal, and the hidden units would all learn the same.
            weights = self._physics_only.copy()
            weights[-count:] = np.random.default_rng(network.seed).normal(0, 0.1, count)
        self._drifting = np.arange(held * size, held * size + len(weights))
        spread = np.eye(held * size + len(weights)) * (network.variance if network else 0.0)
        spread[: held * size, : held * size] = np.kron(
            np.eye(held), as_covariance(covariance, size)
        )
        #: The joint belief: the state, then any past states, then the weights.
        self.filter = CubatureFilter(np.r_[np.tile(first, held), weights], spread)

    @property
    def state(self) -> Array:
        return self.filter.mean[: self._size].copy()

    @property
    def covariance(self) -> Array:
        return self.filter.covariance[: self._size, : self._size].copy()

    @property
    def weights(self) -> Array:
        return self.filter.mean[self._weights].copy()

    def predict(self, *inputs: Any, noise: npt.ArrayLike | None = None) -> Array:
        """Take one step, and return the state. `noise` replaces the process noise for this step."""
        size, held, before = self._size, self._weights.start, self.state
        total = np.zeros((held, held))
        total[:size, :size] = self._process_noise if noise is None else as_covariance(noise, size)
        self.filter.predict(lambda points: self._step(points, self._past, inputs), total, held)
        if self._network:
            self.filter.covariance[self._drifting, self._drifting] += self._network.drift
        self._past = _pushed(self._past, before)
        if self._network and self._physics:
            by_physics = self._map(self._physics, before[:, None], inputs)[:, 0]
            self.share = network_share(before, by_physics, self.state)
        else:
            self.share = float(self._physics is None)
        return self.state

    def update(
        self,
        measured: npt.ArrayLike,
        *inputs: Any,
        noise: npt.ArrayLike | None = None,
        gate: float = math.inf,
    ) -> bool:
        """Fuse a measurement. False if it was not finite, or lay more than `gate` σ out."""
        used = self.filter.update(
            lambda states: self._map(self._measure, states, inputs),
            measured,
            self._measurement_noise if noise is None else noise,
            self._angles,
            gate,
            leading=self._size,
        )
        if self._network and self._network.strength:
            self.filter.pull(self._weights, self._physics_only, 1 / self._network.strength)
        return used

    def forecast(self, steps: int, *inputs: Any) -> Array:
        """The next `steps` states, a row each, by the model as learned so far."""
        point, past = self.filter.mean[:, None].copy(), self._past
        states = np.empty((steps, self._size))
        for state in states:
            moved, past = self._step(point, past, inputs), _pushed(past, point[: self._size, 0])
            point[: len(moved)], state[:] = moved, moved[: self._size, 0]
        return states

    def _step(self, points: Array, past: Array, inputs: tuple[Any, ...]) -> Array:
        size, held, count = self._size, self._weights.start, points.shape[1]
        moved = np.empty((held, count))
        moved[size:] = points[: held - size]
        moved[:size] = self._map(self._physics, points[:size], inputs) if self._physics else 0.0
        if self._network:
            seen = [self._features(points[at : at + size]) for at in range(0, held, size)]
            if past.size:
                seen.append(self._features(past).T.reshape(-1, 1).repeat(count, axis=1))
            weights = points[held:]
            learned = self._network.evaluate(weights[2 * self._blended :], np.concatenate(seen))
            if self._blended:
                moved[self._mended] *= weights[0]
                learned *= weights[1]
            moved[self._mended] += learned
        return moved

    def _features(self, states: Array) -> Array:
        features = self._network.features if self._network else None
        return self._map(features, states, ()) if features else states

    def _map(self, function: Function, states: Array, inputs: tuple[Any, ...]) -> Array:
        states = states.copy()  # A function may well work in place.
        if self._vectorized:
            return np.atleast_2d(np.asarray(function(states, *inputs), dtype=float))
        return np.array([np.ravel(function(state, *inputs)) for state in states.T], dtype=float).T


def network_share(before: Array, by_physics: Array, predicted: Array) -> float:
    """How far the network moved a prediction, over that plus how far physics moved it."""
    learned, known = math.dist(predicted, by_physics), math.dist(by_physics, before)
    return learned / (learned + known) if learned else 0.0


def _pushed(past: Array, newest: Array) -> Array:
    return np.column_stack([newest, past[:, :-1]]) if past.size else past
