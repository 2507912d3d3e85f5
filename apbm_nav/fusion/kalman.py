"""The Kalman filter's algebra, as pure functions of the error covariance."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array
from apbm_nav.geo.matrices import product, solved
from apbm_nav.geo.vectors import Indices


@compiled
def predict(covariance: Array, rows: Array, noise: Array, decay: Array, walk: Array) -> Array:
    """Φ·P·Φᵀ + Q. Φ is diag(decay) with `rows` on top; Q is diag(walk) plus `noise` on top."""
    size, top = len(decay), len(rows)
    mixed = product(rows, covariance[: rows.shape[1]])
    result = covariance.copy()
    for i in range(top, size):
        for j in range(top, size if decay[i] != 1 else 0):  # Most states are constants.
            both = decay[i] * decay[j]
            result[i, j], result[j, i] = covariance[i, j] * both, covariance[j, i] * both
    for i in range(top):
        for j in range(top, size):
            result[i, j] = result[j, i] = mixed[i, j] * decay[j]
        for j in range(i + 1):
            total = noise[i, j]
            for k in range(rows.shape[1]):
                total += mixed[i, k] * rows[j, k]
            result[i, j] = result[j, i] = total
    for i in range(size):
        result[i, i] += walk[i]
    return result


@compiled
def update(
    covariance: Array, jacobian: Array, innovation: Array, variance: Array, soft_limit: float
) -> tuple[Array, Array, Array, float, float]:
    """Fuse a measurement with independent noise on each component.

    With S = H·P·Hᵀ + R = L·Lᵀ and W = L⁻¹·H·P, the error is Wᵀ·L⁻¹·innovation and the covariance
    falls by Wᵀ·W, which is symmetric by construction. Beyond `soft_limit` standard deviations the
    measurement's weight falls off as in Huber's estimator.

    Returns the error, the new covariance, √diag(S), the Mahalanobis distance and ½·ln det S.
    """
    gain = product(jacobian, covariance)
    spread = product(jacobian, gain.T)
    size = len(innovation)
    white, std = innovation.copy(), np.empty(size)
    half_log_determinant = squared_distance = 0.0
    for i in range(size):
        spread[i, i] += variance[i]
        std[i] = math.sqrt(max(spread[i, i], variance[i]))
    for i in range(size):
        pivot = math.sqrt(max(spread[i, i], variance[i]))
        half_log_determinant += math.log(pivot)
        white[i] /= pivot
        squared_distance += white[i] ** 2
        for state in range(gain.shape[1]):
            gain[i, state] /= pivot
        for j in range(i + 1, size):
            factor = spread[j, i] / pivot
            white[j] -= factor * white[i]
            for state in range(gain.shape[1]):
                gain[j, state] -= factor * gain[i, state]
            for k in range(i + 1, size):
                spread[j, k] -= factor * spread[k, i] / pivot
    distance = math.sqrt(squared_distance)
    if distance > soft_limit:
        weight = math.sqrt(soft_limit / distance)
        gain *= weight
        white *= weight
    after = covariance - product(gain.T, gain)
    return product(white, gain), after, std, distance, half_log_determinant


@compiled
def update_holding(
    covariance: Array, jacobian: Array, innovation: Array, variance: Array, held: Indices
) -> tuple[Array, Array]:
    """The error and the covariance, with the gain of a filter that takes `held` states as known.

    Joseph's form holds for any gain, so the covariance still covers the errors of those states.
    """
    given = covariance.copy()
    for state in held:
        if given[state, state] > 1e-18:
            row = given[state : state + 1]
            given -= product(row.T, row / given[state, state])
    seen = product(jacobian, given)
    gain = solved(product(jacobian, seen.T) + np.diag(variance), seen)
    crossed = product(jacobian, covariance)
    half = product(product(jacobian, crossed.T) + np.diag(variance), gain) / 2 - crossed
    change = product(gain.T, half)
    return product(innovation, gain), covariance + change + change.T


@compiled
def inflated(covariance: Array, first: int, std: Array) -> Array:
    """With independent uncertainty added to the states from `first` on."""
    result = covariance.copy()
    for i in range(len(std)):
        result[first + i, first + i] += std[i] ** 2
    return result


@compiled
def is_finite(state: Array, covariance: Array) -> bool:
    total = 0.0
    for i in range(len(state)):
        total += state[i] + covariance[i, i]
    return math.isfinite(total)


class Trace(NamedTuple):
    """What the filter has done since `since`, in the form that the smoother needs.

    With H, S and ν the Jacobian, covariance and value of each innovation:

    transition   how an error at that time has turned into one of now
    adjoint      Σ (H·transition)ᵀ·S⁻¹·ν
    information  Σ (H·transition)ᵀ·S⁻¹·(H·transition)

    Process noise does not enter, and nothing of the state's size is ever inverted.
    """

    since: float
    transition: Array
    adjoint: Array
    information: Array

    @staticmethod
    def starting(t: float, size: int) -> "Trace":
        return Trace(t, np.eye(size), np.zeros(size), np.zeros((size, size)))

    def with_more_states(self, count: int) -> "Trace":
        """As if they had been there all along, unrelated to the others."""
        transition = np.eye(len(self.adjoint) + count)
        transition[:-count, :-count] = self.transition
        adjoint, information = (np.pad(part, (0, count)) for part in self[2:])
        return Trace(self.since, transition, adjoint, information)

    def after_change(self, change: Array) -> "Trace":
        return self._replace(transition=change @ self.transition)

    def after_update(
        self,
        covariance: Array,
        jacobian: Array,
        innovation: Array,
        variance: Array,
        weight: float,
        held: Iterable[int] = (),
    ) -> "Trace":
        """`covariance` is that from before the update, and `weight` is below 1 for an outlier.

        As in `update_holding`, the part of the innovation that `held` states explain is not used.
        """
        free = jacobian.copy()
        if known := [state for state in held if covariance[state, state] > 1e-18]:
            own = covariance[np.ix_(known, known)]
            free[:, known] -= np.linalg.solve(own, covariance[known] @ jacobian.T).T
        gain, seen = covariance @ free.T, free @ self.transition
        inverse = weight * np.linalg.inv(free @ gain + np.diag(variance))
        weighed = inverse @ seen
        return Trace(
            self.since,
            self.transition - gain @ (inverse @ (jacobian @ self.transition)),
            self.adjoint + innovation @ weighed,
            self.information + seen.T @ weighed,
        )
