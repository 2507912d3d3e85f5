"""Joins rates and forces that come apart: on two topics, or on two clocks."""

import numpy as np

from apbm_nav.config import Array, Findings, Settings, Stream
from apbm_nav.sensors.cleaning import BROKEN, MAX_STAMP
from apbm_nav.sensors.imu import GYRO, IMU

#: s. Forces wait so long for their rates, and rates are kept so long for their forces.
_PATIENCE = 5.0
#: s. A rate does not stand for a longer silence of the gyro.
_LONGEST_INTERVAL = 0.5


class ImuHalves:
    """Takes raw rows. A separate gyro counts if a setting names it, or the IMU has no rates."""

    def __init__(self, settings: Settings, findings: Findings) -> None:
        self._findings, self._join = findings, Join()
        self._shift = np.eye(GYRO.width)[0] * settings.number("imu.gyro_time_offset")
        self._is_split, self._has_own_rates = bool(GYRO.named_topic(settings)), False

    def whole(self, stream: Stream, rows: Array) -> Array:
        """Raw IMU rows. Those of a whole IMU on one clock pass as they are."""
        if stream is GYRO:
            self._is_split |= not self._has_own_rates
            if self._is_split:
                self._join.add_rates(self._sound(GYRO, rows, rows) + self._shift)
        else:
            self._has_own_rates = self._has_own_rates or bool((np.abs(rows[:, 1:4]) > 0).any())
            if not (self._is_split or self._shift[0]):
                return rows
            if not self._is_split:
                rows = self._sound(IMU, rows, rows[:, :4])
                self._join.add_rates(rows[:, :4] + self._shift)
            self._join.add_forces(self._sound(IMU, rows, rows[:, :1])[:, [0, 4, 5, 6]])
        joined = self._join.joined()
        unmatched, self._join.unmatched = self._join.unmatched, 0
        self._findings.drop(IMU, unmatched, f"have no rates from {GYRO.setting('topic')}")
        return joined

    def _sound(self, stream: Stream, rows: Array, judged: Array) -> Array:
        """One broken rate would spoil every sum after it. The cleaner judges the rest."""
        is_sound = (np.abs(judged) < [MAX_STAMP, *GYRO.limits][: judged.shape[1]]).all(axis=1)
        self._findings.drop(stream, int(np.count_nonzero(~is_sound)), BROKEN)
        return rows[is_sound]


class Join:
    """Gives each row of forces, under its own stamp, the gyro's mean rate since the row before."""

    def __init__(self) -> None:
        self._rates, self._forces = np.empty((0, 4)), np.empty((0, 4))
        self._last = np.nan
        #: How many rows of forces had no rates.
        self.unmatched = 0

    def add_rates(self, rows: Array) -> None:
        self._rates = _appended(self._rates, rows)

    def add_forces(self, rows: Array) -> None:
        self._forces = _appended(self._forces, rows)

    def joined(self) -> Array:
        """The rows that the gyro has caught up with."""
        rates, forces = self._rates, self._forces
        newest = rates[-1, 0] if len(rates) else -np.inf
        is_due = (forces[:, 0] <= newest) | (forces[:, 0] < forces[-1:, 0] - _PATIENCE)
        due, self._forces = forces[is_due], forces[~is_due]
        t = due[:, 0]
        before = np.append(self._last, t[:-1])[: len(t)]
        intervals = np.diff(rates[:, 0], prepend=-np.inf, append=np.inf)
        is_heard = intervals[rates[:, 0].searchsorted(t)] <= _LONGEST_INTERVAL
        self.unmatched += int(np.count_nonzero(~is_heard & (t > newest)))
        self._last = t[-1] if len(t) else self._last
        self._rates = rates[rates[:, 0] >= min(newest, *self._forces[:1, 0], np.inf) - _PATIENCE]
        if not is_heard.any():
            return np.empty((0, 7))
        t, before = t[is_heard], before[is_heard]
        # With no row before it, the present rate stands for the mean.
        is_first = ~((before >= rates[0, 0]) & (before < t) & (t - before < _LONGEST_INTERVAL))
        before = np.where(is_first, t - 1e-4, before)
        angles = np.cumsum(
            rates[:, 1:] * np.diff(rates[:, :1], axis=0, prepend=rates[0, 0]), axis=0
        )
        turns = [np.interp(t, rates[:, 0], a) - np.interp(before, rates[:, 0], a) for a in angles.T]
        return np.column_stack([t, *(turns / (t - before)), due[is_heard, 1:]])


def _appended(kept: Array, rows: Array) -> Array:
    """With rising stamps. Where they go back, the newer rows replace those that they overlap."""
    rows = np.concatenate([kept, rows])
    later = np.minimum.accumulate(np.append(rows[1:, 0], np.inf)[::-1])[::-1]
    return rows[rows[:, 0] < later[: len(rows)]]
