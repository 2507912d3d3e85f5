"""The `aiding` stage: increments and measurements in; the filter's state and residuals out."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Mapping

import numpy as np

from apbm_nav.checks.inputs import InputWatch
from apbm_nav.config import Array, Message, Settings, Status, Stream
from apbm_nav.config.records import HANDOVER, INCREMENT, RESIDUAL, STATE
from apbm_nav.fusion.aid import Aid, Update
from apbm_nav.fusion.navigator import Measurement
from apbm_nav.fusion.solution import Solution
from apbm_nav.fusion.timeline import Timeline
from apbm_nav.inertial.carry import moved_local_pose
from apbm_nav.inertial.increments import DISOWNS_PAST, END, START
from apbm_nav.learning.memory import Memory
from apbm_nav.runtime.assembly import build_navigator
from apbm_nav.runtime.health import (
    aid_status,
    calibration_status,
    filter_status,
    warn_of_trouble,
)
from apbm_nav.runtime.intake import Intake
from apbm_nav.runtime.stage import Stage
from apbm_nav.runtime.trust import TrustJudge, trust_status
from apbm_nav.sensors import PLUGIN_FAULTS, inputs_of
from apbm_nav.sensors.gnss.satellites import epochs
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.reference import DATUM, GIVEN_POSE, INITIAL_POSE

#: Joining an `ins` that runs, we keep quiet for so many seconds. It then misses our states, and
#: hands over its heading and origin, which a state from a fresh alignment would have replaced.
_HANDOVER_WAIT = 2.5
_MOST_LATE = 2000
_STATE_LOCAL, _INCREMENT_LOCAL = (s.span("local_x", "has_local") for s in (STATE, INCREMENT))
_HAS_LOCAL = INCREMENT.index("has_local")
_JUMPS = STATE.index("jumps") - _STATE_LOCAL.start


class AidingStage(Stage):
    outputs = (STATE, RESIDUAL)

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        for name, fault in PLUGIN_FAULTS.items():
            self.findings.warn(f"plug-in {name}", fault)
        self._intake = Intake(settings, self.findings)
        self.navigator = build_navigator(settings)
        sensors = (channel for channel in inputs_of(settings) if channel.kind is not IMU.kind)
        given = (INITIAL_POSE, GIVEN_POSE, DATUM)
        self.inputs = (INCREMENT, HANDOVER, *sensors, *given, *self.navigator.advice)
        self._indices = {aid: index for index, aid in enumerate(self.navigator.aids)}
        self._max_delay = settings.number("max_delay")
        self._timeline = Timeline(self.navigator, self._max_delay, self.findings)
        self._steps = 0
        self._judge = TrustJudge(self.navigator.aids)
        self._settings = settings
        self._is_reduced = settings.text("mechanization") != "strapdown"
        self._watch = InputWatch(settings, self.findings)
        self._unchecked: dict[Stream, list[Array]] = defaultdict(list)
        #: Too late for this clock. They count after all if the IMU's clock goes back as well.
        self._late: deque[Measurement] = deque()
        #: The time of the first increment, if `ins` was running before it and has not handed over.
        self._joined = -math.inf
        #: The last local pose that `ins` has told, and the state of that time.
        self._local = np.zeros(STATE.width)[_STATE_LOCAL]
        self._told_at: Array | None = None
        #: Told of the solution after each step. The smoother listens here.
        self.on_step: Callable[[Solution], None] | None = None
        #: False: a disagreement is left unexplained, and no sensor is set aside.
        self.explains = True

    def receive(self, stream: Stream, rows: Array) -> list[Message]:
        if stream is INCREMENT:
            return self._advance(rows[np.isfinite(rows.sum(axis=1))])
        if stream is HANDOVER:
            is_new = self._timeline.now < self._joined + 2 * _HANDOVER_WAIT
            is_wanted = is_new or self._timeline.solution.alignment
            if is_wanted and len(rows) and np.isfinite(rows[-1]).all():
                self._timeline.take_over(rows[-1])
                self._joined = -math.inf
            return []
        if stream in self.navigator.advice:
            if len(rows) and np.isfinite(rows).all():
                self._timeline.add_next(stream, rows)
            return []
        stream, rows = self._intake.clean(INITIAL_POSE if stream is GIVEN_POSE else stream, rows)
        if stream is DATUM:
            for row in rows:
                self._timeline.add_next(stream, row)
        elif stream is INITIAL_POSE or stream in self.navigator.by_stream:
            self._unchecked[stream].append(rows)
            for row in _epochs(rows) if stream.shared_stamps else rows:
                self._file(Measurement(row.item(0), stream, row))
        return []

    def _file(self, measurement: Measurement) -> None:
        timeline, stream = self._timeline, measurement.stream
        if timeline.add(measurement):
            return
        if stream is INITIAL_POSE:  # It may be unstamped, or stamped by another clock.
            timeline.add_next(stream, measurement.row)
            return
        self._late.append(measurement)
        self._drop_late(_MOST_LATE)

    def _drop_late(self, keep: int = 0) -> None:
        while len(self._late) > keep:
            self.findings.drop(self._late.popleft().stream, 1, "came later than max_delay allows")

    def _restart(self) -> None:
        self.recall(self.stored)
        self._watch = InputWatch(self._settings, self.findings)
        self._unchecked.clear()
        self._judge = TrustJudge(self.navigator.aids)
        self._joined, self._local = -math.inf, np.zeros_like(self._local)
        self._told_at = None
        while self._late:
            self._timeline.add(self._late.popleft())

    def _advance(self, increments: Array) -> list[Message]:
        states, updates = [], []
        increments, first = increments[increments[:, END] >= increments[:, START]], 0
        for index, increment in enumerate(increments):
            if increment[START] < self._timeline.now:  # The clock has started again.
                self._restart()
                first = index
            elif not self._steps and increment[END] > increment[START]:
                self._joined = increment.item(END)
            if increment[_HAS_LOCAL]:
                self._local = increment[_INCREMENT_LOCAL]
            if increment[DISOWNS_PAST]:
                self._timeline.start_afresh()
            updates += self._timeline.advance(increment, self.explains)
            self._steps += 1
            solution = self._timeline.solution
            if solution.bank:
                solution.trust = self._judge.trust(solution, self.findings)[0]
            if self.on_step:
                self.on_step(solution)
            if solution.bank and increment[END] > self._joined + _HANDOVER_WAIT:
                states.append(state := solution.record(*self.navigator.output_states(solution)))
                state[_STATE_LOCAL] = self._local
                if increment[_HAS_LOCAL]:
                    self._told_at = state
                elif self._told_at is not None:  # A new `ins`. The vehicle has moved meanwhile.
                    state[_STATE_LOCAL] = moved_local_pose(self._local, self._told_at, state)
        updates = [result for result in updates if not result.is_aside]
        self._drop_late()
        self._unchecked[INCREMENT].append(increments[first:])
        messages: list[Message] = [(STATE, np.array(states))] if states else []
        return (
            [*messages, (RESIDUAL, _residual_rows(updates, self._indices))] if updates else messages
        )

    def settle(self) -> list[Message]:
        """The checks of the inputs only look and say, so they can wait until now."""
        for stream in sorted(self._unchecked, key=lambda stream: stream is INCREMENT):
            self._watch.add(stream, np.concatenate(self._unchecked.pop(stream)))
        solution = self._timeline.solution
        warn_of_trouble(self.navigator.aids, solution, self.findings, self._is_reduced)
        return []

    def finish(self) -> None:
        self._watch.finish()

    def memory(self) -> Memory:
        solution, parts = self._timeline.solution, self.navigator.advice.values()
        values: dict[str, tuple[str, str]] = {}
        for belief in solution.bank[:1]:
            values = self.navigator.calibration.learned(belief)
            for part in parts:
                values |= part.learned(belief)
        # What other nodes have learned is only passed through.
        return Memory(values, solution.learned)

    def recall(self, memory: Memory) -> None:
        self._timeline = Timeline(self.navigator, self._max_delay, self.findings, memory.learned)

    def statuses(self) -> list[Status]:
        solution, now = self._timeline.solution, self._timeline.now
        advice, trust = self.navigator.advice.values(), self._judge.trust(solution, self.findings)
        return [
            filter_status(solution, self.navigator.layout, self._steps),
            trust_status(*trust, solution.known(), self._local[_JUMPS]),
            calibration_status(self.navigator.calibration, solution, self.findings),
            *(aid_status(aid, solution, now) for aid in self.navigator.aids),
            *filter(None, (one.status(belief) for one in advice for belief in solution.bank[:1])),
        ]


def _epochs(rows: Array) -> list[Array]:
    """A table for each stamp, with each satellite once."""
    rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
    rows = rows[np.diff(rows[:, :2], axis=0, prepend=np.nan).any(axis=1)]
    return epochs(rows) if len(rows) else []


def _residual_rows(updates: list[Update], indices: Mapping[Aid, int]) -> Array:
    return np.array(
        [
            (t, indices[aid], axis, innovation, spread, math.sqrt(variance), used)
            for t, aid, observation, std, used, *_ in updates
            for axis, innovation, spread, variance in zip(
                observation.axes,
                observation.innovation.tolist(),
                std.tolist(),
                observation.variance.tolist(),
                strict=True,
            )
        ]
    )
