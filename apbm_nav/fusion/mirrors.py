"""Filters that start at different places, as ranges to beacons on a line or in a plane allow.

Each place has a heading bank of its own. All run on the same data, until one is far likelier.
"""

import math
from collections.abc import Callable

from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.thresholds import LEAD_MARGIN, PRUNE_MARGIN
from apbm_nav.geo.earth import step_between
from apbm_nav.geo.vectors import vector_at
from apbm_nav.inertial.state import POSITION


def are_open(bank: list[Belief]) -> bool:
    return any(belief.mirror != bank[0].mirror for belief in bank)


def narrowed(bank: list[Belief], narrow: Callable[[list[Belief]], list[Belief]]) -> list[Belief]:
    """Without the places that have lost, or have come together. `narrow` does so for headings."""
    places = [[b for b in bank if b.mirror == m] for m in dict.fromkeys(b.mirror for b in bank)]
    merits = [max(belief.log_likelihood for belief in place) for place in places]
    merits[0] += LEAD_MARGIN
    kept: list[list[Belief]] = []
    for merit, place in sorted(zip(merits, places, strict=True), key=lambda pair: -pair[0]):
        if merit > max(merits) - PRUNE_MARGIN and not any(_meet(k[0], place[0], 3) for k in kept):
            kept.append(narrow(place) if len(place) > 1 else place)
    return [belief for place in kept for belief in place]


def differ_in_height_alone(bank: list[Belief]) -> bool:
    """Then the vehicle can steer. On a level way, the data may never decide."""
    is_one_each = len({belief.mirror for belief in bank}) == len(bank)
    return is_one_each and all(_meet(bank[0], other, 2) for other in bank)


def _meet(one: Belief, other: Belief, axes: int) -> bool:
    step = step_between(vector_at(one.state, POSITION), vector_at(other.state, POSITION))
    spread = one.covariance.diagonal() + other.covariance.diagonal()
    return all(abs(step[i]) < math.sqrt(abs(spread[POSITION + i])) for i in range(axes))
