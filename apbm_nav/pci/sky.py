"""One epoch of satellites, solved by least squares about a rough position."""

from typing import NamedTuple

import numpy as np

from apbm_nav.geo.frames import enu_to_ecef, to_ecef
from apbm_nav.geo.rotation import rotate
from apbm_nav.geo.vectors import AXES, Vector
from apbm_nav.records import SATELLITES, Array

_RANGE, _RATE = SATELLITES.index("pseudorange"), SATELLITES.index("range_rate")
_POSITION, _VELOCITY = SATELLITES.span("x", "z"), SATELLITES.span("vx", "vz")


class Solved(NamedTuple):
    #: From the rough position to the fix.
    step_enu: Array
    #: NaN unless every satellite has a range rate.
    velocity_enu: Array
    #: What the fix leaves of each range.
    errors: Array


class Sky:
    """`place` may be a kilometre off."""

    def __init__(self, epoch: Array, place: Vector) -> None:
        self.epoch = epoch
        turn = enu_to_ecef(place)
        self._to_enu = np.array([rotate(turn, axis) for axis in AXES]).T
        sights = (epoch[:, _POSITION] - to_ecef(place)) @ self._to_enu
        self._distances = np.maximum(np.sqrt((sights * sights).sum(axis=1)), 1.0)
        self._directions = sights / self._distances[:, None]
        #: Of the elevations.
        self.sines = self._directions[:, 2]

    def solve(self) -> Solved:
        """Needs four satellites. The weights are the filter's, and so are the errors it leaves."""
        epoch = self.epoch
        design = np.column_stack([-self._directions, np.ones(len(epoch))])
        weighted = design.T / (1 + np.maximum(self.sines, 0.1) ** -2)
        inverse = np.linalg.solve(weighted @ design + 1e-12 * np.eye(4), weighted)
        misses = epoch[:, _RANGE] - self._distances
        misses -= misses[0]  # A clock that is far off would cost digits.
        receding = (epoch[:, _VELOCITY] @ self._to_enu * self._directions).sum(axis=1)
        fix = inverse @ misses
        return Solved(fix[:3], inverse[:3] @ (epoch[:, _RATE] - receding), misses - design @ fix)
