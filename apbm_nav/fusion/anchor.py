"""What ties the estimate to a map or to the Earth, and how a better tie replaces the one it has.

The filter always runs on the ellipsoid. Until a place on the Earth is known, it does so at a
stand-in place, and its position has a meaning only in the map frame.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from apbm_nav.config import Settings
from apbm_nav.config.records import Tie
from apbm_nav.fusion.pose import Pose
from apbm_nav.geo.earth import from_map, moved, to_map
from apbm_nav.geo.rotation import from_euler, rotate
from apbm_nav.geo.vectors import Vector, as_vector, scaled

#: On the equator, the Earth's vertical rate is zero: the middle of what it could be.
_STAND_IN = (0.0, 0.0, 0.0)


class Anchor(NamedTuple):
    #: Of the map frame.
    origin: Vector = _STAND_IN
    tie: Tie = Tie.FREE
    #: Where the user has put the origin. An altitude of NaN is left to the first fix.
    datum: Vector | None = None

    @staticmethod
    def of(settings: Settings) -> "Anchor":
        anchor = Anchor(tie=Tie.FREE if settings.optional("initial.yaw") is None else Tie.HEADING)
        if (datum := settings.datum) is None:
            return anchor
        altitude = datum[2] if "datum.altitude" in settings.given else math.nan
        return Anchor(as_vector(datum), anchor.tie, as_vector((*datum[:2], altitude)))

    def at_datum(self, datum: Vector, kept: Pose) -> tuple["Anchor", Pose]:
        """With a new datum. A vehicle that is not yet on the Earth keeps its place in the map."""
        origin = (datum[0], datum[1], self.origin[2] if math.isnan(datum[2]) else datum[2])
        if self.tie is Tie.EARTH:
            return Anchor(origin, self.tie, datum), kept
        assert kept.place is not None
        kept = replace(kept, place=from_map(origin, to_map(self.origin, kept.place)))
        return Anchor(origin, Tie.EARTH if self.tie is Tie.MAP else self.tie, datum), kept

    def tied(self, kept: Pose, seen: Pose, at_least: Tie = Tie.FREE) -> tuple["Anchor", Pose]:
        """The anchor and the pose once `seen` is believed. `kept` is the estimate so far."""
        assert kept.place is not None
        origin, point = self.origin, to_map(self.origin, kept.place)
        tie = max(self.tie, seen.tie, at_least)
        if self.tie is Tie.FREE and seen.yaw is not None:
            turn = from_euler((0.0, 0.0, seen.yaw - (kept.yaw or 0.0)))
            point = rotate(turn, point)
            kept = replace(kept, place=from_map(origin, point))
        elif self.tie is Tie.FREE and tie is not Tie.FREE:
            kept = replace(kept, yaw_std=math.pi)
        if seen.place is not None and self.tie is not Tie.EARTH:
            # The map frame stays where a pose or the datum has put it. Else it starts here.
            there = moved(seen.place, scaled(point, 0.0 if self.tie.is_relative else -1.0))
            datum = self.datum or (math.nan,) * 3
            origin = as_vector(np.where(np.isnan(datum), there, datum))
        elif seen.point is not None:
            given = as_vector(np.where(np.isnan(seen.point), point, seen.point))
            seen = replace(seen, place=from_map(origin, given), point=None)
            tie = Tie.EARTH if self.datum else tie
        return Anchor(origin, tie, self.datum), seen.completed_by(kept)
