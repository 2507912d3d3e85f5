"""A cubature Kalman filter for models that are given as Python functions."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import numpy.typing as npt

from apbm_nav.records import Array
from apbm_nav.tracking import cubature

#: Maps all cubature points at once. They are columns, so `x, v = states` unpacks components.
Model = Callable[[Array], npt.ArrayLike]


class CubatureFilter:
    """A Gaussian belief, `mean` and `covariance`, which callers may read and change."""

    def __init__(self, mean: npt.ArrayLike, covariance: npt.ArrayLike) -> None:
        self.mean: Array = np.array(mean, dtype=float, ndmin=1)
        self.covariance: Array = as_covariance(covariance, len(self.mean))
        #: Of the last measurement: measured minus predicted, and its predicted covariance.
        self.innovation: Array = np.empty(0)
        self.innovation_covariance: Array = np.empty((0, 0))

    def predict(self, transition: Model, noise: npt.ArrayLike) -> None:
        """Move the belief through `transition`, and add the process covariance `noise`."""
        size = len(self.mean)
        points = _images(transition, cubature.cubature_points(self.mean, self.covariance), size)
        self.mean = cubature.centre(points)
        self.covariance = cubature.products(points, points) + as_covariance(noise, size)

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
        spread = self.covariance[:size, :size].copy()
        points = cubature.cubature_points(self.mean[:size], spread)
        images = _images(measure, points, len(values))
        for index in angles:
            middle = np.angle(np.exp(1j * images[:, index]).sum())
            images[:, index] = middle + wrapped(images[:, index] - middle)
            values[index] = middle + wrapped(values[index] - middle)
        innovation = values - cubature.centre(images)
        # Point i is √n times row i of the root, so this is Cov(measurement, whitened state).
        slopes = (images[:size] - images[size:]) / math.sqrt(2)
        rows = self.covariance[:size].copy()
        cubature.whiten(cubature.upper_root(spread), rows)
        total = cubature.products(images, images) + as_covariance(noise, len(values))
        self.innovation, self.innovation_covariance = innovation, total
        return self._correct(cubature.products(slopes, rows), total, innovation, gate)

    def pull(self, states: slice, target: npt.ArrayLike, variance: float) -> None:
        """Fuse the pseudo-measurement that `states` equal `target`. It is linear, and so exact."""
        innovation = np.asarray(target, dtype=float) - self.mean[states]
        total = self.covariance[states, states] + variance * np.eye(len(innovation))
        self._correct(self.covariance[states].copy(), total, innovation, math.inf)

    def _correct(self, cross: Array, total: Array, innovation: Array, gate: float) -> bool:
        root = cubature.upper_root(total)
        if not cubature.surprise(root, innovation) < gate**2:
            return False
        cubature.correct(self.mean, self.covariance, cross, root, innovation)
        return True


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
