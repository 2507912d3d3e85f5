"""Whether the estimate can be trusted now, and why not."""

import math
from collections.abc import Iterable, Sequence

from apbm_nav.config import Findings, Level, Status, Tells
from apbm_nav.config.records import KNOWN, SILENT_AFTER, Trust
from apbm_nav.fusion.aid import Aid
from apbm_nav.fusion.faults import has_loss
from apbm_nav.fusion.solution import Solution
from apbm_nav.fusion.thresholds import TROUBLE_MISFIT, TROUBLE_TIME

#: s. Trouble, and being lost, are remembered for this long after their last sign.
_DEGRADED_FOR, _LOST_FOR = 10.0, 5.0
#: m. With a horizontal σ beyond this, the position is of no use to steer by.
_LOST_STD = 50.0
#: An IMU whose learned noise is so many times that of its settings has something wrong with it.
_MAX_IMU_SCALE = 8.0
_LEVELS = {Trust.GOOD: Level.OK, Trust.DEAD_RECKONING: Level.OK, Trust.LOST: Level.ERROR}
_CONTRADICTED = "the sensors contradicted the estimate, so it starts again"


def trust_status(trust: Trust, reason: str, known: Iterable[float], jumps: float) -> Status:
    """`known` has a truth value for each of `KNOWN`."""
    values: dict[str, float | int | str] = {"state": trust.words, "reason": reason}
    values |= {name: str(bool(flag)).lower() for name, flag in zip(KNOWN, known, strict=True)}
    values["jumps"] = int(jumps)
    return Status("trust", _LEVELS.get(trust, Level.WARN), f"{trust.words}: {reason}", values)


class TrustJudge:
    def __init__(self, aids: Sequence[Aid]) -> None:
        self._aids = [aid for aid in aids if aid.stream]
        self._placing = [aid for aid in aids if aid.tells in Tells.PLACING]
        self._realignments = 0
        #: For each of the two bad states: until when it holds, and why.
        self._lost = self._degraded = (-math.inf, "")

    def trust(self, solution: Solution, findings: Findings) -> tuple[Trust, str]:
        if not solution.bank and solution.realignments > self._realignments:
            return Trust.LOST, _CONTRADICTED
        if not solution.bank:
            return Trust.STARTING, "waiting for the IMU"
        leader = solution.bank[0]
        t, status = leader.t, solution.status
        if solution.realignments > self._realignments:
            self._lost = (t + _LOST_FOR, _CONTRADICTED)
        self._realignments = solution.realignments
        if trouble := self._trouble(solution, findings):
            self._degraded = (t + _DEGRADED_FOR, trouble)
        if t < self._lost[0]:
            return Trust.LOST, self._lost[1]
        if solution.alignment:
            return Trust.STARTING, "levelling"
        if solution.seeks_place:
            return Trust.STARTING, "the ranges allow more than one place: move, and turn"
        if solution.is_held_at_start:
            return Trust.STARTING, "nothing has yet told how the vehicle moves"
        std = math.sqrt(leader.covariance.item(0, 0) + leader.covariance.item(1, 1))
        if std > _LOST_STD:
            return Trust.LOST, f"the position is uncertain by over {_LOST_STD:g} m"
        if t < self._degraded[0]:
            return Trust.DEGRADED, self._degraded[1]
        if not solution.knows_heading:
            return Trust.STARTING, "the heading is not known yet"
        placing = [a.name for a in self._placing if t - status[a.name].last_used < SILENT_AFTER]
        if placing:
            return Trust.GOOD, f"placed by {' and '.join(placing)}"
        return Trust.DEAD_RECKONING, "no fix or pose is in use, so the error grows"

    def _is_placed_without(self, aid: Aid, solution: Solution) -> bool:
        t = solution.bank[0].t
        others = (solution.status[one.name] for one in self._placing if one is not aid)
        return any(t - s.last_used < SILENT_AFTER and not s.aside_for for s in others)

    def _trouble(self, solution: Solution, findings: Findings) -> str:
        leader = solution.bank[0]
        if solution.doubts_imu:
            return "the other sensors agree with each other, and not with the IMU"
        if doubted := leader.separation.doubted:
            return f"the fixes or poses have moved {abs(doubted):.1f} m against the other sensors"
        for aid in self._aids:
            status = solution.status[aid.name]
            if status.is_frozen:
                return f"{aid.name} is frozen"
            if leader.t - status.last_tried > SILENT_AFTER:
                continue
            if status.is_vertical and self._is_placed_without(aid, solution):
                continue
            if status.aside_for:
                return f"{'the height of ' * status.is_vertical}{aid.name} is set aside"
            if status.rejected_for > TROUBLE_TIME or status.misfit > TROUBLE_MISFIT:
                return f"{aid.name} disagrees with the estimate"
            if status.last_reset == status.last_tried:
                return f"the estimate has jumped to {aid.name}"
        if has_loss(leader.motion):
            return "the IMU has met a shock, is saturated or is frozen"
        if max(leader.imu_noise_scale[:2]) > _MAX_IMU_SCALE:
            return "the IMU is far worse than its settings say"
        return next((found.observed for found in findings.found.values() if found.spoils), "")
