"""Finds the sensor that the others contradict, by running the last seconds again without each.

A sensor is at fault if, without it, the sensors that tell the same thing agree with the IMU and
with each other, while it does not. The run without it then replaces the filter's own, which also
undoes the harm that it had done. The IMU cannot be left out. It is at fault if all the others
agree once it is trusted far less.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from apbm_nav.config import Array, Tells
from apbm_nav.fusion.aid import Aid, Update
from apbm_nav.fusion.faults import clipped_misses, has_loss
from apbm_nav.fusion.heading import spread_out
from apbm_nav.fusion.hypotheses import (
    COMPASSES,
    ENU,
    ON_THE_WAY,
    TURNING,
    Fault,
    fault_hypotheses,
    is_aside,
    is_far_off,
    is_grossly_off,
    is_heard,
    is_in_trouble,
)
from apbm_nav.fusion.navigator import Measurement, Navigator
from apbm_nav.fusion.solution import Solution
from apbm_nav.fusion.thresholds import (
    AGREEMENT,
    CLEAR_MARGIN,
    DISAGREEMENT,
    GROSS_MISS,
    IMU_DOUBT_TIMES,
    JUDGED_TIME,
    LOST_POSITION_STD,
    MAX_TRIAL_INTERVAL,
    MIN_TRIAL_INTERVAL,
    TRIAL_RECOVERY_TIME,
    TRIAL_VELOCITY_STD,
    TRIAL_YAW_STD,
    TROUBLE_TIME,
    WAY_MARGIN,
    WAY_SHARE,
    WORSE_MEAN,
    YAW_AGREEMENT,
)
from apbm_nav.geo.earth import step_between
from apbm_nav.geo.rotation import turn_between
from apbm_nav.geo.vectors import vector_at
from apbm_nav.inertial.increments import END, MISSING
from apbm_nav.inertial.state import VELOCITY, YAW, attitude_of

#: s. Between two looks for trouble.
_LOOK_INTERVAL = MIN_TRIAL_INTERVAL / 3


class Step(NamedTuple):
    #: None for a step that no run can start from.
    before: Solution | None
    increment: Array
    measurements: list[Measurement]


class Rerun(NamedTuple):
    fault: Fault
    #: The worst mean NIS among its cross-checks.
    misfit: float
    steps: list[Step]
    solution: Solution

    def settled(self, earlier: Solution | None) -> Solution:
        """A solution of the trial with its result in it, so that a rewind to it keeps that."""
        assert earlier is not None
        earlier.doubt = self.solution.doubt
        for status in earlier.all_statuses:
            for aid in self.fault.aids:
                final = self.solution.status[aid.name]
                status[aid.name] = status[aid.name]._replace(
                    aside_for=final.aside_for,
                    faults=final.faults,
                    disagreed=final.disagreed,
                    last_fault=final.last_fault,
                )
        return earlier


class Isolator:
    def __init__(self, navigator: Navigator) -> None:
        self._navigator = navigator
        self._sensors = [aid for aid in navigator.aids if aid.can_be_set_aside]
        self._next_look, self._due, self._interval = -math.inf, -math.inf, MIN_TRIAL_INTERVAL
        #: The largest mean innovation at the last trial.
        self._worst_mean = 0.0

    def is_due(self, solution: Solution, t: float) -> bool:
        if t < self._next_look or solution.alignment or solution.bank[0].motion[MISSING]:
            return False
        self._next_look = t + _LOOK_INTERVAL
        statuses = (solution.status[aid.name] for aid in self._sensors)
        means = [status.worst_mean for status in statuses if is_in_trouble(status, t)]
        if not means:
            fading = 1 - _LOOK_INTERVAL / TRIAL_RECOVERY_TIME
            self._interval = max(fading * self._interval, MIN_TRIAL_INTERVAL)
            self._worst_mean = min(self._worst_mean, DISAGREEMENT)
            return False
        if t < self._due and max(means) < self._worst_mean + WORSE_MEAN:
            return False
        self._next_look, self._worst_mean = t + MIN_TRIAL_INTERVAL, max(means)
        return True

    def judge(self, steps: Sequence[Step], solution: Solution) -> Rerun | None:
        """`steps` have led to `solution`, and the first has one to start from."""
        t = solution.bank[0].t
        losses = [one[END] for _, one, _ in steps if has_loss(one)]
        if losses and losses[-1] > t - JUDGED_TIME:
            self._due = t  # An IMU that is hit or saturated is no cross-check, until that is over.
            return None
        runs, cleared = [], None
        # Sound sensors have a mean innovation too, as their errors last. On mild trouble, only a
        # gross miss counts.
        heard = [s for aid in self._sensors if is_heard(s := solution.status[aid.name], t)]
        is_grave = any(is_far_off(status) or is_grossly_off(status) for status in heard)
        least = DISAGREEMENT if is_grave else GROSS_MISS
        for fault in fault_hypotheses(self._navigator.aids, solution.status, t):
            if self._fits_own_fixes(fault, steps):
                cleared = fault
            elif fault.is_last_resort and (losses or solution.doubts_imu):
                continue  # It takes a sound IMU to show a fault of the fixes.
            elif rerun := self._try(fault, steps, solution, least):
                runs.append(rerun)
        chosen = _choose(runs, solution) if runs else None
        if not chosen and cleared and is_far_off(solution.status[cleared.aids[0].name]):
            # A wrong heading shows in the velocity long before it shows in the fixes.
            chosen = self._try_heading(cleared, steps, solution)
        if not chosen or chosen.fault.is_last_resort:
            chosen = self._try_letting_back(steps, solution) or chosen
        if not chosen or chosen.fault.is_last_resort:
            chosen = self._try_imu(steps, solution) or chosen
        if not chosen and cleared:
            chosen = self._try_by_travel(cleared, steps, solution)
        self._interval = (
            MIN_TRIAL_INTERVAL if chosen else min(2 * self._interval, MAX_TRIAL_INTERVAL)
        )
        self._due = t + self._interval
        return chosen

    def _try_letting_back(self, steps: Sequence[Step], ours: Solution) -> Rerun | None:
        """A velocity that is set aside, yet fits its own fixes, was blamed for a wrong heading."""
        for aid in self._sensors:
            status, velocity = ours.status[aid.name], Fault((aid,))
            if is_aside(status) and self._fits_own_fixes(velocity, steps):
                return self._try_heading(velocity, steps, ours)
        return None

    def _try_imu(self, steps: Sequence[Step], ours: Solution) -> Rerun | None:
        """The run that hardly trusts the IMU, if two sensors of the way or more then all agree."""
        t = ours.bank[0].t
        heard = [
            a for a in self._sensors if a.tells in ON_THE_WAY and is_heard(ours.status[a.name], t)
        ]
        placing = (ours.status[aid.name] for aid in heard if aid.tells in Tells.EARTH_FIXED)
        if len(heard) < 2 or ours.doubts_imu or not any(map(is_grossly_off, placing)):
            return None
        assert steps[0].before is not None
        start, nobody = steps[0].before.copy(), Fault(())
        is_again = t < ours.imu_doubted_until + IMU_DOUBT_TIMES[1]
        start.imu_doubted_until = t + IMU_DOUBT_TIMES[is_again]
        start.imu_faults = ours.imu_faults + 1
        self._navigator.doubt_grade(start)
        run, solution, misses = self._run(nobody, steps, start)
        misfit = max((_misfit(misses[aid]) for aid in heard if aid in misses), default=math.inf)
        is_clear = misfit < AGREEMENT / CLEAR_MARGIN and not solution.alignment
        return Rerun(nobody, misfit, run, solution) if is_clear else None

    def _try_by_travel(
        self, velocity: Fault, steps: Sequence[Step], ours: Solution
    ) -> Rerun | None:
        """Wheels or a DVL can show a fault of a velocity where the fixes are too rough to."""
        since = ours.bank[0].t - TROUBLE_TIME
        travel = (ours.status[aid.name] for aid in self._sensors if aid.tells in Tells.TRAVEL)
        is_checked = any(status.last_used > since for status in travel)
        if is_checked and is_grossly_off(ours.status[velocity.aids[0].name]):
            rerun = self._try(velocity, steps, ours, GROSS_MISS)
            return rerun and _choose([rerun], ours)
        return None

    def _fits_own_fixes(self, fault: Fault, steps: Sequence[Step]) -> bool:
        """A receiver's velocity that adds up to the way between its fixes is right, if they are."""
        if fault.tells is not Tells.VELOCITY:
            return False
        since = steps[-1].increment.item(END) - JUDGED_TIME
        taken = [one for step in steps for one in step.measurements if one.t > since]
        velocities = np.array([one.row[:4] for one in taken if one.stream is fault.aids[0].stream])
        for aid in (aid for aid in self._sensors if aid.tells is Tells.POSITION):
            fixes = [np.nan_to_num(one.row[:4]) for one in taken if one.stream is aid.stream]
            if len(fixes) > 1 and len(velocities):
                way = np.array(step_between(vector_at(fixes[0], 1), vector_at(fixes[-1], 1)))
                claimed = velocities[:, 1:].mean(axis=0) * (fixes[-1][0] - fixes[0][0])
                miss = np.linalg.norm(np.nan_to_num(way - claimed))
                return bool(miss < WAY_MARGIN + WAY_SHARE * np.linalg.norm(way))
        return False

    def _run(
        self, fault: Fault, steps: Sequence[Step], solution: Solution
    ) -> tuple[list[Step], Solution, dict[Aid, list[Array]]]:
        """The steps from another start, where they end, and each aid's last misfits."""
        end = steps[-1].increment.item(END)
        run: list[Step] = []
        misses: dict[Aid, list[Array]] = defaultdict(list)
        for _, increment, measurements in steps:
            run.append(Step(solution, increment, measurements))
            anew = [Measurement(taken.t, taken.stream, taken.row) for taken in measurements]
            solution, updates = self._navigator.step(solution, increment, anew, replay=True)
            for result in updates if increment[END] > end - JUDGED_TIME else ():
                if len(missed := _misses(fault, result)):
                    misses[result.aid].append(missed)
        return run, solution, misses

    def _try_heading(self, cleared: Fault, steps: Sequence[Step], ours: Solution) -> Rerun | None:
        """The run with the heading sought anew, if that makes the sensors agree."""
        assert steps[0].before is not None
        start = steps[0].before.copy()
        for status in start.all_statuses:
            for aid in cleared.aids:
                status[aid.name] = status[aid.name]._replace(aside_for=0.0, is_vertical=False)
        start.stop(start.pose().lost(LOST_POSITION_STD))
        start.realignments += 1
        run, solution, misses = self._run(cleared, steps, start)
        misfits = [_misfit(_recent(m)) for aid, m in misses.items() if aid.tells in ON_THE_WAY]
        if solution.alignment or max(misfits, default=math.inf) > AGREEMENT:
            return None
        old, new = (attitude_of(one.bank[0].state) for one in (ours, solution))
        is_turned = solution.heading_known and abs(turn_between(old, new)) > YAW_AGREEMENT
        return Rerun(Fault(()), max(misfits), run, solution) if is_turned else None

    def _try(
        self, fault: Fault, steps: Sequence[Step], ours: Solution, least: float
    ) -> Rerun | None:
        """The run without a sensor, if its cross-checks agree there and it is `least` σ off."""
        assert steps[0].before is not None
        run, solution, misses = self._run(fault, steps, _without(fault, steps[0].before))
        own = [misses.pop(aid) for aid in fault.aids if aid in misses]
        cross_checks = [aid for aid in misses if aid.tells in fault.cross_checks]
        if solution.alignment or not (own and cross_checks):
            return None
        misfit, is_off = (
            max(_misfit(misses[a]) for a in cross_checks),
            max(map(_lasting, own)) > least,
        )
        # A fault may be over by now, and have left the estimate at odds with a sound sensor.
        has_misled = any(ours.status[aid.name].rejected_for > TROUBLE_TIME for aid in cross_checks)
        was_off = has_misled and max(map(_misfit, own)) > CLEAR_MARGIN * AGREEMENT
        if misfit > AGREEMENT or not (is_off or was_off):
            return None
        return Rerun(fault, misfit, run, solution)


