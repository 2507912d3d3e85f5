"""The `pci` stage: increments, states and GNSS in; corrections of gyro and pseudoranges out.

It only files what arrives, and works through that every few seconds.
"""

import math

import numpy as np

from apbm_nav.config import Array, Findings, Message, Settings, Status, Stream, Tells
from apbm_nav.config.records import INCREMENT, STATE, Trust
from apbm_nav.geo.earth import moved
from apbm_nav.geo.vectors import Vector, as_vector
from apbm_nav.inertial.increments import END, START
from apbm_nav.inertial.state import GYRO_SCALE
from apbm_nav.learning.gate import Gate
from apbm_nav.learning.memory import PCI, Memory
from apbm_nav.learning.pci.azimuth import AzimuthLearner
from apbm_nav.learning.pci.drift import Gyro
from apbm_nav.learning.pci.ranges import ENOUGH, RangeLearner, Sky
from apbm_nav.learning.pci.statuses import azimuth_status, range_status
from apbm_nav.learning.pci.streams import (
    GYRO_MODEL,
    RANGE_CORRECTION,
    RENEWAL,
    gyro_table,
    range_table,
)
from apbm_nav.learning.pci.window import SPACING
from apbm_nav.runtime.assembly import build_aids, build_layout
from apbm_nav.runtime.intake import Intake
from apbm_nav.runtime.stage import Stage
from apbm_nav.sensors.gnss.channels import SATELLITES
from apbm_nav.sensors.gnss.satellites import epochs
from apbm_nav.sensors.kind import Channel, Sensor
from apbm_nav.vehicles import moves_forward

#: Tables of one stream that may wait while the IMU is silent. Beyond that, the oldest go.
_MAX_WAITING = 10_000
#: GNSS that is stamped this many seconds ahead of the IMU is a fault.
_MAX_LEAD = 5.0
#: An IMU that is silent for longer, in seconds, starts the evidence afresh.
_MAX_SILENCE = 60.0
#: Seconds of silence after which another receiver gives the course.
_HANDOVER = 3 * SPACING
_IDLE_PERIOD = 3 * RENEWAL
_PLACE, _TRUST = STATE.span("lat", "alt"), STATE.index("trust")


