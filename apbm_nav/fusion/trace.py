"""What the filter has done since some time, in the form that the smoother needs."""

from typing import NamedTuple

import numpy as np

from apbm_nav.records import Array


class Trace(NamedTuple):
    """With H, S and ν the Jacobian, spread and value of each innovation since `since`:

    flow        how an error at that time has turned into one of now
    pull        Σ (H·flow)ᵀ·S⁻¹·ν
    firmness    Σ (H·flow)ᵀ·S⁻¹·(H·flow)

    Process noise does not enter, and nothing of the state's size is ever inverted.
    """

    since: float
    flow: Array
    pull: Array
    firmness: Array

    @staticmethod
    def starting(t: float, size: int) -> "Trace":
        return Trace(t, np.eye(size), np.zeros(size), np.zeros((size, size)))

    def after_change(self, change: Array) -> "Trace":
        return self._replace(flow=change @ self.flow)

    def after_update(
        self, covariance: Array, jacobian: Array, innovation: Array, variance: Array, weight: float
    ) -> "Trace":
        """`covariance` is that from before the update, and `weight` is below 1 for an outlier."""
        gain, seen = covariance @ jacobian.T, jacobian @ self.flow
        weighed = weight * np.linalg.solve(jacobian @ gain + np.diag(variance), seen)
        return Trace(
            self.since,
            self.flow - gain @ weighed,
            self.pull + innovation @ weighed,
            self.firmness + seen.T @ weighed,
        )
