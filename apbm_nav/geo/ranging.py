"""Where a receiver is, from one epoch of SATELLITES rows alone."""

from typing import NamedTuple

import numpy as np

from apbm_nav.records import SATELLITES, Array

_RANGE, _RATE = SATELLITES.index("pseudorange"), SATELLITES.index("range_rate")
_POSITION, _VELOCITY = SATELLITES.span("x", "z"), SATELLITES.span("vx", "vz")
#: A range that misses the fix by more than this many metres is left out, if enough others remain.
_MAX_MISS = 25.0


class Fix(NamedTuple):
    ecef: Array
    #: None without four range rates.
    velocity_ecef: Array | None
    #: The position's standard deviation, per metre of range error.
    dilution: float


def least_squares_fix(epoch: Array) -> Fix | None:
    """None if there are not four ranges, or if the ranges do not agree."""
    while len(epoch) >= 4:
        solved = _solve(epoch)
        if solved is None:
            return None
        ecef, design, miss = solved
        inverse = np.linalg.pinv(design)
        if np.abs(miss).max() <= _MAX_MISS:
            dilution = float(np.sqrt(np.square(inverse[:3]).sum()))
            return Fix(ecef, _velocity(epoch, design), dilution)
        if len(epoch) < 6:  # Five ranges show that one is wrong, but not which.
            return None
        freedom = np.maximum(1 - np.diag(design @ inverse), 1e-6)
        epoch = np.delete(epoch, np.argmax(miss**2 / freedom), axis=0)
    return None


def _solve(epoch: Array) -> tuple[Array, Array, Array] | None:
    """Gauss-Newton from the Earth's centre: position, design matrix and residuals."""
    unknown = np.zeros(4)
    for _ in range(12):
        sight = epoch[:, _POSITION] - unknown[:3]
        distance = np.maximum(np.linalg.norm(sight, axis=1), 1.0)
        design = np.column_stack([-sight / distance[:, None], np.ones(len(epoch))])
        miss = epoch[:, _RANGE] - distance - unknown[3]
        step, _, rank, _ = np.linalg.lstsq(design, miss, rcond=1e-4)
        unknown += step
        if np.abs(step).max() < 1e-3:
            on_earth = 6.3e6 < np.linalg.norm(unknown[:3]) < 6.5e6
            return (unknown[:3], design, miss) if rank == 4 and on_earth else None
    return None


def _velocity(epoch: Array, design: Array) -> Array | None:
    own_share = epoch[:, _RATE] + (design[:, :3] * epoch[:, _VELOCITY]).sum(axis=1)
    given = np.isfinite(own_share)
    if given.sum() < 4:
        return None
    return np.linalg.lstsq(design[given], own_share[given], rcond=None)[0][:3]