class PciStage(Stage):
    outputs = (GYRO_MODEL, RANGE_CORRECTION)

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings = settings
        self._layout, aids = build_layout(settings), build_aids(settings)
        # Ranges are those of one receiver. With them, the course comes from them too.
        self._ranging = next((aid for aid in aids if aid.tells is Tells.RANGE), None)
        self._is_tight = self._ranging is not None
        loose = [aid for aid in aids if aid.tells in Tells.POSITION | Tells.VELOCITY]
        taken = [self._ranging] if self._ranging else loose
        self.inputs = (INCREMENT, STATE, *(aid.stream for aid in taken if aid.stream))
        # `aiding` reports the same faults of the same inputs.
        self._intake = Intake(settings, Findings())
        self._waiting: dict[Stream, list[Array]] = {stream: [] for stream in self.inputs}
        self._is_strapdown = settings.text("mechanization") == "strapdown"
        #: Only then does the course tell the heading.
        self._moves_forward = moves_forward(settings) or not self._is_strapdown
        self._start()

    def _start(self) -> None:
        settings = self._settings
        figures = (settings.number(f"imu.gyro_{name}") for name in ("noise", "bias", "bias_walk"))
        gyro = Gyro._make((*figures, self._layout.std[GYRO_SCALE + 2]))
        self._azimuth = AzimuthLearner(gyro, self._is_strapdown, settings.number("pci.window"))
        self._ranges = RangeLearner(
            self._ranging.model.section.number("lasting_error") if self._ranging else 0
        )
        #: The sensor that gives the course, and its last stamp.
        self._followed: tuple[Sensor | None, float] = (None, -math.inf)
        self._corrections: dict[int, float] = {}
        self._now = self._due = self._epoch_due = -math.inf
        self._states = np.empty((0, STATE.width))
        self._epoch = np.empty((0, SATELLITES.width))
        self._has_few = False

    def memory(self) -> Memory:
        return Memory(learned={PCI: (self._azimuth.fitted, self._azimuth.gate)})

    def recall(self, memory: Memory) -> None:
        self._azimuth.fitted, self._azimuth.gate = memory.learned.get(PCI, (None, Gate()))

    def receive(self, stream: Stream, rows: Array) -> list[Message]:
        if len(rows):
            waiting = self._waiting[stream]
            waiting.append(rows)
            del waiting[:-_MAX_WAITING]
            # Corrections start and stop with the outage, not at the next renewal.
            if stream.tells is Tells.RANGE:
                has_few = np.count_nonzero(rows[:, 0] == rows[-1, 0]) < ENOUGH
                if has_few != self._has_few:
                    self._has_few, self._due = bool(has_few), -math.inf
        return []

    def settle(self) -> list[Message]:
        increments = self._waiting[INCREMENT]
        if not increments or self._now <= increments[-1].item(-1, END) < self._due:
            return []
        # With no model at stake, renewals can be empty, and the work is cheaper in larger lots.
        latest = increments[-1].item(-1, END)
        is_idle = self._azimuth.model is None and not self._is_tight
        if is_idle and 0 <= latest - self._now < _IDLE_PERIOD:
            self._due = latest + RENEWAL
            return [(GYRO_MODEL, gyro_table(latest, None))]
        tables = {stream: np.concatenate(rows) for stream, rows in self._waiting.items() if rows}
        for waiting in self._waiting.values():
            waiting.clear()
        if not self._take_motion(tables.pop(INCREMENT), tables.pop(STATE, self._states)):
            return []
        now = self._now
        self._due = now + RENEWAL
        for stream, rows in tables.items():
            channel, rows = self._intake.clean(stream, rows)
            # Nothing is learned while a sensor disagrees with the others. But RISS knows no error
            # of its gyro's shape, so there a disagreement is what a poor gyro looks like.
            after = np.minimum(self._states[:, 0].searchsorted(rows[:, 0]), len(self._states) - 1)
            is_sound = self._states[after, _TRUST] < (
                Trust.DEGRADED if self._is_strapdown else Trust.LOST
            )
            self._take_course(channel, rows[(rows[:, 0] < now + _MAX_LEAD) & is_sound])
        if self._moves_forward:
            self._azimuth.learn(now)
        messages = [(GYRO_MODEL, gyro_table(now, self._azimuth.model))]
        if self._is_tight:
            self._ranges.learn(now, is_urgent=self._has_few)
            is_fresh = len(self._epoch) and now - self._epoch[0, 0] < RENEWAL
            epoch = self._epoch if is_fresh else self._epoch[:0]
            self._corrections = self._ranges.corrections(Sky(epoch, self._place_at(now)))
            messages.append((RANGE_CORRECTION, range_table(now, self._corrections)))
        return messages

    def _take_motion(self, increments: Array, states: Array) -> bool:
        """False if there is nothing to go by yet."""
        increments = increments[np.isfinite(increments.sum(axis=1))]
        ends = np.append(self._now, increments[:, END])
        steps = np.diff(ends)
        breaks = np.flatnonzero((steps < 0) | (steps > _MAX_SILENCE) & (ends[:-1] > -math.inf))
        if len(breaks):  # The clock has started again.
            self._start()
            increments = increments[breaks[-1] :]
        increments = increments[np.abs(increments[:, END] - increments[:, START]) <= _MAX_SILENCE]
        if not len(increments):
            return False
        self._now = increments.item(-1, END)
        states = states[np.isfinite(states.sum(axis=1))]
        self._states = states if len(states) else self._states
        if len(self._states) and self._moves_forward:
            self._azimuth.add(increments, self._states)
        return len(self._states) > 0

    def _take_course(self, stream: Channel, rows: Array) -> None:
        """From one receiver until it is silent: the step between two antennas is no course."""
        courses, (followed, heard_at) = self._azimuth.courses, self._followed
        if stream.sensor is not followed:
            rows = rows[rows[:, 0] > heard_at + _HANDOVER]
        if not len(rows):
            return
        self._followed = (stream.sensor, max(heard_at, rows.item(-1, 0)))
        if stream.tells is Tells.POSITION:
            courses.add_fixes(rows)
        elif stream.tells is Tells.VELOCITY:
            courses.add_velocities(rows)
        else:
            for epoch in epochs(rows):
                self._epoch, t = epoch, epoch.item(0, 0)
                if t >= self._epoch_due:
                    self._epoch_due = t + 0.95 * SPACING
                    self._take_epoch(epoch)

    def _take_epoch(self, epoch: Array) -> None:
        if len(epoch) < 4:
            return
        t = epoch.item(0, 0)
        place = self._place_at(t)
        sky = Sky(epoch, place)
        solved = sky.solve()
        self._ranges.add(sky, solved.errors)
        self._azimuth.courses.add_fixes(np.array([(t, *moved(place, as_vector(solved.step_enu)))]))
        if np.isfinite(solved.velocity_enu).all():
            self._azimuth.courses.add_velocities(np.array([(t, *solved.velocity_enu)]))

    def _place_at(self, t: float) -> Vector:
        nearest = min(int(self._states[:, 0].searchsorted(t)), len(self._states) - 1)
        return as_vector(self._states[nearest, _PLACE])

    def statuses(self) -> list[Status]:
        azimuth = azimuth_status(self._azimuth if self._moves_forward else None)
        ranges = [range_status(self._ranges, self._corrections)] if self._is_tight else []
        return [azimuth, *ranges]
