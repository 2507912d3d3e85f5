"""The steps of an interacting multiple model (IMM) filter whose modes share one state.

`means`, `covariances` and `chances` have a row per mode, and are changed in place.
"""

import math

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array
from apbm_nav.learning.apbm.cubature import correct, subtract, surprise, upper_root
from apbm_nav.learning.apbm.motion import KINEMATIC, SIZE, WEIGHTS, coast, steer

#: The columns of `modes`. From USED on, 1 marks each weight that the mode uses.
NOISE, DWELL, ENTRY, USED = 0, 1, 2, 3


@compiled
def merge(means: Array, covariances: Array, shares: Array, mean: Array, covariance: Array) -> None:
    """Add the moments of a mixture to `mean` and `covariance`: zeros, for the leading states."""
    size = len(mean)
    for m in range(len(shares)):
        subtract(mean, -shares[m], means[m])
    apart = np.empty(size)
    for m in range(len(shares)):
        for i in range(size):
            apart[i] = means[m, i] - mean[i]
        for i in range(size):
            offset = apart[i]
            for j in range(size):
                covariance[i, j] += shares[m] * (covariances[m, i, j] + offset * apart[j])


@compiled
def mix(means: Array, covariances: Array, chances: Array, modes: Array, dt: float) -> None:
    """A mode is left after its mean dwell, for another that is drawn by the ENTRY weights."""
    count = len(chances)
    entries, flows = 0.0, np.empty((count, count))
    for m in range(count):
        entries += modes[m, ENTRY]
    for source in range(count):
        leaving = -math.expm1(-dt / modes[source, DWELL])
        for m in range(count):
            arriving = leaving * modes[m, ENTRY] / (entries - modes[source, ENTRY])
            flows[m, source] = chances[source] * (1 - leaving if m == source else arriving)
    old_means, old_covariances = means.copy(), covariances.copy()
    for m in range(count):
        chances[m] = 0.0
        for source in range(count):
            chances[m] += flows[m, source]
        for source in range(count):
            flows[m, source] /= chances[m]
        for i in range(SIZE):
            means[m, i] = 0.0
            for j in range(SIZE):
                covariances[m, i, j] = 0.0
        merge(old_means, old_covariances, flows[m], means[m], covariances[m])


@compiled
def predict(
    means: Array, covariances: Array, modes: Array, priors: Array, trail: complex, dt: float
) -> None:
    """Each weight is Gauss-Markov, with σ and τ from `priors`. That pulls it toward physics alone,
    as the paper's pseudo-measurement does. It ages half before the move and half after, so that the
    result hardly depends on the length of the step."""
    kept = np.empty(SIZE)
    for i in range(SIZE):
        kept[i] = 1.0 if i < KINEMATIC else math.exp(-dt / 2 / priors[i - KINEMATIC, 1])
    for m in range(len(modes)):
        mean, covariance, used = means[m], covariances[m], 0.0
        for j in range(WEIGHTS):
            used += modes[m, USED + j]
        for half in range(2):
            for i in range(SIZE):
                mean[i] *= kept[i]
                for j in range(SIZE):
                    covariance[i, j] *= kept[i] * kept[j]
                if i >= KINEMATIC:
                    covariance[i, i] += priors[i - KINEMATIC, 0] ** 2 * (1 - kept[i] ** 2)
            if half == 0 and used:
                steer(mean, covariance, modes[m, USED:], trail, dt)
            elif half == 0:
                coast(mean, covariance, dt)
        added = modes[m, NOISE] * dt
        for axis in range(2):
            covariance[axis, axis] += added * dt * dt / 3
            covariance[axis, axis + 2] += added * dt / 2
            covariance[axis + 2, axis] += added * dt / 2
            covariance[axis + 2, axis + 2] += added


@compiled
def update(
    means: Array, covariances: Array, chances: Array, fix: Array, first: int, gate: float
) -> float:
    """Fuse a `sensors.Fix` of the two states from `first` on, unless it is over `gate` σ out for
    every mode. Returns the square of the least such distance."""
    count = len(chances)
    totals, innovations = np.empty((count, 2, 2)), np.empty((count, 2))
    surprises, least = np.empty(count), math.inf
    for m in range(count):
        for i in range(2):
            innovations[m, i] = fix[i] - means[m, first + i]
            for j in range(2):
                totals[m, i, j] = covariances[m, first + i, first + j] + fix[2 + i + j]
        surprises[m] = surprise(upper_root(totals[m]), innovations[m])
        if surprises[m] < least:
            least = surprises[m]
    if not least < gate * gate:
        return least
    evidence = 0.0
    for m in range(count):
        root = upper_root(totals[m])
        cross = covariances[m, first : first + 2].copy()
        correct(means[m], covariances[m], cross, root, innovations[m])
        chances[m] *= math.exp((least - surprises[m]) / 2) / (root[0, 0] * root[1, 1])
        evidence += chances[m]
    for m in range(count):
        chances[m] = chances[m] / evidence + 1e-30  # No mode may die out.
    return least
