"""Cleans CHASSIS rows, which may hold anything."""

import math

import numpy as np

from apbm_nav.errors import InputError
from apbm_nav.records import Array, Findings
from apbm_nav.settings import Settings
from apbm_nav.sideslip import CHASSIS

#: Speed and steering may come at a lower rate. A value is kept for this many seconds.
KEPT_FOR = 0.5
#: The largest t, speed, steering, yaw rate and ay. They leave room for wrong units to be named.
_LIMITS = np.array([1e10, 500.0, 1e4, 1e3, 1e3])
_RESOLUTION = 1e-6


class Signals:
    def __init__(self, settings: Settings, findings: Findings) -> None:
        self.ratio = settings.number("chassis.steering_ratio")
        if abs(self.ratio) < 1e-3:
            raise InputError("setting chassis.steering_ratio cannot be zero, or next to it")
        self._findings, self._use_ay = findings, settings.flag("sideslip.use_acceleration")
        self.restart()

    def restart(self) -> None:
        self._now = -math.inf
        self._last = dict.fromkeys((1, 2), (-math.inf, math.nan))

    def clean(self, rows: Array) -> Array:
        """Rows with rising stamps, the road wheels' angle, and NaN for whatever is not known."""
        rows = np.array(rows, dtype=float)
        rows[:, 2] /= self.ratio
        wild = np.abs(rows) > _LIMITS
        if wild.any():
            name = CHASSIS.columns[wild.any(0).argmax()]
            self._findings.warn(f"wild {name}", f"Values of {name} far out of range were left out.")
            rows[wild] = np.nan
        before = np.fmax.accumulate(np.append(self._now, rows[:, 0]))
        rising, self._now = rows[:, 0] > before[:-1] + _RESOLUTION, before[-1]
        self._findings.drop(CHASSIS, len(rows) - rising.sum(), "lack a stamp, or repeat one")
        rows = rows[rising]
        if not self._use_ay:
            rows[:, 4] = np.nan
        for column, (stamp, value) in self._last.items():
            stamps, values = np.append(stamp, rows[:, 0]), np.append(value, rows[:, column])
            source = np.maximum.accumulate(np.arange(len(values)) * ~np.isnan(values))
            self._last[column] = stamps[source[-1]], values[source[-1]]
            fresh = rows[:, 0] - stamps[source[1:]] <= KEPT_FOR
            rows[:, column] = np.where(fresh, values[source[1:]], np.nan)
        return rows
