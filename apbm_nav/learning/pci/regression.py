"""Least squares that grows by a few columns at a time, and is judged on rows that it never saw."""

from dataclasses import dataclass, replace

import numpy as np
import numpy.typing as npt

from apbm_nav.config import Array

Mask = npt.NDArray[np.bool_]

#: Cascades soon repeat one another's columns. This share of a column's energy keeps them solvable.
_RIDGE = 1e-9
#: Against white noise, a model that is fixed beforehand gains more than z² variances with at most
#: the chance that a normal variable exceeds z. This is z = 3.
_SIGNIFICANT = 9.0
_MOST_CORRELATED = 0.95


@dataclass(frozen=True, eq=False)
class Regression:
    held_out: Mask
    target: Array
    columns: Array
    weights: Array
    #: Of every row, held out or not.
    residual: Array
    _normal: Array
    #: Rows are known to have at least this variance, however small the residual may be.
    least_variance: float

    @classmethod
    def of_nothing(cls, target: Array, held_out: Mask, least_variance: float = 0.0) -> "Regression":
        nothing = np.empty((len(target), 0))
        return cls(held_out, target, nothing, np.empty(0), target, nothing[:0], least_variance)

    @property
    def mean_square(self) -> float:
        """Of the rows that are fitted."""
        return float(np.mean(np.square(self.residual[~self.held_out])))

    def extended(self, new: Array, precision: float = 0.0, refit: bool = True) -> "Regression":
        """With more columns, whose weights have a prior of mean zero and this precision.

        Without `refit` the weights so far stay as they are, and only the residual is fitted.
        """
        fitted, known = new * ~self.held_out[:, None], len(self.weights)
        columns = np.hstack([self.columns, new])
        normal = np.zeros((columns.shape[1],) * 2)
        normal[:known, :known] = self._normal
        normal[known:] = fitted.T @ columns
        normal[:, known:] = normal[known:].T
        own = np.arange(known, len(normal))
        normal[own, own] += precision + _RIDGE * normal[own, own] + np.finfo(float).tiny
        if refit:
            weights = _solved(normal, (self.target * ~self.held_out) @ columns)
        else:
            added = _solved(normal[known:, known:], self.residual @ fitted)
            weights = np.append(self.weights, added)
        residual = self.target - columns @ weights
        return replace(self, columns=columns, weights=weights, residual=residual, _normal=normal)

    def beats(self, rival: "Regression") -> bool:
        """Whether it does better than `rival` on the held-out rows, by more than chance."""
        ours, theirs = self.residual[self.held_out], rival.residual[self.held_out]
        left = float(ours @ ours)
        gained = float(theirs @ theirs) - left
        if not gained > 0:
            return False
        # Correlated errors are worth fewer independent ones.
        correlation = min(max(float(ours[1:] @ ours[:-1]) / (left or 1.0), 0.0), _MOST_CORRELATED)
        variance = left / len(ours) * (1 + correlation) / (1 - correlation)
        return gained > _SIGNIFICANT * max(variance, self.least_variance)

    def gain(self, rival: "Regression") -> float:
        """The share of the rival's held-out sum of squares that is gone. NaN if there is none."""
        ours, theirs = self.residual[self.held_out], rival.residual[self.held_out]
        return 1 - float(ours @ ours / (theirs @ theirs)) if theirs.any() else np.nan


def _solved(normal: Array, right: Array) -> Array:
    return np.asarray(np.linalg.solve(normal, right), dtype=float)
