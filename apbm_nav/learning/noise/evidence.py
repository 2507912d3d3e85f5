"""Running statistics of each aid's innovations, from which both policies choose the noise.

With ν an innovation, S its predicted variance and s the factor in force on the aid's standard
deviation, z = ν/√S should have a mean square of 1. The mean square of w = s·z estimates the aid's
variance over the configured one, since ν times the residual after the update has the mean R.
"""

import math

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array, Tells
from apbm_nav.config.records import AIDED_FOR, RESIDUAL
from apbm_nav.geo.vectors import Flags, Indices
from apbm_nav.learning.noise.offsets import AID_OFFSETS, Slots

#: Seconds that the quick and the slow statistics remember.
MEMORIES = (4.0, 30.0)
QUICK, SLOW = 0, 1

# What is averaged. SECONDS is the weight itself. JITTER is from the differences of w, which no
# lasting error gets into, and DRIFT from z smoothed over `_DRIFT_TIME`, which only those get into.
(
    SECONDS, NIS, LOG_NIS, LAGGED, DRIFT, POWER, JITTER, LOG_JITTER, WILD, LOG_SHARE, LOG_INTERVAL,
    OFFSET, GYRO_OFFSET, ACCEL_OFFSET, STATISTICS,
) = range(15)  # fmt: skip

#: Beyond this many σ a measurement is wild. Wild ones count only once they have been this share of
#: an aid's for about so many seconds: then they are no outliers, but the filter's own fault.
_WILD, _LASTING_SHARE, _LASTING_TIME = 5.0, 0.4, 10.0
_MOST_Z, _LEAST_SQUARE, _DRIFT_TIME = 8.0, 1e-5, 2.0

_AID, _AXIS, _INNOVATION, _STD, _NOISE_STD, _USED = map(RESIDUAL.index, RESIDUAL.columns[1:])
_LAST_TIME, _AGE, _WILD_SHARE, _LAST_Z, _LAST_W, _SMOOTH_Z = 0, 1, 2, 3, 6, 9
_MOST_WAITING = 2000


class Evidence:
    """Takes RESIDUAL rows. Unless the vehicle is aided, nothing shows which side is wrong."""

    def __init__(self, slots: Slots) -> None:
        self._slot_of = slots.rows
        self._is_reference = np.array([tells in Tells.AIDING for tells in slots.classes])
        self._sums = np.zeros((len(slots.classes), len(MEMORIES), STATISTICS))
        self._memory = np.zeros((len(slots.classes), _SMOOTH_Z + 3))
        self._waiting = np.empty((0, RESIDUAL.width))
        #: The stamp of the last reference measurement, and the seconds learned from.
        self._clock = np.array([-math.inf, 0.0])

    @property
    def referenced_at(self) -> float:
        return self._clock.item(0)

    @property
    def seconds(self) -> float:
        return self._clock.item(1)

    def add(self, rows: Array, offsets: Array) -> None:
        """Rows wait for the next reference measurement, which shows that there was no outage."""
        rows = np.concatenate([self._waiting, rows])
        aid_offsets = np.append(offsets[AID_OFFSETS], 0.0)
        done = _gather(
            rows,
            self._slot_of,
            self._is_reference,
            aid_offsets,
            offsets,
            self._clock,
            self._memory,
            self._sums,
        )
        self._waiting = rows[done:][-_MOST_WAITING:]

    def means(self) -> Array:
        """By slot, memory and statistic."""
        means = self._sums / (self._sums[:, :, :1] + 1e-30)
        means[:, :, SECONDS] = self._sums[:, :, SECONDS]
        return means


