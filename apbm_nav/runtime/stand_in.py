"""What `ins` integrates on a vehicle with no whole IMU: its gyro alone, or a tick of the clock.

With no gyro either, the stamps of the other sensors set the time, and the filter takes all motion
from them. `inertial.kinematic` is the model.
"""

import math

import numpy as np

from apbm_nav.config import Array, Findings, Settings, Stream, Tells
from apbm_nav.geo.earth import STANDARD_GRAVITY
from apbm_nav.inertial.increments import NO_FORCE, NO_IMU
from apbm_nav.runtime.intake import ImuClock, Intake
from apbm_nav.sensors import inputs_of
from apbm_nav.sensors.imu import IMU

#: s. How much of the other sensors' data a whole IMU gets to turn up in.
IMU_WAIT = 2.0
#: s. The least and the most time between ticks.
_MIN_TICK, _MAX_TICK = 0.009, 0.11
#: s. A stamp this far from the last tick is believed only once so many in a row have been.
_MAX_SILENCE, _CONFIRMATIONS = 5.0, 5
_MOST_WAITING = 20_000
_LEVEL = (0.0, 0.0, STANDARD_GRAVITY)


class StandIn:
    def __init__(self, settings: Settings, findings: Findings) -> None:
        self.channels = tuple(
            channel
            for channel in inputs_of(settings)
            if channel.tells in Tells.MOTION and channel.is_enabled(settings)
        )
        self._findings, self._expects_imu = findings, settings.flag("imu.enabled")
        # `aiding` reports the faults of the same inputs.
        self._intake = Intake(settings, Findings())
        self._clock = ImuClock(settings, findings)
        self._stamps: list[float] = []
        self._rates: list[Array] = []
        self._last, self._strays = math.nan, 0
        #: What the vehicle lacks, as in an increment. It is 0 until that is clear.
        self.missing = 0

    def add(self, stream: Stream, rows: Array) -> None:
        """Take raw rows of one of `channels`, or those of the IMU that hold no force."""
        if stream is not IMU:
            if self.missing != NO_FORCE:
                self._stamps += self._intake.clean(stream, rows)[1][:, 0].tolist()
                del self._stamps[:-_MOST_WAITING]
            return
        rows = rows[~np.isnan(rows[:, 1:4]).all(axis=1)]
        rows[:, 1:4], rows[:, 4:] = np.nan_to_num(rows[:, 1:4]), _LEVEL
        self._rates += list(self._intake.clean(IMU, rows)[1])
        del self._rates[:-_MOST_WAITING]

    def samples(self) -> list[tuple[bool, Array]]:
        """New runs of IMU rows in body axes, as `ImuClock.admit` gives them."""
        if not self.missing and not self._has_waited():
            return []
        if self._rates:
            rows, self._rates, self._stamps = np.array(self._rates), [], []
            rows[:, 1:3], rows[:, 4:] = 0.0, _LEVEL
            self._say(NO_FORCE, "The IMU gives no acceleration, so only its z rate is used.")
            return self._clock.admit(rows)
        stamps, self._stamps = sorted(self._stamps), []
        if self.missing != NO_FORCE:
            self._say(NO_IMU, "There is no IMU, so all motion is taken from the other sensors.")
        runs: list[tuple[bool, list[float]]] = [(False, [])]
        for t in stamps:
            last, ticks = self._last, self._ticks(t)
            if ticks and ticks[0] < last:
                runs.append((True, []))
            runs[-1][1].extend(ticks)
        still = (0.0, 0.0, 0.0, *_LEVEL)
        return [(again, np.array([(t, *still) for t in run])) for again, run in runs if run]

    def _has_waited(self) -> bool:
        spans = (self._stamps, [row[0] for row in self._rates[:: max(len(self._rates) - 1, 1)]])
        longest = max((stamps[-1] - stamps[0] for stamps in spans if stamps), default=-1.0)
        return longest >= IMU_WAIT * self._expects_imu

    def _say(self, missing: int, text: str) -> None:
        self.missing = missing
        if self._expects_imu:
            remedy = "Name its topic in topics.imu, or set imu.enabled to false."
            self._findings.warn("imu missing", f"{text} {remedy * (missing == NO_IMU)}".strip())

    def _ticks(self, t: float) -> list[float]:
        last, interval = self._last, t - self._last
        self._strays = self._strays + 1 if abs(interval) > _MAX_SILENCE else 0
        if math.isnan(last) or self._strays >= _CONFIRMATIONS:
            self._last, self._strays = t, 0
            return [t]
        if self._strays or interval < _MIN_TICK:
            return []
        self._last, count = t, math.ceil(interval / _MAX_TICK)
        return [*(last + interval * index / count for index in range(1, count)), t]


def has_force(rows: Array) -> np.ndarray:
    """For each raw IMU row. Drivers write zeros for a part that they lack."""
    return np.abs(rows[:, 4:]).sum(axis=1) > 0
