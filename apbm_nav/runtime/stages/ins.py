"""The `ins` stage: IMU samples in; increments and the fused estimate out."""

import math
from collections.abc import Callable

import numpy as np

from apbm_nav.checks.imu.watch import ImuWatch
from apbm_nav.config import Array, Level, Message, Settings, Status, Stream
from apbm_nav.config.records import ESTIMATE, HANDOVER, INCREMENT, SHAKING, STATE, STEP, Trust
from apbm_nav.geo.vectors import Vector
from apbm_nav.inertial.carry import Carrier
from apbm_nav.inertial.increments import DISOWNS_PAST, END, MISSING, NO_FORCE, NO_IMU, START, merge
from apbm_nav.inertial.samples import SampleIntegrator
from apbm_nav.learning.vibration.batches import Batches, is_wanted
from apbm_nav.runtime.intake import ImuClock, Intake
from apbm_nav.runtime.stage import Stage
from apbm_nav.runtime.stand_in import StandIn, has_force
from apbm_nav.runtime.trust import trust_status
from apbm_nav.sensors.imu import GYRO, IMU
from apbm_nav.sensors.imu.halves import ImuHalves
from apbm_nav.sensors.reference import GIVEN_POSE
from apbm_nav.vehicles import profile_of

#: With no state for this long beyond a step, in seconds, `aiding` is taken to be gone.
_PATIENCE = 1.0
#: A step that the step_size node has not repeated within this many seconds lapses.
_ADVICE_LIFE = 5.0
_LONGEST_STEP = 1.0
#: s. What no IMU senses of the motion changes only when the filter steps.
_LONGEST_WITHOUT = {NO_FORCE: 0.1, NO_IMU: 0.0}
_FROZEN = (
    "The IMU froze: it repeated one reading under new stamps. Wheels, if there are any, carry the "
    "estimate on meanwhile. See to its driver and its cable."
)
_LOCAL_POSE = INCREMENT.span("local_x", "has_local")
_KNOWN, _JUMPS = ESTIMATE.span("knows_level", "knows_heading"), ESTIMATE.index("jumps")


