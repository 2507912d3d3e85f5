"""What may be wrong. Each hypothesis is a prior and a change to the model."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from apbm_nav.config import Tells
from apbm_nav.config.records import SILENT_AFTER
from apbm_nav.fusion import thresholds as limit
from apbm_nav.fusion.aid import Aid
from apbm_nav.fusion.heading import spread_out
from apbm_nav.fusion.navigator import Navigator
from apbm_nav.fusion.solution import Solution
from apbm_nav.fusion.status import AidStatus
from apbm_nav.inertial.state import VELOCITY, YAW

_OF_THE_WAY = Tells.EARTH_FIXED | Tells.IN_MAP | Tells.TRAVEL
_OF_HEIGHT = Tells.HEIGHT | Tells.EARTH_FIXED | Tells.BODY_VELOCITY | Tells.MAP_POSE
_OF_TURNING = Tells.HEADING | Tells.ORIENTATION | Tells.MAGNETIC_FIELD | Tells.RATE
#: The heading may have come from one of these alone, and then be anything.
_COMPASSES = Tells.HEADING | Tells.MAGNETIC_FIELD
_CONSTRAINTS = Tells.NO_SLIP | Tells.ZERO_VELOCITY


class Hypothesis:
    #: Nats. How much less likely it is, beforehand, than that all is well.
    cost: float

    def assume(self, start: Solution) -> None:
        """Change a solution from which the filter is to run again."""
        raise NotImplementedError

    def settle(self, solution: Solution, ours: Solution) -> None:
        """It has won against `ours`. Put that on record in a solution of its run."""


@dataclass
class Shaking(Hypothesis):
    """So much of the gyro's and the accelerometer's vibration does not cancel: it is aliased."""

    shares: tuple[float, float]
    cost = 25.0

    def assume(self, start: Solution) -> None:
        start.shaking_shares = self.shares


@dataclass
class AxisNoise(Hypothesis):
    """One axis of the IMU misses a part of the motion all along; or it does so no longer."""

    axis: int
    level: int
    cost: float = 30.0

    def assume(self, start: Solution) -> None:
        levels = start.axis_levels
        start.axis_levels = (*levels[: self.axis], self.level, *levels[self.axis + 1 :])


@dataclass
class NewBiases(Hypothesis):
    navigator: Navigator
    cost = 25.0

    def assume(self, start: Solution) -> None:
        self.navigator.free_biases(start)
        for belief in start.bank:  # They may have done harm before.
            belief.inflate(VELOCITY, [limit.TRIAL_VELOCITY_STD] * 3)

    def settle(self, solution: Solution, ours: Solution) -> None:
        _let_back(solution)  # It was this IMU that had outvoted them.


@dataclass
class WrongImu(NewBiases):
    """It misses whole turns and pushes until then; or the vehicle is carried."""

    until: float
    cost = 30.0

    def assume(self, start: Solution) -> None:
        start.imu_doubted_until = self.until
        self.navigator.doubt_grade(start)

    def settle(self, solution: Solution, ours: Solution) -> None:
        solution.imu_faults = ours.imu_faults + 1


class Lost(Hypothesis):
    """The estimate is wrong as a whole, and the sensors that it has blamed may be right."""

    cost = 40.0

    def assume(self, start: Solution) -> None:
        _let_back(start)
        start.stop(start.pose().lost(limit.LOST_POSITION_STD))
        start.realignments += 1


@dataclass
class WrongSensor(Hypothesis):
    aids: tuple[Aid, ...]
    cost: float = 20.0
    #: Only in their vertical parts.
    is_vertical: bool = False

    def assume(self, start: Solution) -> None:
        for statuses in start.all_statuses:
            for aid in self.aids:
                aside = statuses[aid.name].set_aside(math.inf, self.is_vertical)
                statuses[aid.name] = aside._replace(aside_for=math.inf)
        tells = self.aids[0].tells
        for belief in start.bank:  # It may have done harm before.
            belief.inflate(VELOCITY, [limit.TRIAL_VELOCITY_STD] * 3)
            belief.inflate(YAW, limit.TRIAL_YAW_STD * (tells in _OF_TURNING))
        if tells in _COMPASSES and not start.anchor.tie.is_relative and len(start.bank) == 1:
            start.bank, start.heading_known = spread_out(start.bank[0]), False

    def settle(self, solution: Solution, ours: Solution) -> None:
        for statuses in solution.all_statuses:
            for name in (aid.name for aid in self.aids):
                known = ours.status[name]
                status = statuses[name]._replace(faults=known.faults, disagreed=known.disagreed)
                statuses[name] = status.set_aside(ours.bank[0].t, self.is_vertical)


def _let_back(solution: Solution) -> None:
    for statuses in solution.all_statuses:
        for name, status in statuses.items():
            statuses[name] = status._replace(aside_for=0.0, is_vertical=False)


def of_shaking(ours: Solution) -> list[Hypothesis]:
    """The neighbours of what is assumed now."""
    now = limit.SHAKING_SHARES.index(ours.shaking_shares)
    near = limit.SHAKING_SHARES[max(now - 1, 0) : now + 2]
    quieter = [AxisNoise(i, level - 1, 100.0) for i, level in enumerate(ours.axis_levels) if level]
    return [*(Shaking(shares) for shares in near if shares != ours.shaking_shares), *quieter]


def may_shake(aids: Sequence[Aid], ours: Solution) -> bool:
    """Whether that is worth a test. More noise cannot explain innovations that are small."""
    misfits = (ours.status[a.name].misfit for a in aids if a.tells in _OF_THE_WAY | _CONSTRAINTS)
    is_found = any(ours.shaking_shares + ours.axis_levels)
    is_open = is_found or max(misfits, default=0.0) > limit.SHAKING_MISFIT
    return is_open and not ours.bank[0].at_rest


def hypotheses(navigator: Navigator, ours: Solution) -> Iterator[Hypothesis]:
    t, status = ours.bank[0].t, ours.status
    is_again = t < ours.imu_doubted_until + limit.IMU_DOUBT_TIMES[1]
    yield NewBiases(navigator)
    yield WrongImu(navigator, t + limit.IMU_DOUBT_TIMES[is_again])
    for axis in limit.LEVEL_MOTION_AXES:
        if (level := ours.axis_levels[axis] + 1) < len(limit.AXIS_DENSITIES[axis]):
            yield AxisNoise(axis, level)
    heard = [aid for aid in navigator.aids if aid.stream and _is_heard(status[aid.name], t)]
    if any(aid.tells in Tells.PLACING for aid in heard):
        yield Lost()
    for aid in heard:
        if aid.can_be_set_aside:
            yield from _of_sensor(aid, heard, ours)


def _of_sensor(aid: Aid, heard: Sequence[Aid], ours: Solution) -> Iterator[Hypothesis]:
    """A sensor needs a witness against it, for "faulty" would explain an IMU's drift as well."""
    status, left_out = ours.status[aid.name], (aid, *_goes_with(aid, heard))
    rest = [other.tells for other in heard if other not in left_out]
    has_height = Tells.HEIGHT in rest or Tells.POSITION in rest
    if aid.tells is Tells.POSITION and has_height and not status.is_vertical:
        yield WrongSensor(left_out, is_vertical=True)
    checks = _OF_HEIGHT if aid.tells is Tells.HEIGHT else _OF_THE_WAY
    checks = Tells.REFERENCE | Tells.MAGNETIC_FIELD if aid.tells in _OF_TURNING else checks
    has_witness = any(tells in checks for tells in rest)
    if aid.tells in Tells.PLACING:
        if aid.tells is Tells.POSITION and _can_do_without(aid, heard, ours):
            yield WrongSensor((aid,), 25.0)
        # Else a place that has jumped is followed. All its sensor tells is tested after that.
        if has_witness and ours.bank[0].t - status.last_reset < limit.TRIAL_TIME:
            yield WrongSensor(left_out, 40.0)
    elif has_witness:
        yield WrongSensor(left_out)
    elif aid.tells is Tells.SPEED and status.rejected_for and not ours.anchor.tie.is_relative:
        yield WrongSensor(left_out, 40.0)  # An IMU that fixes have calibrated is a witness, too.


