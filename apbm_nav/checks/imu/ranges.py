"""Finds an IMU that cannot read its largest or its smallest values: saturation and dead bands."""

import math
from collections.abc import Iterator

import numpy as np

from apbm_nav.config import Array, Finding, Findings

#: Samples are judged so many at a time.
_BLOCK = 1000
#: rad/s and m/s². No gyro or accelerometer has a smaller range.
_LEAST_RANGE = np.repeat([0.15, 3.0], 3)
#: Saturation puts at least so many samples at the largest value, and so many times more than at
#: any of the next few.
_CLIPPED, _PILE_UP = 10, 5
#: A dead band zeroes this share of the samples, and leaves only one in so many near zero.
_DEAD_SHARE, _DEAD_EXCESS = 0.2, 20
#: Rates that are not zero in so many samples show the gyro's resolution.
_ENOUGH_TURNING = 50
#: s. Rates are averaged so long to measure a dead band.
_SMOOTHING = 0.2


class RangeWatch:
    """Takes rows in SI units and in the IMU's own axes. Only looks and says."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._tables: list[Array] = []
        self._count = 0

    def add(self, rows: Array) -> None:
        self._tables.append(rows)
        self._count += len(rows)
        if self._count >= _BLOCK:
            rows, self._tables, self._count = np.concatenate(self._tables), [], 0
            for block in np.array_split(rows, len(rows) // _BLOCK):
                for finding in _faults(block):
                    self._findings.note(finding)


def _faults(rows: Array) -> Iterator[Finding]:
    values = rows[:, 1:]
    changes = np.diff(values, axis=0, prepend=values[:1]) != 0
    for axis in range(6):
        sizes = np.abs(values[:, axis])
        limit = sizes.max()
        if limit > _LEAST_RANGE[axis] and _is_piled_up(sizes, sizes == limit, changes, axis):
            yield _saturation(axis, limit, rows[sizes == limit, 0])
        if axis < 3 and _is_dead(values[:, axis], changes, axis):
            yield _dead_band(axis, rows[:, 0], values[:, axis])


def _is_noisy(changes: np.ndarray, stuck: np.ndarray, axis: int) -> bool:
    """A simulator holds any value, and a frozen IMU all. Here all else goes on changing."""
    elsewhere = not stuck.all() and changes[~stuck, axis].mean() > 0.5
    return bool(elsewhere and changes[stuck].any(axis=1).mean() > 0.5)


def _is_piled_up(sizes: Array, at_limit: np.ndarray, changes: np.ndarray, axis: int) -> bool:
    if at_limit.sum() < _CLIPPED or not _is_noisy(changes, at_limit, axis):
        return False
    counts = np.unique(sizes, return_counts=True)[1]
    return bool(counts[-1] > _PILE_UP * counts[-4:-1].max())


def _is_dead(rates: Array, changes: np.ndarray, axis: int) -> bool:
    """A coarse gyro reads zero often too, but then it also reads one step often."""
    dead = rates == 0
    if dead.mean() < _DEAD_SHARE or (~dead).sum() < _ENOUGH_TURNING:
        return False
    # Some drivers zero the rates at rest, which does no harm. A dead band keeps switching.
    if np.count_nonzero(np.diff(dead)) < 4 or not _is_noisy(changes, dead, axis):
        return False
    step = np.diff(np.unique(rates)).min()
    near = np.count_nonzero(~dead & (np.abs(rates) < 2.5 * step))
    return bool(min(dead.sum(), (~dead).sum()) > _DEAD_EXCESS * near)


def _saturation(axis: int, limit: float, stamps: Array) -> Finding:
    part = "gyro" if axis < 3 else "accelerometer"
    size = f"{math.degrees(limit):.0f}°/s" if axis < 3 else f"{limit:.1f} m/s²"
    observed = (
        f"The IMU's {part} saturates: its {'xyz'[axis % 3]} axis stops at {size}, first at "
        f"t = {stamps[0]:.1f}."
    )
    advice = "What lies beyond is lost. Choose a wider range in its driver."
    return Finding(f"imu {part} saturation", observed, advice=advice)


def _dead_band(axis: int, t: Array, rates: Array) -> Finding:
    live = rates[rates != 0]
    width = int(np.clip(_SMOOTHING * len(t) / max(np.ptp(t), _SMOOTHING), 1, len(live) // 5))
    edge = np.quantile(np.convolve(np.abs(live), np.ones(width) / width, "valid"), 0.05)
    observed = (
        f"The IMU's gyro has a dead band: its {'xyz'[axis]} axis reads exactly zero below about "
        f"{math.degrees(edge):.1g}°/s, so slow turns are lost."
    )
    advice = "Turn off the zeroing of small rates in the IMU or its driver."
    return Finding("imu dead band", observed, advice=advice)
