"""A trajectory's position error at the stamps of a reference."""

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.geo.earth import step_between
from apbm_nav.geo.vectors import put_vector, vector_at
from apbm_nav.records import ESTIMATE, REFERENCE, Array, Stream

#: Estimate minus reference, and the estimate's own standard deviation. All NaN but the stamp
#: where the trajectory does not cover the reference.
ERROR = Stream("error", "", "east north up std_e std_n std_u")

#: Between two rows that are further apart than this (s), the trajectory says nothing.
LONGEST_GAP = 2.0

_PLACE = REFERENCE.span("lat", "alt")
_COMPARED = [ESTIMATE.index(name) for name in ("t", "lat", "lon", "alt", "std_e", "std_n", "std_u")]


def with_position(reference: Array | None) -> Array | None:
    """The rows of a reference that have a latitude and a longitude, or None if none has."""
    if reference is None:
        return None
    known = np.isfinite(reference[:, REFERENCE.span("t", "lon")]).all(axis=1)
    if not known.any():
        return None
    return reference if known.all() else reference[known]


class Comparison:
    """Fills `errors`, an ERROR row per row of the reference, as the trajectory goes by."""

    def __init__(self, reference: Array) -> None:
        order = reference[:, 0].argsort(kind="stable")
        self._places = reference[order, _PLACE]
        self._stamps = reference[order, 0]
        self._last = np.empty((0, len(_COMPARED)))
        self.errors = ERROR.table(t=self._stamps)

    def add(self, trajectory: Array) -> None:
        """Take the next rows. They open with the columns of trajectory.csv."""
        rows = np.concatenate([self._last, trajectory[:, _COMPARED]])
        # Where a log's clock restarts, the first pass over each moment is the one that counts.
        rows = rows[np.diff(np.maximum.accumulate(rows[:, 0]), prepend=-np.inf) > 0]
        self._last = rows[-1:]
        stamps = rows[:, 0]
        due = slice(
            self._stamps.searchsorted(stamps[0]), self._stamps.searchsorted(stamps[-1], "right")
        )
        wanted, truth = self._stamps[due], self._places[due].copy()
        after = stamps.searchsorted(wanted)
        before = np.where(stamps[after] == wanted, after, after - 1)
        change = rows[after] - rows[before]
        change[:, 2] = (change[:, 2] + 180) % 360 - 180
        share = (wanted - stamps[before]) / np.where(after > before, change[:, 0], 1.0)
        estimate = rows[before] + share[:, None] * change

        flat = np.isnan(truth[:, 2])
        truth[flat, 2] = estimate[flat, 3]
        errors = np.hstack([_steps(truth, np.ascontiguousarray(estimate[:, 1:4])), estimate[:, 4:]])
        errors[flat, 2] = np.nan
        errors[change[:, 0] > LONGEST_GAP] = np.nan
        self.errors[due, 1:] = errors


@compiled
def _steps(starts: Array, ends: Array) -> Array:
    steps = np.empty((len(starts), 3))
    for row in range(len(starts)):
        put_vector(steps[row], 0, step_between(vector_at(starts[row], 0), vector_at(ends[row], 0)))
    return steps
