"""Fault hypotheses: which sensors may be wrong, and which others can cross-check each."""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

from apbm_nav.config import Tells
from apbm_nav.config.records import SILENT_AFTER
from apbm_nav.fusion.aid import Aid
from apbm_nav.fusion.status import AidStatus
from apbm_nav.fusion.thresholds import (
    GROSS_MEAN,
    TRIAL_TIME,
    TROUBLE_MEAN,
    TROUBLE_MISFIT,
    TROUBLE_TIME,
)

#: What can cross-check a sensor, by what that sensor tells.
ON_THE_WAY = Tells.EARTH_FIXED | Tells.IN_MAP | Tells.TRAVEL
_IN_HEIGHT = Tells.HEIGHT | Tells.EARTH_FIXED | Tells.BODY_VELOCITY | Tells.MAP_POSE
_ON_THE_TURN = Tells.REFERENCE | Tells.MAGNETIC_FIELD
TURNING = Tells.HEADING | Tells.ORIENTATION | Tells.MAGNETIC_FIELD | Tells.RATE
#: The heading may have come from one of these alone, and then be anything.
COMPASSES = Tells.HEADING | Tells.MAGNETIC_FIELD
ENU = Tells.POSITION | Tells.VELOCITY


class Fault(NamedTuple):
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
        is_place = any(aid.tells in Tells.PLACING for aid in self.aids[:1])
        return is_place and not self.is_vertical

    @property
    def rank(self) -> int:
        """Where the data cannot tell who is right, the lowest is set aside."""
        return 0 if self.is_vertical else 2 if self.is_last_resort else 1

    @property
    def cross_checks(self) -> Tells:
        return (
            _IN_HEIGHT
            if self.is_about_height
            else _ON_THE_TURN
            if self.tells in TURNING
            else ON_THE_WAY
        )


def fault_hypotheses(
    aids: Sequence[Aid], status: Mapping[str, AidStatus], t: float
) -> Iterator[Fault]:
    """Each sensor that is heard, and that has a cross-check."""
    heard = [a for a in aids if a.stream and is_heard(status[a.name], t)]
    troubled = reduce(
        or_, (a.tells for a in heard if is_in_trouble(status[a.name], t)), Tells.OTHER
    )
    for aid in (aid for aid in heard if aid.can_be_set_aside):
        together = (
            aid,
            *(
                a
                for a in heard
                if a.model.errors.clock == aid.model.errors.clock >= 0 and a is not aid
            ),
        )
        others = reduce(or_, (a.tells for a in heard if a is not aid), Tells.OTHER)
        apart = reduce(or_, (a.tells for a in heard if a not in together), Tells.OTHER)
        # A place that has only jumped is followed. It is tested once that has not helped.
        has_reset = t - status[aid.name].last_reset < TRIAL_TIME
        is_steady = has_reset or not status[aid.name].rejected_for
        if aid.tells is Tells.POSITION:
            if Tells.HEIGHT in apart and not status[aid.name].is_vertical:
                yield Fault(together, True)
            if apart & ON_THE_WAY and has_reset:
                yield Fault(together)
        elif aid.tells in Tells.IN_MAP:
            if others & ON_THE_WAY and has_reset:
                yield Fault((aid,))
        elif aid.tells is Tells.HEIGHT:
            # Once it is tried again, its zero may be reset, or it could never come back.
            is_retried = status[aid.name].faults and not is_steady
            if others & _IN_HEIGHT and troubled & _IN_HEIGHT and not is_retried:
                yield Fault((aid,))
        elif aid.tells in TURNING:
            if others & _ON_THE_TURN and (is_steady or aid.tells is not Tells.HEADING):
                yield Fault((aid,))
        elif others & ON_THE_WAY:
            yield Fault((aid,))


def is_in_trouble(status: AidStatus, t: float) -> bool:
    return (is_far_off(status) or status.worst_mean > TROUBLE_MEAN) and is_heard(status, t)


def is_far_off(status: AidStatus) -> bool:
    return status.rejected_for > TROUBLE_TIME or status.misfit > TROUBLE_MISFIT


def is_grossly_off(status: AidStatus) -> bool:
    return status.worst_mean > GROSS_MEAN


def is_heard(status: AidStatus, t: float) -> bool:
    is_fresh = t - status.last_tried < SILENT_AFTER
    return is_fresh and not (is_aside(status) or status.is_frozen)


def is_aside(status: AidStatus) -> bool:
    return status.aside_for > 0 and not status.is_vertical
