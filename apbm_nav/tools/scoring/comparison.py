"""A trajectory's position error at the stamps of a reference."""

from collections.abc import Iterable, Iterator

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array, Stream
from apbm_nav.config.records import ESTIMATE, LONGEST_GAP
from apbm_nav.config.spool import Spool
from apbm_nav.geo.earth import step_between, track_to_map
from apbm_nav.geo.vectors import put_vector, vector_at
from apbm_nav.io.logs import Log
from apbm_nav.sensors.reference import REFERENCE
from apbm_nav.tools.scoring.registration import Match, Registration

#: Estimate minus reference, and the estimate's own standard deviation. All NaN but the stamp
#: where the trajectory does not cover the reference. Off the Earth, the axes are the map's x, y, z.
ERROR = Stream("error", "", "east north up std_e std_n std_u")


_PLACE = REFERENCE.span("lat", "alt")
_COMPARED = [ESTIMATE.index(name) for name in ("t", "lat", "lon", "alt", "std_e", "std_n", "std_u")]


def with_position(reference: Array | None) -> Array | None:
    """The rows of a reference that have `lat lon` or `x y`, or None if none has."""
    if reference is None:
        return None
    given = np.isfinite(REFERENCE.widened(reference))
    has_place, has_point = (
        given[:, REFERENCE.span(*pair)].all(axis=1) for pair in (("lat", "lon"), ("x", "y"))
    )
    known = given[:, 0] & (has_place | has_point)
    if not known.any():
        return None
    return reference if known.all() else reference[known]


def reference_of(log: Log) -> Iterator[Array]:
    """The log's reference `with_position`, in tables that are never empty."""
    return (rows for rows in map(with_position, log.read(REFERENCE)) if rows is not None)


class Comparison:
    """Samples a trajectory at each row of the reference as it goes by, in bounded memory.

    The reference is one table in any order, or tables in stamp order.
    """

    def __init__(self, reference: Array | Iterable[Array]) -> None:
        if isinstance(reference, np.ndarray):
            reference = [reference[reference[:, 0].argsort(kind="stable")]]
        self._reference = (REFERENCE.widened(rows) for rows in reference if len(rows))
        self._waiting = next(self._reference, None)
        self._last = np.empty((0, len(_COMPARED)))
        self._matches = Spool(REFERENCE.width + len(_COMPARED) - 1)

    def add(self, trajectory: Array) -> None:
        """Take the next ESTIMATE rows."""
        rows = np.concatenate([self._last, trajectory[:, _COMPARED]])
        # Where a log's clock restarts, the first pass over each moment is the one that counts.
        rows = rows[np.diff(np.maximum.accumulate(rows[:, 0]), prepend=-np.inf) > 0]
        self._last = rows[-1:]
        self._match_until(rows[-1, 0], rows)

    def matches(self) -> Iterator[Match]:
        """Once the trajectory has ended. Can be called any number of times."""
        self._match_until(np.inf, self._last[:0])
        splits = [REFERENCE.width, REFERENCE.width + 3]
        return (Match(*map(np.ascontiguousarray, np.hsplit(r, splits))) for r in self._matches)

    def error_tables(self, registration: Registration | None = None) -> Iterator[Array]:
        """An ERROR row per row of the reference. With no registration, both are on the Earth."""
        for truth, places, stds in self.matches():
            if registration is None or registration.is_on_earth:
                offsets = _offsets_on_earth(truth[:, _PLACE].copy(), places)
            else:
                offsets = track_to_map(registration.origin, places) - registration.points(truth)
            yield np.column_stack([truth[:, 0], offsets, stds])

    @property
    def errors(self) -> Array:
        """The `error_tables` on the Earth, as one."""
        return np.concatenate([np.empty((0, ERROR.width)), *self.error_tables()])

    def _match_until(self, end: float, trajectory: Array) -> None:
        while (rows := self._waiting) is not None and rows[0, 0] <= end:
            count = rows[:, 0].searchsorted(end, "right")
            self._waiting = rows[count:] if count < len(rows) else next(self._reference, None)
            truth, estimate = rows[:count], np.full((count, len(_COMPARED)), np.nan)
            if len(trajectory):
                covered = truth[:, 0] >= trajectory[0, 0]
                estimate[covered] = _interpolated(trajectory, truth[covered, 0])
            self._matches.append(np.hstack([truth, estimate[:, 1:]]))


def _interpolated(rows: Array, wanted: Array) -> Array:
    """`rows` at stamps that lie within them."""
    stamps = rows[:, 0]
    after = stamps.searchsorted(wanted)
    before = np.where(stamps[after] == wanted, after, after - 1)
    change = rows[after] - rows[before]
    change[:, 2] = (change[:, 2] + 180) % 360 - 180
    share = (wanted - stamps[before]) / np.where(after > before, change[:, 0], 1.0)
    share[change[:, 0] > LONGEST_GAP] = np.nan
    return rows[before] + share[:, None] * change


def _offsets_on_earth(truth: Array, places: Array) -> Array:
    flat = np.isnan(truth[:, 2])
    truth[flat, 2] = places[flat, 2]
    offsets = _steps(truth, places)
    offsets[flat, 2] = np.nan
    return offsets


@compiled
def _steps(starts: Array, ends: Array) -> Array:
    steps = np.empty((len(starts), 3))
    for row in range(len(starts)):
        put_vector(steps[row], 0, step_between(vector_at(starts[row], 0), vector_at(ends[row], 0)))
    return steps
