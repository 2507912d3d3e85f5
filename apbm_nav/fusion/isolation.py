"""When the sensors disagree, explanations compete by their likelihood on the same data.

The filter runs the last seconds again under each hypothesis of `fusion.hypotheses`, from where the
trouble began. The likeliest run replaces the filter's own, which also undoes the harm.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from apbm_nav.config import Array
from apbm_nav.fusion import thresholds as limit
from apbm_nav.fusion.hypotheses import Hypothesis, hypotheses, may_shake, of_shaking, trouble
from apbm_nav.fusion.likelihood import Likelihood
from apbm_nav.fusion.navigator import Measurement, Navigator
from apbm_nav.fusion.solution import Solution
from apbm_nav.inertial.increments import END, MISSING


class Step(NamedTuple):
    #: None for a step that no run can start from.
    before: Solution | None
    increment: Array
    measurements: list[Measurement]


class Rerun(NamedTuple):
    #: The solution before each step, and after the last.
    solutions: list[Solution]
    #: For each step, what `Likelihood.cost` gives.
    costs: Array
    #: What `Likelihood.worst` gives at the end.
    worst: tuple[float, float]


class Isolator:
    def __init__(self, navigator: Navigator) -> None:
        self._navigator = navigator
        self._next_look, self._due, self._interval = -math.inf, -math.inf, limit.MIN_TRIAL_INTERVAL
        #: The trouble at the last test; and when the IMU's shaking is next tested without any.
        self._trouble, self._shaking_due = 0.0, -math.inf
        #: Nats. The most that was lately left unexplained.
        self._excess = 0.0
        #: The filter steps that it may still spend.
        self._budget = limit.MOST_TRIAL_WORK

    def is_due(self, solution: Solution, t: float) -> bool:
        if t < self._next_look or solution.alignment or solution.bank[0].motion[MISSING]:
            return False
        self._next_look = t + limit.LOOK_INTERVAL
        earned = limit.TRIAL_WORK_RATE * limit.LOOK_INTERVAL
        self._budget = min(self._budget + earned, limit.MOST_TRIAL_WORK)
        if self._budget < 0:
            return False
        if not (size := trouble(self._navigator.aids, solution.status, t)):
            fading = 1 - limit.LOOK_INTERVAL / limit.MAX_TRIAL_INTERVAL
            self._interval = max(fading * self._interval, limit.MIN_TRIAL_INTERVAL)
            self._excess *= fading
            self._trouble = min(self._trouble, limit.DISAGREEMENT)
            return t >= self._shaking_due and may_shake(self._navigator.aids, solution)
        if t < self._due and size < self._trouble + limit.WORSE_MEAN:
            return False
        self._next_look, self._trouble = t + limit.MIN_TRIAL_INTERVAL, size
        return True

    def judge(self, steps: Sequence[Step], ours: Solution) -> list[Solution] | None:
        """The solutions of a likelier run: one before each of `steps`, and one after the last.

        `steps` have led to `ours`, and the first has a solution to start from.
        """
        assert steps[0].before is not None
        leader, aids = ours.bank[0], self._navigator.aids
        t, plain = leader.t, self._run(steps, steps[0].before)
        excess, since = plain.worst
        tested = [(one, 0) for one in of_shaking(ours)] if t >= self._shaking_due else []
        if tested:
            self._shaking_due = t + max(t - leader.started, limit.MIN_TRIAL_INTERVAL)
        if (is_troubled := trouble(aids, ours.status, t) > 0) and excess > limit.LEAST_EXCESS:
            stamps = np.array([step.increment[END] for step in steps])
            onset = int(stamps.searchsorted(since - limit.ONSET_MARGIN))
            tested = [(one, 0) for one in of_shaking(ours)]
            tested += [(one, onset) for one in hypotheses(self._navigator, ours)]
        ranked = sorted(
            (self._tested(*one, steps, plain) for one in tested), key=lambda one: one[0]
        )
        is_found = bool(ranked) and ranked[0][0] < 0
        if is_troubled:
            self._plan_next(t, excess, is_found)
        if not is_found:
            return None
        (cost, best, solutions), *others = ranked
        if others and others[0][0] < cost + limit.CLOSE_CALL:
            solutions[-1].doubt_between(others[0][2][-1])
        for solution in solutions:  # So that a rewind keeps the finding.
            best.settle(solution, ours)
            solution.doubt = solutions[-1].doubt
        return solutions

    def _plan_next(self, t: float, excess: float, is_found: bool) -> None:
        """Tests cost time, so they become rare unless the evidence is growing."""
        if is_found or excess > limit.GROWTH * self._excess:
            self._interval, self._excess = limit.MIN_TRIAL_INTERVAL, 0.0 if is_found else excess
        else:
            self._interval = min(2 * self._interval, limit.MAX_TRIAL_INTERVAL)
        self._due = t + self._interval

    def _tested(
        self, hypothesis: Hypothesis, onset: int, steps: Sequence[Step], plain: Rerun
    ) -> tuple[float, Hypothesis, list[Solution]]:
        """With its cost over that of the filter's own run."""
        start = plain.solutions[onset].copy()
        hypothesis.assume(start)
        run = self._run(steps[onset:], start)
        cost = hypothesis.cost + run.costs.sum() - plain.costs[onset:].sum()
        is_whole = math.isfinite(cost) and not run.solutions[-1].alignment
        solutions = [one.copy() for one in plain.solutions[:onset]] + run.solutions
        return cost if is_whole else math.inf, hypothesis, solutions

    def _run(self, steps: Sequence[Step], solution: Solution) -> Rerun:
        solutions, costs, likelihood = [solution], [], Likelihood(solution.status)
        for _, increment, measurements in steps:
            anew = [Measurement(taken.t, taken.stream, taken.row) for taken in measurements]
            solution, updates = self._navigator.step(solution, increment, anew, replay=False)
            solutions.append(solution)
            self._budget -= len(solution.bank)
            costs.append(likelihood.cost(updates))
        return Rerun(solutions, np.array(costs), likelihood.worst)
