"""A trained support vector machine with a Gaussian kernel, run with numpy."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from apbm_nav.records import Array


@dataclass(frozen=True)
class Svm:
    """decision(x) = Σ weight·exp(−|(x − centre)·gain − vector|²) + intercept."""

    centre: Array
    gain: Array
    vectors: Array
    weights: Array
    intercept: float

    @classmethod
    def of(cls, fitted: Any, centre: Array, gain: Array) -> "Svm":
        """From scikit-learn's SVC, fitted to (x − centre)·gain with a numeric gamma."""
        root = np.sqrt(fitted.gamma)
        vectors = root * fitted.support_vectors_
        return cls(centre, root * gain, vectors, fitted.dual_coef_[0], float(fitted.intercept_[0]))

    @cached_property
    def _lengths(self) -> Array:
        return np.square(self.vectors).sum(axis=1)

    def decision(self, inputs: Array) -> Array:
        """A value per row of `inputs`, positive for the class that was labelled true."""
        x = (inputs - self.centre) * self.gain
        exponent = (2 * x) @ self.vectors.T
        exponent -= self._lengths
        exponent -= np.square(x).sum(axis=1)[:, np.newaxis]
        return np.exp(exponent, out=exponent) @ self.weights + self.intercept
