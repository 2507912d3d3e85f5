"""The `aiding` stage: increments and measurements in; the filter's state and residuals out."""

import math
from collections.abc import Callable

import numpy as np

from apbm_nav.fusion.aids import AIDS
from apbm_nav.fusion.aids.aid import Outcome
from apbm_nav.fusion.navigator import Measurement, Navigator
from apbm_nav.fusion.solution import Solution
from apbm_nav.fusion.timeline import Timeline
from apbm_nav.inertial.increments import END, START
from apbm_nav.records import (
    HANDOVER,
    IMU,
    INCREMENT,
    INITIAL_POSE,
    INPUTS,
    RESIDUAL,
    SATELLITES,
    STATE,
    Array,
    Message,
    Status,
    Stream,
)
from apbm_nav.settings import Settings
from apbm_nav.stages.health import aid_status, filter_status, warn_of_trouble
from apbm_nav.stages.intake import Intake
from apbm_nav.stages.stage import Stage

_AID_INDEX = {aid.name: index for index, aid in enumerate(AIDS)}


class AidingStage(Stage):
    inputs = (INCREMENT, HANDOVER, *(stream for stream in INPUTS if stream is not IMU))
    outputs = (STATE, RESIDUAL)

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._intake = Intake(settings, self.findings)
        self.navigator = Navigator(settings)
        self.inputs = (*self.inputs, *self.navigator.advice)
        self._max_delay = settings.number("max_delay")
        self._timeline = Timeline(self.navigator, self._max_delay, self.findings)
        self._steps = 0
        #: Told of the solution after each step. The smoother listens here.
        self.on_step: Callable[[Solution], None] | None = None

    def receive(self, stream: Stream, rows: Array) -> list[Message]:
        if stream is INCREMENT:
            return self._advance(rows[np.isfinite(rows.sum(axis=1))])
        if stream is HANDOVER:
            if self._timeline.solution.evidence and len(rows) and np.isfinite(rows[-1]).all():
                self._timeline.take_over(rows[-1])
            return []
        if stream in self.navigator.advice:
            if len(rows) and np.isfinite(rows).all():
                self._timeline.add_next(stream, rows)
            return []
        stream, rows = self._intake.clean(stream, rows)
        if stream is INITIAL_POSE or stream in self.navigator.by_stream:
            for row in _epochs(rows) if stream is SATELLITES else rows:
                self._file(Measurement(row.item(0), stream, row))
        return []

    def _file(self, measurement: Measurement) -> None:
        timeline, stream = self._timeline, measurement.stream
        if timeline.add(measurement):
            return
        if stream is INITIAL_POSE:  # It may be unstamped, or stamped by another clock.
            timeline.add_next(stream, measurement.row)
            return
        lag = timeline.now - measurement.t
        self.findings.drop(stream, 1, "came too late")
        self.findings.warn(
            f"{stream.name} clock",
            f"{stream.name} is stamped {lag:.2f} s behind the IMU. If its clock is off, set "
            f"time_offset.{stream.name} to {lag:.2f}; if it is slow to arrive, raise max_delay.",
        )

    def _advance(self, increments: Array) -> list[Message]:
        states, outcomes = [], []
        for increment in increments:
            if increment[END] < increment[START]:
                continue
            if increment[START] < self._timeline.now:  # The clock has started again.
                self._timeline = Timeline(self.navigator, self._max_delay, self.findings)
            outcomes += self._timeline.advance(increment)
            self._steps += 1
            if self.on_step:
                self.on_step(self._timeline.solution)
            if self._timeline.solution.bank:
                states.append(self._timeline.solution.record(self.navigator.gnss_delay))
        warn_of_trouble(self._timeline.solution, self.findings)
        messages: list[Message] = [(STATE, np.array(states))] if states else []
        return [*messages, (RESIDUAL, _residual_rows(outcomes))] if outcomes else messages

    def statuses(self) -> list[Status]:
        solution, now = self._timeline.solution, self._timeline.now
        return [
            filter_status(solution, self.navigator.layout, self._steps),
            *(aid_status(aid, solution.status[aid.name], now) for aid in self.navigator.aids),
            *(
                a.status(belief)
                for a in self.navigator.advice.values()
                for belief in solution.bank[:1]
            ),
        ]


def _epochs(rows: Array) -> list[Array]:
    """A table for each stamp, with each satellite once."""
    rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
    rows = rows[np.diff(rows[:, :2], axis=0, prepend=np.nan).any(axis=1)]
    return np.split(rows, np.flatnonzero(np.diff(rows[:, 0])) + 1) if len(rows) else []


def _residual_rows(outcomes: list[Outcome]) -> Array:
    return np.array(
        [
            (t, _AID_INDEX[aid.name], axis, innovation, spread, math.sqrt(variance), used)
            for t, aid, observation, std, used, _ in outcomes
            for axis, (innovation, spread, variance) in enumerate(
                zip(
                    observation.innovation.tolist(),
                    std.tolist(),
                    observation.variance.tolist(),
                    strict=True,
                ),
                observation.axis,
            )
        ]
    )