@compiled
def _gather(
    rows: Array,
    slot_of: Indices,
    is_reference: Flags,
    aid_offsets: Array,
    offsets: Array,
    clock: Array,
    memory: Array,
    sums: Array,
) -> int:
    """Returns how many rows are done with."""
    done = 0
    for index in range(len(rows)):
        slot, t = _slot(rows[index], slot_of), rows[index, 0]
        if slot < 0 or not is_reference[slot]:
            continue
        if index + 1 < len(rows) and _continues(rows[index], rows[index + 1]):
            continue
        elapsed = t - clock[0]
        # The first measurement after an outage tells of the outage, and so is left out too.
        if abs(elapsed) <= AIDED_FOR:
            elapsed = max(elapsed, 0.0)
            for span in range(len(MEMORIES)):
                _fade(sums, span, math.exp(-elapsed / MEMORIES[span]))
            first = done
            for last in range(done, index + 1):
                if last == index or not _continues(rows[last], rows[last + 1]):
                    aid = _slot(rows[last], slot_of)
                    if aid >= 0:
                        parts = rows[first : last + 1]
                        _count(parts, aid_offsets[aid], offsets, memory[aid], sums[aid])
                    first = last + 1
            clock[0] += elapsed
            clock[1] += elapsed
        else:
            clock[0] = t
        done = index + 1
    while done < len(rows) and not rows[done, 0] <= clock[0] + AIDED_FOR:
        done += 1
    return done


@compiled
def _slot(row: Array, slot_of: Indices) -> int:
    """-1 for an aid that is not known here, and for a row that makes no sense."""
    sound = 0 <= row[_AID] < len(slot_of) and math.isfinite(row[0] + row[_INNOVATION])
    if sound and 0 < row[_NOISE_STD] < math.inf and 0 < row[_STD] < math.inf:
        return slot_of[int(row[_AID])]
    return -1


@compiled
def _continues(row: Array, following: Array) -> bool:
    return (
        following[0] == row[0]
        and following[_AID] == row[_AID]
        and row[_AXIS] < following[_AXIS] < 3
    )


@compiled
def _fade(sums: Array, span: int, kept: float) -> None:
    for slot in range(len(sums)):
        for statistic in range(STATISTICS):
            sums[slot, span, statistic] *= kept


@compiled
def _count(parts: Array, offset: float, offsets: Array, memory: Array, sums: Array) -> None:
    """Add one measurement, which has a row per axis."""
    t, wild = parts[0, 0], parts[0, _USED] == 0
    dt = min(max(t - memory[_LAST_TIME], 0.01), 1.0) if memory[_AGE] else 0.2
    for axis in range(len(parts)):
        if axis > 2 or not (parts[axis, _STD] > 0 and parts[axis, _NOISE_STD] > 0):
            return
        if not math.isfinite(
            parts[axis, _INNOVATION] + parts[axis, _STD] + parts[axis, _NOISE_STD]
        ):
            return
        wild = wild or abs(parts[axis, _INNOVATION]) > _WILD * parts[axis, _STD]
    memory[_LAST_TIME] = t
    memory[_AGE] += dt
    memory[_WILD_SHARE] += (wild - memory[_WILD_SHARE]) * dt / min(memory[_AGE] + 4, _LASTING_TIME)
    # An aid that is trusted beyond its settings has fewer outliers to spare.
    if wild and memory[_WILD_SHARE] < _LASTING_SHARE / (2 if offset < 0 else 1):
        return
    for axis in range(len(parts)):
        ratio = min(max(parts[axis, _INNOVATION] / parts[axis, _STD], -1e3), 1e3)
        z = min(max(ratio, -_MOST_Z), _MOST_Z)
        w = ratio * math.exp(offset)
        jitter = (w - memory[_LAST_W + axis]) ** 2 / 2
        memory[_SMOOTH_Z + axis] += (z - memory[_SMOOTH_Z + axis]) * dt / (dt + _DRIFT_TIME)
        values = (
            1.0,
            z * z,
            math.log(ratio * ratio + _LEAST_SQUARE),
            z * memory[_LAST_Z + axis],
            memory[_SMOOTH_Z + axis] ** 2,
            z * z * math.exp(2 * offset),
            min(jitter, _MOST_Z**2 * math.exp(2 * offset)),
            math.log(jitter + _LEAST_SQUARE**1.5),
            1.0 * wild,
            max(2 * math.log(parts[axis, _NOISE_STD] / parts[axis, _STD]), -4.0),
            math.log(dt),
            offset,
            offsets[0],
            offsets[1],
        )
        for statistic in range(STATISTICS):
            for span in range(len(MEMORIES)):
                sums[span, statistic] += values[statistic] * dt / len(parts)
        memory[_LAST_Z + axis], memory[_LAST_W + axis] = z, w
