"""Which sensors may be at fault, and which others can bear witness against each."""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

from apbm_nav.config import Tells
from apbm_nav.fusion.aid import Aid
from apbm_nav.fusion.status import AidStatus
from apbm_nav.fusion.thresholds import (
    GROSS_LEAN,
    MAX_REJECTION_INTERVAL,
    TRIAL_TIME,
    TROUBLE_LEAN,
    TROUBLE_MISFIT,
    TROUBLE_TIME,
)

#: Who can bear witness against a suspect, by what the suspect tells.
ON_THE_WAY = Tells.EARTH_FIXED | Tells.TRAVEL
_IN_HEIGHT = Tells.HEIGHT | Tells.EARTH_FIXED | Tells.BODY_VELOCITY | Tells.MAP_POSE
_ON_THE_TURN = Tells.REFERENCE | Tells.MAGNETIC_FIELD
TURNING = Tells.HEADING | Tells.ORIENTATION | Tells.MAGNETIC_FIELD | Tells.RATE
#: The heading may have come from one of these alone, and then be anything.
COMPASSES = Tells.HEADING | Tells.MAGNETIC_FIELD
ENU = Tells.POSITION | Tells.VELOCITY


class Suspect(NamedTuple):
    aids: tuple[Aid, ...]
    #: Only their vertical parts.
    is_vertical: bool = False

    @property
    def tells(self) -> Tells:
        return self.aids[0].tells if self.aids else Tells.OTHER

    @property
    def is_about_height(self) -> bool:
        return self.is_vertical or self.tells is Tells.HEIGHT

    @property
    def is_last_resort(self) -> bool:
        """Without it, nothing may be left that places the vehicle."""
        is_place = any(aid.tells in Tells.FIX | Tells.MAP_POSE for aid in self.aids[:1])
        return is_place and not self.is_vertical

    @property
    def rank(self) -> int:
        """Where the data cannot tell who is right, the lowest is set aside."""
        return 0 if self.is_vertical else 2 if self.is_last_resort else 1

    @property
    def witnesses(self) -> Tells:
        return (
            _IN_HEIGHT
            if self.is_about_height
            else _ON_THE_TURN
            if self.tells in TURNING
            else ON_THE_WAY
        )


def suspects(aids: Sequence[Aid], status: Mapping[str, AidStatus], t: float) -> Iterator[Suspect]:
    """Each sensor that is heard, and that has a witness."""
    heard = [a for a in aids if a.stream and is_heard(status[a.name], t)]
    troubled = reduce(
        or_, (a.tells for a in heard if is_in_trouble(status[a.name], t)), Tells.OTHER
    )
    for aid in (aid for aid in heard if aid.can_be_set_aside):
        together = (
            aid,
            *(a for a in heard if a.errors.clock == aid.errors.clock >= 0 and a is not aid),
        )
        others = reduce(or_, (a.tells for a in heard if a is not aid), Tells.OTHER)
        apart = reduce(or_, (a.tells for a in heard if a not in together), Tells.OTHER)
        # A place that has only jumped is followed. It is a suspect once that has not helped.
        has_reset = t - status[aid.name].last_reset < TRIAL_TIME
        is_steady = has_reset or not status[aid.name].rejected_for
        if aid.tells is Tells.POSITION:
            if Tells.HEIGHT in apart and not status[aid.name].is_vertical:
                yield Suspect(together, True)
            if apart & ON_THE_WAY and has_reset:
                yield Suspect(together)
        elif aid.tells is Tells.MAP_POSE:
            if others & ON_THE_WAY and has_reset:
                yield Suspect((aid,))
        elif aid.tells is Tells.HEIGHT:
            # Once it is tried again, its zero may be reset, or it could never come back.
            is_retried = status[aid.name].faults and not is_steady
            if others & _IN_HEIGHT and troubled & _IN_HEIGHT and not is_retried:
                yield Suspect((aid,))
        elif aid.tells in TURNING:
            if others & _ON_THE_TURN and (is_steady or aid.tells is not Tells.HEADING):
                yield Suspect((aid,))
        elif others & ON_THE_WAY:
            yield Suspect((aid,))


def is_in_trouble(status: AidStatus, t: float) -> bool:
    return (is_far_off(status) or status.fused_lean > TROUBLE_LEAN) and is_heard(status, t)


def is_far_off(status: AidStatus) -> bool:
    return status.rejected_for > TROUBLE_TIME or status.misfit > TROUBLE_MISFIT


def is_grossly_off(status: AidStatus) -> bool:
    return status.fused_lean > GROSS_LEAN


def is_heard(status: AidStatus, t: float) -> bool:
    is_fresh = t - status.last_tried < 2 * MAX_REJECTION_INTERVAL
    return is_fresh and not (is_aside(status) or status.is_frozen)


def is_aside(status: AidStatus) -> bool:
    return status.probation > 0 and not status.is_vertical
