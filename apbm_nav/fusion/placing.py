"""When ranges to beacons place the vehicle in the map: at the start, and once it is lost."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from apbm_nav.config import Array, Tells
from apbm_nav.config.records import Tie
from apbm_nav.fusion.model import Model, Snapshot
from apbm_nav.fusion.multilateration import Answer, Priors, answers, cost_of
from apbm_nav.fusion.pose import Pose
from apbm_nav.fusion.solution import Solution
from apbm_nav.fusion.thresholds import HYPOTHESIS_YAW_STD, PRUNE_MARGIN, UNKNOWN_SPEED_STD
from apbm_nav.geo.vectors import ZERO, as_vector
from apbm_nav.inertial.increments import END, START
from apbm_nav.inertial.state import ATTITUDE, VELOCITY

#: s. Between searches: at first, and once those have failed or the vehicle has a place.
_INTERVALS = (0.2, 2.0)
#: A filter can start from a place whose σ is below this share of its ranges, if this share of them
#: fit it, and there are no more such places than this.
_LINEAR_SHARE, _FITTING, _MOST_PLACES = 0.25, 0.7, 4
#: σ of a range. A shorter way is the filter's own to go.
_SHORT_WAY = 4.0
#: s. A vehicle whose speed is unknown takes about this long to reach a beacon.
_CROSSING_TIME = 5.0


def search(
    solution: Solution, models: Sequence[Model[Any]], increment: Array, is_on_floor: bool
) -> Pose | None:
    """The pose to start again from, if there is one. This sets `solution.place_doubt`."""
    leader, tie = solution.bank[0], solution.anchor.tie
    is_placed = tie >= Tie.MAP
    if is_placed:
        solution.place_doubt = 0.0
    interval = _INTERVALS[is_placed or leader.t - leader.started > _INTERVALS[1]]
    if increment[START] // interval == increment[END] // interval:
        return None
    if is_placed and leader.is_using(Tells.FIX | Tells.MAP_POSE):
        return None
    for model in models:
        at = Snapshot(leader, model)
        if not ((sightings := model.sightings(at)) and sightings.rows):
            continue
        # Until a beacon is heard again, more of them may come.
        is_early = len({row[4:7] for row in sightings.rows}) == len(sightings.rows)
        here, now = at.position, solution.pose()
        speed_std = math.sqrt(leader.covariance.diagonal()[VELOCITY:ATTITUDE].max())
        reach = float(np.median([row.range for row in sightings.rows]))
        speed_std = min(speed_std, reach / _CROSSING_TIME)
        ranges = sightings.from_here(at.t, here, 0.0 if at.is_using(Tells.TRAVEL) else speed_std)
        priors = Priors(
            math.pi if is_placed or tie is Tie.FREE else max(now.yaw_std, 1e-3),
            sightings.error_stds,
            model.section.vector("lever_arm").item(2) if is_on_floor else None,
        )
        found = answers(ranges, priors)
        is_clear = not is_early and len(found) <= _MOST_PLACES and found[0].fitting >= _FITTING
        is_clear &= all(one.place_std[:2].max() < _LINEAR_SHARE * reach for one in found)
        if is_placed:
            is_clear &= math.dist(found[0].place, here) > _SHORT_WAY * float(np.median(ranges.stds))
            is_clear &= found[0].cost + 2 * PRUNE_MARGIN < cost_of(
                here, sightings.errors, ranges, priors
            )
        else:
            solution.place_doubt = 0.0 if is_clear else math.dist(here, ranges.beacons[-1]) + reach
        if is_clear:
            if is_on_floor:  # A level way never tells above from below. Beacons hang above.
                found = [one for one in found if not any(_is_above(one, low) for low in found)]
            pose = replace(_pose(found, now), lever=model.lever)
            if is_placed or not at.is_using(Tells.TRAVEL):  # Else the filter's own is better.
                pose = replace(
                    pose, velocity=ZERO, velocity_std=min(reach / _CROSSING_TIME, UNKNOWN_SPEED_STD)
                )
            return pose
    return None


def _is_above(one: Answer, other: Answer) -> bool:
    step = one.place - other.place
    return bool(step[2] > 0 and (np.abs(step) < 3 * one.place_std)[:2].all())


def _pose(found: list[Answer], now: Pose) -> Pose:
    def yaw_of(one: Answer) -> tuple[float, float]:
        std = 2 * one.turn_std
        return (now.yaw or 0.0) + one.turn, std if std < HYPOTHESIS_YAW_STD else math.pi

    best, (yaw, yaw_std) = found[0], yaw_of(found[0])
    return Pose(
        now.t,
        point=as_vector(best.place),
        place_std=as_vector(1.5 * np.max([one.place_std for one in found], axis=0)),
        tilt=now.tilt,
        tilt_std=now.tilt_std,
        yaw=yaw,
        yaw_std=yaw_std,
        mirrors=tuple((as_vector(one.place - best.place), *yaw_of(one)) for one in found[1:]),
    )
