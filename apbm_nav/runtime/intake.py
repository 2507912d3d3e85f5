"""The one place where inputs are cleaned, and where the IMU's stamps set the time."""

import math
from typing import cast

import numpy as np

from apbm_nav.checks.arrival import frozen
from apbm_nav.checks.imu.ranges import RangeWatch
from apbm_nav.checks.imu.stamps import EvenStamps
from apbm_nav.config import Array, Findings, Settings, Stream
from apbm_nav.inertial.increments import MAX_GAP
from apbm_nav.sensors import inputs_of
from apbm_nav.sensors.cleaning import Cleaner
from apbm_nav.sensors.imu import IMU, ImuCleaner
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.reference import DATUM, INITIAL_POSE


class Intake:
    def __init__(self, settings: Settings, findings: Findings) -> None:
        channels = (*inputs_of(settings), INITIAL_POSE, DATUM)
        self._findings = findings
        self._cleaners: dict[Stream, Cleaner] = {
            c: c.cleaner(c, settings, findings) for c in channels
        }
        cast(ImuCleaner, self._cleaners[IMU]).on_own_axes = RangeWatch(findings).add
        #: Which channel feeds each, where several could.
        self._sources: dict[Channel, Channel] = {}

    def clean(self, stream: Stream, rows: Array) -> tuple[Channel, Array]:
        """The usable rows, on the navigator's clock, and the channel that they now belong to."""
        cleaner = self._cleaners[stream]
        given, rows = cleaner.channel, cleaner.clean(rows)
        fed = given if given.stands_for is None else given.sensor.channel(given.stands_for)
        if len(rows) and self._sources.setdefault(fed, given) is not given:  # Their zeros differ.
            self._findings.drop(given, len(rows), f"came beside another source of {fed.name}")
            rows = rows[:0]
        return fed, rows


#: How many samples in a row must agree before a jump forward, or back, is believed.
_CONFIRM_GAP, _CONFIRM_RESTART = 2, 10
#: Stamps closer than this, in seconds, are one stamp.
_RESOLUTION = 2e-6


class ImuClock:
    def __init__(self, settings: Settings, findings: Findings) -> None:
        self._settings, self._findings = settings, findings
        self._repeats = 0
        self._now = -math.inf
        #: Samples away from `_now` that agree with each other.
        self._strays: list[Array] = []
        self._even = EvenStamps(findings)

    def admit(self, rows: Array) -> list[tuple[bool, Array]]:
        """Runs of rows with rising stamps. True marks a run that starts a new, earlier clock."""
        runs = []
        for restart, run in self._rising(rows):
            if restart:
                self._even.restart()
            runs.append((restart, self._even.evened(run)))
        return runs

    def _rising(self, rows: Array) -> list[tuple[bool, Array]]:
        if not len(rows):
            return []
        if not self._strays and self._is_regular(rows[:, 0]):
            self._now, self._repeats = rows.item(-1, 0), 0
            return [(False, rows)]
        runs: list[tuple[bool, list[Array]]] = [(False, [])]
        for row in rows:
            restart, admitted = self._admit_one(row)
            if restart:
                runs.append((True, []))
            runs[-1][1].extend(admitted)
        return [(restart, np.array(run)) for restart, run in runs if run]

    def _is_regular(self, stamps: Array) -> bool:
        if not _RESOLUTION < stamps.item(0) - self._now <= MAX_GAP:
            return False
        if len(stamps) == 1:
            return True
        intervals = stamps[1:] - stamps[:-1]
        return bool(intervals.min() > _RESOLUTION and intervals.max() <= MAX_GAP)

    def _admit_one(self, row: Array) -> tuple[bool, list[Array]]:
        t = row.item(0)
        if self._now == -math.inf or abs(t - self._now) <= MAX_GAP:
            self._drop_strays()
            self._repeats = self._repeats + 1 if t == self._now else 0
            if finding := frozen(self._settings, IMU, t, self._repeats):
                self._findings.warn(finding.cause, finding.text)
            if t - self._now <= _RESOLUTION:
                self._findings.drop(IMU, 1, "repeat a stamp or go back in time")
                return False, []
            self._now = t
            return False, [row]
        if self._strays and not _RESOLUTION < t - self._strays[-1][0] <= MAX_GAP:
            self._drop_strays()
        self._strays.append(row)
        back = t < self._now
        if len(self._strays) < (_CONFIRM_RESTART if back else _CONFIRM_GAP):
            return False, []
        admitted, self._strays = self._strays, []
        jump = abs(admitted[0][0] - self._now)
        if back:
            text = f"The IMU's clock went back by {jump:.1f} s, so navigation started again."
        else:
            text = f"The IMU was silent for {jump:.1f} s from t = {self._now:.1f}: aligning again."
            text += " If all sensors were, the computer's clock may have stepped."
        self._findings.warn("imu restart" if back else "imu gap", text)
        self._now = t
        return back, admitted

    def _drop_strays(self) -> None:
        self._findings.drop(IMU, len(self._strays), "are stamped far from their neighbours")
        self._strays = []
