"""A cubature Kalman filter for models that are given as Python functions."""

import cmath
import math
from collections.abc import Callable, Sequence

import numpy as np
import numpy.typing as npt

from apbm_nav.config import Array
from apbm_nav.learning.apbm import cubature

#: Maps all cubature points at once. They are columns, so `x, v = states` unpacks components.
Model = Callable[[Array], npt.ArrayLike]


class CubatureFilter:
    """A Gaussian belief, `mean` and `covariance`, which callers may read and change."""

    def __init__(self, mean: npt.ArrayLike, covariance: npt.ArrayLike) -> None:
        self.mean: Array = np.array(mean, dtype=float, ndmin=1)
        self.covariance: Array = as_covariance(covariance, len(self.mean))

    def predict(self, transition: Model, noise: npt.ArrayLike, moving: int | None = None) -> None:
        """Move the belief through `transition`, and add the process covariance `noise`.

        If only the first `moving` states change, say so: `transition` then returns those alone, and
        `noise` covers those alone. The result is the same, and comes sooner.
        """
        size, root = moving or len(self.mean), _root(self.covariance)
        images = _images(transition, cubature.points_about(self.mean, root), size)
        self.mean[:size] = cubature.centre(images)
        cross = cubature.slopes(images).T @ root
        self.covariance[:size], self.covariance[:, :size] = cross, cross.T
        self.covariance[:size, :size] = images.T @ images + as_covariance(noise, size)

    def update(
        self,
        measure: Model,
        measured: npt.ArrayLike,
        noise: npt.ArrayLike,
        angles: Sequence[int] = (),
        gate: float = math.inf,
        leading: int | None = None,
    ) -> bool:
        """Fuse a measurement, unless it is not finite or lies more than `gate` σ out.

        `angles` are the components that wrap at ±π. If `measure` reads only the `leading` states,
        say so: it is then given those alone, and the points stay closer to the mean.
        """
        values = np.array(measured, dtype=float, ndmin=1)
        if not np.isfinite(values).all():
            return False
        size = leading or len(self.mean)
        root = _root(self.covariance[:size, :size])
        images = _images(measure, cubature.points_about(self.mean[:size], root), len(values))
        for index in angles:
            middle = cmath.phase(np.exp(1j * images[:, index]).sum())
            images[:, index] = middle + wrapped(images[:, index] - middle)
            values[index] = middle + wrapped(values[index] - middle)
        innovation = values - cubature.centre(images)
        total = images.T @ images + as_covariance(noise, len(values))
        total_root = cubature.upper_root(total)
        if not cubature.surprise(total_root, innovation) < gate**2:
            return False
        rows = self.covariance[:size].copy()
        cubature.whiten(root, rows)
        cross = cubature.slopes(images).T @ rows
        cubature.correct(self.mean, self.covariance, cross, total_root, innovation)
        return True

    def pull(self, states: slice, target: npt.ArrayLike, variance: float) -> None:
        """Fuse the pseudo-measurement that `states` equal `target`. It is linear, and so exact.

        It has as many components as a network has weights, a size at which LAPACK pays.
        """
        from scipy.linalg import blas  # It takes 25 MB, and the default tracker never gets here.

        total = self.covariance[states, states].copy()
        total.flat[:: len(total) + 1] += variance
        innovation = np.asarray(target, dtype=float) - self.mean[states]
        rows = np.column_stack([self.covariance[states], innovation])
        white = blas.dtrsm(1.0, _root(total).T, rows.T, side=1, lower=1, trans_a=1, overwrite_b=1)
        self.mean += white[:-1] @ white[-1]
        self.covariance -= white[:-1] @ white[:-1].T


def _root(covariance: Array) -> Array:
    """`cubature.upper_root`, through LAPACK for as long as the matrix is positive definite."""
    from scipy.linalg import lapack

    lower, failed = lapack.dpotrf(covariance.T, lower=1)
    return cubature.upper_root(np.ascontiguousarray(covariance)) if failed else lower.T


def wrapped(angle: npt.ArrayLike) -> Array:
    return (np.asarray(angle) + math.pi) % math.tau - math.pi


def as_covariance(given: npt.ArrayLike, size: int) -> Array:
    """A new matrix from a matrix, its diagonal, or one variance for all."""
    values = np.array(given, dtype=float, order="C")
    if values.shape == (size, size):
        return values
    if values.shape not in ((), (size,)):
        raise ValueError(f"a covariance of shape {values.shape} does not fit {size} components")
    return np.eye(size) * values


def _images(model: Model, points: Array, size: int) -> Array:
    images = np.array(np.atleast_2d(model(points.T)).T, dtype=float, order="C")
    if images.shape != (len(points), size):
        raise ValueError(f"the model returned {images.shape[1]} components, and {size} are needed")
    return images
