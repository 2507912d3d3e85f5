"""A measurement as the filter takes it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from apbm_nav.config import Array


class Observation(NamedTuple):
    """Measured minus predicted, the prediction's Jacobian, and the measurement's noise."""

    innovation: Array
    jacobian: Array
    #: A variance per component, or a full covariance matrix.
    noise: Array
    #: The first component's place in `Aid.axes`, or a satellite's number; or each one's place.
    axis: int | tuple[int, ...] = 0
    #: The reading itself shows that the vehicle is not at rest.
    shows_motion: bool = False

    @property
    def axes(self) -> Sequence[int]:
        first = self.axis
        return range(first, first + len(self.innovation)) if isinstance(first, int) else first

    @property
    def variance(self) -> Array:
        return self.noise if self.noise.ndim == 1 else self.noise.diagonal()

    def spread(self, covariance: Array) -> Array:
        """The predicted σ of each innovation."""
        own = np.einsum("ij,ij->i", self.jacobian @ covariance, self.jacobian)
        return np.sqrt(np.maximum(own, 0.0) + self.variance)

    def first(self, count: int) -> "Observation":
        noise = self.noise[:count] if self.noise.ndim == 1 else self.noise[:count, :count]
        return Observation(
            self.innovation[:count], self.jacobian[:count], noise, 0, self.shows_motion
        )

    def measured(self) -> "Observation | None":
        """Without the components that are NaN. None if that is all of them."""
        kept = np.flatnonzero(~np.isnan(self.innovation))
        if len(kept) in (0, len(self.innovation)):
            return self if len(kept) else None
        noise = self.noise[kept] if self.noise.ndim == 1 else self.noise[np.ix_(kept, kept)]
        axes = tuple(kept.tolist())
        return Observation(
            self.innovation[kept], self.jacobian[kept], noise, axes, self.shows_motion
        )

    def decorrelated(self) -> tuple[Array, Array, Array]:
        """The innovation, Jacobian and variances of an equal measurement with independent noise.

        With R = L·Lᵀ, that is L⁻¹ times this one, and has unit variances.
        """
        if self.noise.ndim == 1:
            return self.innovation, self.jacobian, self.noise
        whiten = np.linalg.inv(np.linalg.cholesky(self.noise))
        return whiten @ self.innovation, whiten @ self.jacobian, np.ones(len(whiten))
