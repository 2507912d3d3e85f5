"""The algebra of the cubature Kalman filter, which every model of this package shares.

Points are rows.
"""

import math

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array
from apbm_nav.geo.matrices import product

#: A pivot below this share of its variance is rounding error.
_NEGLIGIBLE = 1e-14


@compiled
def upper_root(covariance: Array) -> Array:
    """The Cholesky factor U, with UᵀU = covariance, of which only the upper triangle is read.

    It never fails. A direction with no variance left gets a zero row, and no correlation may pass
    one, so a matrix that rounding has made indefinite gives the root of a valid one close by.
    """
    size = len(covariance)
    root = covariance.copy()
    for i in range(size):
        row = root[i]
        scale = 1 / math.sqrt(row[i]) if row[i] > _NEGLIGIBLE * abs(covariance[i, i]) else 0.0
        for j in range(i):
            row[j] = 0.0
        row[i] *= scale
        for j in range(i + 1, size):
            row[j] *= scale
            if row[j] * row[j] > root[j, j]:
                row[j] = math.copysign(math.sqrt(max(root[j, j], 0.0)), row[j])
        for j in range(i + 1, size):
            subtract(root[j, j:], row[j], row[j:])
    return root


@compiled
def subtract(target: Array, factor: float, values: Array) -> None:
    """target −= factor·values, with no temporary array."""
    for k in range(len(target)):
        target[k] -= factor * values[k]


@compiled
def points_about(mean: Array, root: Array) -> Array:
    """The 2n points, of equal weight, of the third-degree spherical-radial rule."""
    size = len(mean)
    reach = math.sqrt(size)
    points = np.empty((2 * size, size))
    for i in range(size):
        for j in range(size):
            points[i, j] = mean[j] + reach * root[i, j]
            points[size + i, j] = mean[j] - reach * root[i, j]
    return points


@compiled
def cubature_points(mean: Array, covariance: Array) -> Array:
    return points_about(mean, upper_root(covariance))


@compiled
def centre(points: Array) -> Array:
    """The mean of `points`. They become deviations D, scaled so that DᵀD is their spread."""
    count, size = points.shape
    mean = np.zeros(size)
    for i in range(count):
        subtract(mean, -1 / count, points[i])
    scale = 1 / math.sqrt(count)
    for i in range(count):
        for j in range(size):
            points[i, j] = (points[i, j] - mean[j]) * scale
    return mean


@compiled
def slopes(deviations: Array) -> Array:
    """Cov(U⁻ᵀ·state, image), from the `centre`d images of `points_about`."""
    size, width = len(deviations) // 2, deviations.shape[1]
    result = np.empty((size, width))
    for i in range(size):
        for j in range(width):
            result[i, j] = (deviations[i, j] - deviations[size + i, j]) / math.sqrt(2)
    return result


@compiled
def products(left: Array, right: Array) -> Array:
    """leftᵀ·right: of two sets of deviations, their cross-covariance."""
    return product(left.T, right)


@compiled
def whiten(root: Array, rows: Array) -> None:
    """Replace `rows` by U⁻ᵀ·rows. A direction with no variance carries no news, and gives zero."""
    for i in range(len(root)):
        for j in range(i):
            subtract(rows[i], root[j, i], rows[j])
        scale = 1 / root[i, i] if root[i, i] > 0 else 0.0
        for k in range(rows.shape[1]):
            rows[i, k] *= scale


@compiled
def surprise(root: Array, innovation: Array) -> float:
    """The squared Mahalanobis length of `innovation`, whose covariance has this `root`."""
    white = innovation.copy().reshape((len(innovation), 1))
    whiten(root, white)
    total = 0.0
    for i in range(len(white)):
        total += white[i, 0] ** 2
    return total


@compiled
def correct(mean: Array, covariance: Array, cross: Array, root: Array, innovation: Array) -> None:
    """The Kalman update, in place. `cross` is Cov(measurement, state), and is used up."""
    white = innovation.copy().reshape((len(innovation), 1))
    whiten(root, white)
    whiten(root, cross)
    for i in range(len(cross)):
        subtract(mean, -white[i, 0], cross[i])
    gained = products(cross, cross)
    for i in range(len(mean)):
        subtract(covariance[i], 1.0, gained[i])
        covariance[i, i] = max(covariance[i, i], 0.0)
