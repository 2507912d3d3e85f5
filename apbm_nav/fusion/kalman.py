"""The Kalman filter's algebra, as pure functions of the error covariance."""

import math

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.records import Array


@compiled
def predict(covariance: Array, rows: Array, noise: Array, decay: Array, walk: Array) -> Array:
    """Φ·P·Φᵀ + Q. Φ is diag(decay) with `rows` on top; Q is diag(walk) plus `noise` on top."""
    transition = np.zeros(covariance.shape)
    for i in range(len(decay)):
        transition[i, i] = decay[i]
    for i in range(rows.shape[0]):
        for j in range(rows.shape[1]):
            transition[i, j] = rows[i, j]
    result = transition @ covariance @ transition.T
    for i in range(len(noise)):
        for j in range(len(noise)):
            result[i, j] += noise[i, j]
    for i in range(len(walk)):
        result[i, i] += walk[i]
    return (result + result.T) * 0.5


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
    gain = jacobian @ covariance
    spread = gain @ jacobian.T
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
    return white @ gain, covariance - gain.T @ gain, std, distance, half_log_determinant
