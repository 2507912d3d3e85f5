"""Many runs of the bicycle filter, and their derivatives by its noise. This needs no torch."""

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array
from apbm_nav.learning.sideslip.bicycle import STEP, run_filter

_NUDGE = 1e-7
_WIDTH = STEP.width


@compiled
def filter_runs(models: Array, noise: Array, beliefs: Array) -> Array:
    steps = np.empty((len(models), models.shape[1], _WIDTH))
    for run in range(len(models)):
        run_filter(models[run], noise[run], beliefs[run], steps[run])
    return steps


@compiled
def pull_back(models: Array, noise: Array, beliefs: Array, steps: Array, gradient: Array) -> Array:
    result, moved = np.zeros_like(noise), np.empty_like(steps[0])
    for run in range(len(models)):
        for part in range(noise.shape[1]):
            nudged, nudge = noise[run].copy(), noise[run, part] * _NUDGE
            if nudge:
                nudged[part] += nudge
                run_filter(models[run], nudged, beliefs[run].copy(), moved)
                total = 0.0
                for k in range(len(moved)):
                    for at in range(_WIDTH):
                        total += gradient[run, k, at] * (moved[k, at] - steps[run, k, at])
                result[run, part] = total / nudge
    return result