def _choose(runs: list[Rerun], solution: Solution) -> Rerun:
    """The clear fault, or else the least needed sensor. It is set aside in its own solution."""
    best = max(min(rerun.misfit for rerun in runs), 1 / CLEAR_MARGIN)
    close = [rerun for rerun in runs if rerun.misfit <= CLEAR_MARGIN * best]
    chosen, *others = sorted(close, key=lambda v: (v.fault.rank, len(v.fault.aids), v.misfit))
    for other in others:
        if not set(other.fault.aids) & set(chosen.fault.aids):
            chosen.solution.doubt_between(other.solution)
    for belief in chosen.solution.bank:
        for aid in chosen.fault.aids:
            known = solution.status[aid.name]
            status = belief.status[aid.name]._replace(
                faults=known.faults, disagreed=known.disagreed
            )
            belief.status[aid.name] = status.set_aside(belief.t, chosen.fault.is_vertical)
    return chosen


def _without(fault: Fault, start: Solution) -> Solution:
    solution = start.copy()
    for status in solution.all_statuses:
        for aid in fault.aids:
            aside = status[aid.name].set_aside(math.inf, fault.is_vertical)
            status[aid.name] = aside._replace(aside_for=math.inf)
    for belief in solution.bank:
        belief.inflate(VELOCITY, [TRIAL_VELOCITY_STD] * 3)
        if fault.tells in TURNING:
            belief.inflate(YAW, TRIAL_YAW_STD)
    is_placed = not solution.anchor.tie.is_relative
    if fault.tells in COMPASSES and is_placed and len(solution.bank) == 1:
        solution.bank, solution.heading_known = spread_out(solution.bank[0]), False
    return solution


def _misses(fault: Fault, result: Update) -> Array:
    """The innovations, in their σ, of the components that are in question."""
    misses = clipped_misses(result.observation, result.std)
    if result.aid.tells in ENU and fault.is_about_height:
        misses = misses[2:]
    if (
        result.is_aside and result.aid not in fault.aids
    ):  # What is left of it may still cross-check.
        return misses[: 2 * (result.used and not fault.is_about_height)]
    return misses


def _recent(misses: list[Array]) -> list[Array]:
    """The last third, since a fault may be young."""
    return misses[-max(len(misses) // 3, 2) :]


def _lasting(misses: list[Array]) -> float:
    alike = [missed for missed in _recent(misses) if missed.shape == misses[-1].shape]
    return float(np.abs(np.mean(alike, axis=0)).max())


def _misfit(misses: list[Array]) -> float:
    return max(float(np.mean(np.concatenate(part) ** 2)) for part in (misses, _recent(misses)))
