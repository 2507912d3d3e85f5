"""Puts measurements and increments in stamp order, and rewinds for those that come late."""

import bisect
import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from apbm_nav.config import Array, Findings, Stream, Tells
from apbm_nav.fusion.aid import Update
from apbm_nav.fusion.isolation import Isolator, Step
from apbm_nav.fusion.navigator import Measurement, Navigator
from apbm_nav.fusion.solution import Solution
from apbm_nav.fusion.thresholds import (
    CHECKPOINT_INTERVAL,
    MAX_STAMP_LEAD,
    MAX_WAITING,
    ROUGH_POSITION_STD,
    TRIAL_STEPS,
    TRIAL_TIME,
)
from apbm_nav.inertial.increments import END, START, bridge


@dataclass(slots=True)
class _Step:
    before: Solution
    increment: Array
    measurements: list[Measurement]


class Timeline:
    def __init__(
        self,
        navigator: Navigator,
        max_delay: float,
        findings: Findings,
        learned: Mapping[str, Any] = {},
    ) -> None:
        self._navigator = navigator
        self._max_delay = max_delay
        self._findings = findings
        self._ranks = {stream: rank for rank, stream in enumerate(navigator.by_stream)}
        self._history: deque[_Step] = deque()
        #: What is older than `max_delay`, and still kept for the trials of `isolation`.
        self._past: deque[Step] = deque()
        self._checkpoint = -math.inf
        self._isolator = Isolator(navigator)
        self._waiting: list[Measurement] = []
        self._replay_from = math.inf
        self.solution = navigator.first_solution(learned)
        #: The end of the last increment.
        self.now = -math.inf

    def add(self, measurement: Measurement) -> bool:
        """File a measurement under its own time. False if that is too long ago."""
        if measurement.t > self.now:
            self._insert(self._waiting, measurement)
            if len(self._waiting) > MAX_WAITING:
                self._findings.drop(self._waiting.pop(0).stream, 1, "came while the IMU was silent")
            return True
        if measurement.t < self.now - self._max_delay or not self._history:
            return False
        step = next(step for step in self._history if step.increment[END] >= measurement.t)
        self._insert(step.measurements, measurement)
        self._replay_from = min(self._replay_from, step.increment[END])
        return True

    def add_next(self, stream: Stream, rows: Array) -> None:
        """File something that has no time of its own at the start of the next step."""
        if self._history or stream.tells is Tells.DATUM:
            t = math.nextafter(self.now, math.inf)
            bisect.insort(self._waiting, Measurement(t, stream, rows), key=self._order)

    def advance(self, increment: Array, explains: bool = True) -> list[Update]:
        """Bring `solution` to the end of `increment`, which starts at `now` or later."""
        updates = self._replay() if self._replay_from < math.inf else []
        if increment[START] > self.now > -math.inf:
            updates += self._step(bridge(self.now, increment))
        updates += self._step(increment)
        if explains and self._isolator.is_due(self.solution, self.now):
            self._isolate()
        while self._history[0].increment[END] < self.now - self._max_delay:
            self._retire(self._history.popleft())
        return updates

    def _retire(self, step: _Step) -> None:
        t, past = step.increment.item(END), self._past
        is_checkpoint = t >= self._checkpoint + CHECKPOINT_INTERVAL
        self._checkpoint = t if is_checkpoint else self._checkpoint
        past.append(Step(step.before if is_checkpoint else None, step.increment, step.measurements))
        while past and (
            not past[0].before
            or len(past) > TRIAL_STEPS
            or past[0].increment[END] < self.now - TRIAL_TIME
        ):
            past.popleft()

    def _isolate(self) -> None:
        recent = [Step(step.before, step.increment, step.measurements) for step in self._history]
        if solutions := self._isolator.judge([*self._past, *recent], self.solution):
            # A second fault may have begun as early as the first.
            pairs = zip(self._past, solutions, strict=False)
            self._past = deque(old._replace(before=old.before and new) for old, new in pairs)
            *earlier, self.solution = solutions[-len(recent) - 1 :]
            for step, before in zip(self._history, earlier, strict=True):
                step.before = before

    def take_over(self, state: Array) -> None:
        self.solution.take_over(state)
        self._history.clear()
        self._past.clear()
        self._replay_from = math.inf

    def start_afresh(self) -> None:
        """Align again, keeping no more than the origin and a rough position."""
        pose = self.solution.pose()
        self.solution.next_alignment = None
        self.solution.stop(pose.lost(ROUGH_POSITION_STD), forgets=True)
        self._history.clear()
        self._past.clear()
        self._replay_from = math.inf

    def _step(self, increment: Array) -> list[Update]:
        self.now = increment.item(END)
        while self._waiting and self._waiting[-1].t > self.now + MAX_STAMP_LEAD:
            stray = self._waiting.pop()
            # A pose may be stamped by another clock, as RViz does in a replay.
            if stray.stream.tells is Tells.INITIAL_POSE:
                stray.t = self.now
                self._insert(self._waiting, stray)
            else:
                self._findings.drop(stray.stream, 1, "are stamped far ahead of the IMU")
        due = bisect.bisect_right(self._waiting, self.now, key=lambda waiting: waiting.t)
        step = _Step(self.solution, increment, self._waiting[:due])
        del self._waiting[:due]
        self._history.append(step)
        self.solution, updates = self._navigator.step(
            step.before, increment, step.measurements, replay=False
        )
        return updates

    def _replay(self) -> list[Update]:
        steps = [step for step in self._history if step.increment[END] >= self._replay_from]
        self._replay_from = math.inf
        self.solution, updates = steps[0].before, []
        for step in steps:
            step.before = self.solution
            self.solution, news = self._navigator.step(
                step.before, step.increment, step.measurements, replay=True
            )
            updates += news
        return updates

    def _insert(self, measurements: list[Measurement], new: Measurement) -> None:
        place = bisect.bisect_left(measurements, self._order(new), key=self._order)
        if place < len(measurements) and self._order(measurements[place]) == self._order(new):
            old = measurements[place]
            if new.stream.shared_stamps and not np.isin(new.row[:, 1], old.row[:, 1]).any():
                rows = np.concatenate([old.row, new.row])  # A table may come a row at a time.
                measurements[place] = Measurement(old.t, old.stream, rows[rows[:, 1].argsort()])
            else:
                self._findings.drop(new.stream, 1, "repeat a stamp")
        else:
            measurements.insert(place, new)

    def _order(self, measurement: Measurement) -> tuple[float, int]:
        """With one stamp: advice, a given pose, then the sensors in their order. Not by arrival."""
        is_pose = measurement.stream.tells is Tells.INITIAL_POSE
        return measurement.t, self._ranks.get(measurement.stream, -1 if is_pose else -2)