def _can_do_without(fixes: Aid, heard: Sequence[Aid], ours: Solution) -> bool:
    """Whether a sound estimate and a velocity can outvote fixes.

    Not those that end an outage, nor those too far off for a reflection: then the start was wrong.
    """
    leader, status, own = ours.bank[0], ours.status[fixes.name], fixes.model.section
    if not ours.heading_known or own.full_name("timeout") in own.settings.given:
        return False
    was_out = leader.t - status.last_used - status.rejected_for > limit.OUTAGE_TIME
    miss = leader.last_misses.get(fixes.name)
    if was_out or (miss and math.hypot(*miss[1][:2]) > limit.LONGEST_REFLECTION):
        return False
    return not all(ours.status[a.name].rejected_for for a in heard if a.tells in Tells.ANY_VELOCITY)


def _goes_with(aid: Aid, heard: Sequence[Aid]) -> list[Aid]:
    """When a receiver's fixes are wrong, so is all else that it tells."""
    own = [other for other in heard if other.model.source == aid.model.source and other is not aid]
    return own if aid.tells is Tells.POSITION else []


def trouble(aids: Sequence[Aid], status: Mapping[str, AidStatus], t: float) -> float:
    """The largest mean innovation, in σ, among the aids that disagree. Zero if none does."""
    tested = (status[a.name] for a in aids if a.can_be_set_aside or a.tells in _CONSTRAINTS)
    return max(
        (one.worst_mean for one in tested if one.disagrees and _is_heard(one, t)), default=0.0
    )


def _is_heard(status: AidStatus, t: float) -> bool:
    is_aside = status.aside_for > 0 and not status.is_vertical
    return t - status.last_tried < SILENT_AFTER and not (is_aside or status.is_frozen)
