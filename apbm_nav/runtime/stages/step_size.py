"""The `step_size` stage: increments, states and residuals in; the step for `ins` out."""

import math

import numpy as np

from apbm_nav.config import Array, Level, Message, Settings, Status, Stream, Tells
from apbm_nav.config.records import INCREMENT, STATE, STEP
from apbm_nav.inertial.increments import END, MISSING, SAMPLES
from apbm_nav.learning.step_size.monitor import Monitor
from apbm_nav.learning.step_size.policies import Choice, Hysteresis, build_policy
from apbm_nav.runtime.assembly import build_aids
from apbm_nav.runtime.stage import Stage

#: A step is chosen once a second, and lengthens after this many choices in a row.
_PATIENCE = 4
#: With no state for this many seconds, `aiding` is not running.
_SILENCE = 2.5
#: The aids that hold the velocity. A fix counts as one that errs by its own error in a second.
_SENSORS = (Tells.VELOCITY, Tells.RANGE_RATE, Tells.BODY_VELOCITY, Tells.SPEED, Tells.POSITION)
_ASSUMPTIONS = (Tells.NO_SLIP, Tells.ZERO_VELOCITY, Tells.DYNAMICS)
_HEADING_KNOWN = STATE.index("heading_known")
#: Nothing that the navigator sends is this large, and squares of it stay finite.
_HUGE = 1e30


def new_monitor(settings: Settings) -> Monitor:
    aids = list(enumerate(build_aids(settings)))
    sensors, assumptions = (
        [index for tells in wanted for index, aid in aids if aid.tells is tells]
        for wanted in (_SENSORS, _ASSUMPTIONS)
    )
    return Monitor(settings, sensors, assumptions)


class StepSizeStage(Stage):
    inputs = Monitor.streams
    outputs = (STEP,)

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings = settings
        self._policy = build_policy(settings)
        self._safe_step = settings.number("step_size.seconds")
        #: The safe step is worth a warning only to a user who has asked for something else.
        self._was_asked = any(name.startswith("step_size.") for name in settings.given)
        self._steps = self._samples = self._fallbacks = 0
        self._start()

    def _start(self) -> None:
        self._monitor = new_monitor(self._settings)
        self._hysteresis = Hysteresis(self._safe_step, _PATIENCE)
        self._step, self._trouble, self._is_choosing = self._safe_step, "", False
        self._has_imu = True
        #: The stamps of the last increment, the last state and the last choice.
        self._now = self._answered = self._chosen = -math.inf

    def receive(self, stream: Stream, rows: Array) -> list[Message]:
        if len(rows) and not np.abs(rows).max() < _HUGE:
            rows = rows[np.abs(rows).max(axis=1) < _HUGE]
        if not len(rows):
            return []
        if stream is INCREMENT:
            if rows.item(-1, END) < self._now:  # The clock has started again.
                self._start()
            self._now, self._has_imu = rows.item(-1, END), not rows.item(-1, MISSING)
            self._steps += len(rows)
            self._samples += int(rows[:, SAMPLES].sum())
        elif stream is STATE:
            self._answered = rows.item(-1, 0)
        self._monitor.add(stream, rows)
        return []

    def settle(self) -> list[Message]:
        # Choose when the state of a whole second is in, or when it is overdue.
        is_answered = abs(self._now - self._answered) < _SILENCE
        t = self._answered if is_answered else self._now
        if t == -math.inf or (self._chosen > -math.inf and _second(t) <= _second(self._chosen)):
            return []
        self._chosen = t
        features, choice = self._monitor.features(), Choice(self._safe_step)
        self._is_choosing = False
        # The search for the heading prunes its filters step by step, so it keeps the safe step.
        is_ready = is_answered and self._has_imu and self._monitor.state[_HEADING_KNOWN]
        if features is not None and is_ready:
            self._is_choosing, choice = True, self._policy(features)
        self._step, self._trouble = self._hysteresis(choice.seconds), choice.trouble
        self._fallbacks += bool(choice.trouble)
        return [(STEP, np.array([[t, self._step]]))]

    def statuses(self) -> list[Status]:
        level, message = Level.OK, f"step of {self._step:g} s"
        if self._trouble:
            level = Level.WARN if self._was_asked else Level.OK
            message = f"{self._trouble}: keeping a safe {message}"
        elif not self._has_imu:
            message = "not in use: without a whole IMU, the filter needs short steps"
        elif not self._is_choosing:
            message = f"keeping a safe {message} until the filter is aligned"
        values: dict[str, float | int | str] = {
            "policy": self._settings.text("step_size.policy"),
            "in_use": int(self._is_choosing and not self._trouble),
            "seconds": self._step,
            "steps_saved": self._samples - self._steps,
            "fallback_seconds": self._fallbacks,
        }
        return [Status("step_size", level, message, values)]


def _second(t: float) -> int:
    """A step that ends on a whole second may do so a little early, as `increments.merge` allows."""
    return math.floor(t + 0.02)
