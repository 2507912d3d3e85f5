"""Least squares that grows by a few columns at a time, and is judged on rows that it never saw."""

from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from apbm_nav.records import Array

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

    @classmethod
    def of_nothing(cls, target: Array, held_out: Mask) -> "Regression":
        nothing = np.empty((len(target), 0))
        return cls(held_out, target, nothing, np.empty(0), target, np.empty((0, 0)))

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
        return Regression(self.held_out, self.target, columns, weights, residual, normal)


def _solved(normal: Array, right: Array) -> Array:
    return np.asarray(np.linalg.solve(normal, right), dtype=float)


def beats(errors: Array, rival_errors: Array) -> bool:
    """Whether `errors` are smaller than the rival's on the same rows by more than chance."""
    left = float(errors @ errors)
    gained = float(rival_errors @ rival_errors) - left
    if not gained > 0:
        return False
    # Correlated errors are worth fewer independent ones.
    correlation = min(max(float(errors[1:] @ errors[:-1]) / (left or 1.0), 0.0), _MOST_CORRELATED)
    worth = len(errors) * (1 - correlation) / (1 + correlation)
    return bool(gained * worth > _SIGNIFICANT * left)


def gain(errors: Array, rival_errors: Array) -> float:
    """The share of the rival's sum of squares that is gone."""
    before = float(rival_errors @ rival_errors)
    return 1 - float(errors @ errors) / before if before else 0.0