class InsStage(Stage):
    outputs = (INCREMENT, HANDOVER, ESTIMATE, SHAKING, GIVEN_POSE)

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings = settings
        self._intake = Intake(settings, self.findings)
        self._halves = ImuHalves(settings, self.findings)
        self._clock = ImuClock(settings, self.findings)
        self._watch = ImuWatch(settings, self.findings, profile_of(settings).unit_check_time)
        self._safe_step = settings.number("step_size.seconds")
        self._is_advised = settings.text("step_size.policy") != "fixed"
        self._sample_count = 0
        #: Told of each run of one-sample increments, and whether it starts a new clock.
        self.on_samples: Callable[[Array, bool], None] | None = None
        self._reads_imu = settings.flag("imu.enabled")
        #: None once a whole IMU has been seen.
        self._stand_in: StandIn | None = StandIn(settings, self.findings)
        self.inputs = (*[IMU, GYRO] * self._reads_imu, STATE, STEP, *self._stand_in.channels)
        self._start()

    def _start(self) -> None:
        self._step = self._safe_step
        #: Seconds of IMU data since the step_size node last spoke.
        self._unadvised = 0.0
        self._integrator = SampleIntegrator()
        self._current = np.zeros(INCREMENT.width)
        self._carrier = Carrier(self._settings)
        self._batches = Batches() if is_wanted(self._settings) else None
        self._missing, self._now, self._stepped_to = 0, -math.inf, -math.inf

    def succeed(self, earlier: Stage) -> None:
        assert isinstance(earlier, InsStage)
        self._carrier = Carrier(self._settings, earlier._carrier)

    def move_local(self, position: Vector, yaw: float) -> None:
        self._carrier.move_local(position, yaw)

    def expect_imu(self) -> None:
        """The vehicle has an IMU, so no other sensor has to stand in for it."""
        self.inputs = tuple(s for s in self.inputs if s in (IMU, GYRO, STATE, STEP))

    @property
    def refusal(self) -> str:
        """Why the IMU is not navigated on, if it is not."""
        return self._watch.refusal

    @property
    def _is_alone(self) -> bool:
        return self._carrier.age > self._step + _PATIENCE

    def receive(self, stream: Stream, rows: Array) -> list[Message]:
        if stream is STATE:
            if len(rows := rows[np.isfinite(rows.sum(axis=1))]):
                self._carrier.add_states(rows)
            return []
        if stream is STEP:
            if self._is_advised and len(rows) and 0 <= rows[-1, 1] <= _LONGEST_STEP:
                self._step, self._unadvised = rows.item(-1, 1), 0.0
            return []
        if stream is IMU or stream is GYRO:
            stream, rows = IMU, self._halves.whole(stream, rows)
        if self._stand_in:
            self._stand_in.add(stream, rows[~has_force(rows)] if stream is IMU else rows)
        if stream is not IMU:
            return []
        if self._stand_in and self._stand_in.missing == NO_FORCE:
            self.findings.take_back_drops(IMU)  # They were the gyro's.
            rows = rows[has_force(rows)]
        runs = self._clock.admit(self._intake.clean(IMU, rows)[1])
        if runs and self._stand_in:
            self._stand_in = None
            self.expect_imu()
        return self._take(runs, 0)

    def _take(self, runs: list[tuple[bool, Array]], missing: int) -> list[Message]:
        messages: list[Message] = []
        for restart, run in runs:
            if restart:
                messages += self._estimates()
                self._start()
                self._watch.restart()
            if missing != self._missing:  # Another source takes over from where the last one was.
                if not len(run := run[run[:, 0] > self._now]):
                    continue
                self._missing, self._integrator = missing, SampleIntegrator()
            for resets, sound in [(False, run)] if missing else self._watch.admit(run):
                messages += self._integrate(sound, resets, restart)
                restart = False
        return messages

    def _integrate(self, run: Array, resets: bool, restart: bool) -> list[Message]:
        if resets:
            self._integrator = SampleIntegrator()
        self._sample_count += len(run)
        spikes, samples = self._integrator.spikes, self._integrator.increments(run)
        self.findings.drop(IMU, self._integrator.spikes - spikes, "jump on one axis and come back")
        if self._integrator.has_frozen:
            self.findings.warn("imu frozen", _FROZEN)
        samples[:, MISSING], self._now = self._missing, samples.item(-1, END)
        if resets:
            samples[0, DISOWNS_PAST] = 1
        if self.on_samples:
            self.on_samples(samples, restart)
        self._carrier.add_samples(samples)
        if self._batches and not self._missing:
            self._batches.add(samples)
        if self._unadvised > _ADVICE_LIFE:
            self._step = self._safe_step
        self._unadvised += min(samples.item(-1, END) - samples.item(0, START), 1.0)
        step = min(self._step, _LONGEST_WITHOUT.get(self._missing, _LONGEST_STEP))
        increments = merge(samples, self._current, step)
        if not len(increments):
            return []
        increments[:, _LOCAL_POSE] = self._carrier.local_pose
        handover = [(HANDOVER, self._carrier.handover())] if self._is_alone else []
        self._stepped_to = increments.item(-1, END)
        return [*handover, (INCREMENT, increments)]

    def answer(self) -> list[Message]:
        """Whether there is an IMU is decided only at the end of a block."""
        is_decided = self._stand_in and (self._stand_in.missing or not self._reads_imu)
        return self._estimates() + (self._stand_in_increments() if is_decided else [])

    def settle(self) -> list[Message]:
        batch = self._batches.due(self._stepped_to) if self._batches else []
        return batch + self._estimates() + self._stand_in_increments()

    def _stand_in_increments(self) -> list[Message]:
        """They come only once `aiding` has the measurements behind them."""
        return (
            self._take(self._stand_in.samples(), self._stand_in.missing) if self._stand_in else []
        )

    def _estimates(self) -> list[Message]:
        estimates = self._carrier.estimates()
        return [(ESTIMATE, estimates)] if len(estimates) else []

    def statuses(self) -> list[Status]:
        level, message = Level.OK, "navigating"
        if self._watch.refusal:
            level, message = Level.ERROR, f"not navigating: {self._watch.refusal}"
        elif not self._sample_count:
            level, message = Level.WARN, "waiting for the IMU"
        elif math.isnan(self._carrier.age):
            level, message = Level.WARN, "waiting for the first state from the aiding node"
        elif self._is_alone:
            level = Level.ERROR
            message = f"no state from the aiding node for {self._carrier.age:.0f} s: IMU alone"
        elif self._is_advised and self._unadvised > _ADVICE_LIFE:
            level = Level.WARN
            message = f"the step_size node is silent: keeping a safe step of {self._safe_step:g} s"
        status = Status("ins", level, message, {"imu_samples": self._sample_count})
        if self._is_alone and (last := self._carrier.last) is not None:
            reason = "the aiding node is silent: IMU alone"
            return [status, trust_status(Trust.DEGRADED, reason, last[_KNOWN], last[_JUMPS])]
        return [status]
