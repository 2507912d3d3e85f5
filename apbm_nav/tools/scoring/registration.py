"""How a reference is laid over a trajectory: by a shift, and a turn about the vertical."""

import cmath
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from apbm_nav.config import Array
from apbm_nav.config.records import Tie
from apbm_nav.geo.earth import track_to_map
from apbm_nav.geo.vectors import ZERO, Vector, as_vector
from apbm_nav.sensors.reference import REFERENCE

#: By their names in summary.json, with words that follow "the reference".
METHODS = {
    "none": "as it is",
    "first_pose": "moved so that its first pose is the origin, facing x",
    "best_fit": "after the best shift and turn about the vertical",
}
#: s. A pose of the reference this near the first estimate is the one that the vehicle started in.
_SAME_MOMENT = 0.11

_PLACE, _POINT = REFERENCE.span("lat", "alt"), REFERENCE.span("x", "z")
_YAW = REFERENCE.index("yaw")


class Match(NamedTuple):
    """REFERENCE rows, and the estimate at their stamps. That is NaN where there is none."""

    reference: Array
    places: Array
    stds: Array


class Frame(NamedTuple):
    """The map frame that a trajectory ends in."""

    tie: Tie
    origin: Vector
    #: The stamp of the first estimate in it.
    since: float
    #: Its axes are the user's, so a reference in `x y` is taken to have them too.
    is_given: bool


@dataclass(frozen=True)
class Registration:
    #: Of the map frame.
    origin: Vector
    #: A geodetic reference is taken in ENU at this place. None for one in `x y z`.
    own_origin: Vector | None
    method: str = "none"
    turn: float = 0.0
    shift: Vector = ZERO

    @property
    def is_on_earth(self) -> bool:
        return self.own_origin is not None and self.method == "none"

    def points(self, reference: Array) -> Array:
        """Its positions in the map frame. z is NaN where it has no height."""
        if self.own_origin is None:
            points = reference[:, _POINT].copy()
        else:
            places, flat = reference[:, _PLACE].copy(), ~np.isfinite(reference[:, _PLACE][:, 2])
            places[flat, 2] = self.own_origin[2]
            points = track_to_map(self.own_origin, places)
            points[flat, 2] = np.nan
        level = _level(points) * cmath.exp(1j * self.turn)
        return np.column_stack([level.real, level.imag, points[:, 2]]) + self.shift

    def _moved(self, method: str, turn: float, point: Array, target: Array) -> "Registration":
        """Turned, and shifted so that its `point` comes to `target`."""
        level = _level(target) - _level(point) * cmath.exp(1j * turn)
        shift = as_vector(np.nan_to_num([level.real, level.imag, target[2] - point[2]]))
        return replace(self, method=method, turn=turn, shift=shift)


def register(matches: Callable[[], Iterable[Match]], frame: Frame) -> Registration | None:
    """The least change that the two frames call for. None if the reference has no rows."""
    if (first := next(iter(matches()), None)) is None:
        return None
    place, point = first.reference[0, _PLACE], first.reference[0, _POINT]
    has_place, has_point = np.isfinite(place[:2]).all(), np.isfinite(point[:2]).all()
    if has_place and frame.tie.is_on_earth:
        return Registration(frame.origin, frame.origin)
    unmoved = Registration(frame.origin, None if has_point else as_vector(np.nan_to_num(place)))
    if has_point and frame.is_given:
        return unmoved
    if frame.tie is Tie.FREE and (start := _first_pose(matches(), frame.since)) is not None:
        point = unmoved.points(start[None])[0]
        return unmoved._moved("first_pose", -start.item(_YAW), point, np.zeros(3))
    return _best_fit(matches(), unmoved)


def _first_pose(matches: Iterable[Match], t: float) -> Array | None:
    rows = np.concatenate(
        [m.reference[np.abs(m.reference[:, 0] - t) <= _SAME_MOMENT] for m in matches]
    )
    rows = rows[np.isfinite(rows[:, _YAW])]
    return rows[np.abs(rows[:, 0] - t).argmin()] if len(rows) else None


def _best_fit(matches: Iterable[Match], unmoved: Registration) -> Registration:
    """Least squares: the centres coincide, and the turn is the angle of Σ conj(theirs)·ours."""
    sums, counts, product, first = np.zeros((2, 3)), np.zeros(3), 0j, None
    for match in matches:
        pairs = np.stack(
            [unmoved.points(match.reference), track_to_map(unmoved.origin, match.places)]
        )
        pairs = pairs[:, np.isfinite(pairs[:, :, :2]).all(axis=(0, 2))]
        if pairs.size:
            # Coordinates of a grid such as UTM are too large to be squared.
            first = np.nan_to_num(pairs[:, 0]) if first is None else first
            pairs -= first[:, None]
            known = np.isfinite(pairs).all(axis=0)
            sums += np.where(known, pairs, 0.0).sum(axis=1)
            counts += known.sum(axis=0)
            product += np.vdot(*_level(pairs))
    if first is None:
        return replace(unmoved, method="best_fit")
    centres = sums / np.maximum(counts, 1)
    turn = cmath.phase(product - counts[0] * np.vdot(*_level(centres)))
    return unmoved._moved("best_fit", turn, *(first + centres))


def _level(points: Array) -> np.ndarray:
    """x + iy, so that a product is a turn."""
    return points[..., 0] + 1j * points[..., 1]
