"""What an IMU fails to measure: in a shock, at the end of its range, and while it is frozen."""

import math

from apbm_nav.compiled import compiled
from apbm_nav.config import Array
from apbm_nav.inertial.increments import FORCE, GYRO_LOSS, RATE

# The memory has a row for each of the six axes.
_LAST, _PEAK, _AT_PEAK, _NEAR_PEAK, _CHANGING, _STUCK, _ROUGHNESS, _SHAKEN = range(8)
_HELD, SPIKES, LOSS_MEMORY = range(8, 11)

#: In pairs: of the gyro in rad/s, and of the accelerometer in m/s².
#: No IMU's range ends below this; a vehicle manoeuvres this hard; and a shock's least step.
_LEAST_RANGE, _MANOEUVRE, _LEAST_SHOCK = (0.2, 14.0), (0.3, 2.0), (3.0, 30.0)
#: A shock is a step between samples of so many times the RMS of the usual ones.
_SHOCK_FACTOR = 8.0
#: A shock may be this many times as large between samples as in them. It rings for so many seconds.
_HIDDEN_SHARE, _RINGING = 2.0, 0.3
#: An axis is saturated once so many samples have had its largest value, and few have come near it.
_PILE = 8
#: The true value may then be larger by this share.
_EXCESS = 0.5
#: A real sensor's reading changes at more than this share of its samples. A simulator's may not.
_NOISY = 0.5
#: s. An IMU whose six readings have not changed for this long is frozen.
_FROZEN_TIME = 0.25
#: s. After this, it is not waited for.
_LONG_FROZEN = 1.0
#: s. The time over which the usual steps are taken.
_USUAL_TIME = 5.0


def is_long_frozen(increment: Array, before: Array) -> bool:
    """By two increments in a row."""
    if increment.item(GYRO_LOSS) <= 2 * _MANOEUVRE[0] ** 2 * _LONG_FROZEN:
        return False
    return math.dist(increment[FORCE : FORCE + 3], before[FORCE : FORCE + 3]) < 1e-9


def has_frozen(memory: Array) -> bool:
    return memory.item(0, _STUCK) > _LONG_FROZEN and bool(memory[:, _STUCK].min() > _LONG_FROZEN)


@compiled
def drop_spike(row: Array, memory: Array) -> None:
    """A real shock shows on several axes or in several samples. A bit that has flipped does not.

    So a jump of one axis alone is held back, and is added to the next sample if that bears it out.
    """
    shaken, jumped, step = 0, 0, 0.0
    for i in range(6):
        change, held = row[RATE + i] - memory[i, _LAST], memory[i, _HELD]
        if held:
            memory[i, _HELD] = 0.0
            if abs(change) < abs(held) / 8:
                memory[i, SPIKES] += 1
            else:
                row[RATE + i] += held
                shaken += 2
        elif abs(change) > _shock_step(memory, i) / 4 or memory[i, _SHAKEN] > 0:
            shaken, jumped, step = shaken + 1, i, change
    if shaken == 1 and abs(step) > _shock_step(memory, jumped):
        memory[jumped, _HELD], row[RATE + jumped] = step, memory[jumped, _LAST]


@compiled
def _shock_step(memory: Array, axis: int) -> float:
    return max(_LEAST_SHOCK[axis // 3], _SHOCK_FACTOR * math.sqrt(memory[axis, _ROUGHNESS]))


@compiled
def put_losses(row: Array, memory: Array, dt: float) -> None:
    """Fill in `loss` of a one-sample increment."""
    is_frozen, share = True, dt / (dt + _USUAL_TIME)
    for i in range(6):
        is_frozen &= row[RATE + i] == memory[i, _LAST] and memory[i, _CHANGING] > _NOISY
    for i in range(6):
        axis, value, kind = memory[i], row[RATE + i], i // 3
        step, size = abs(value - axis[_LAST]), abs(value)
        if size > axis[_PEAK]:
            axis[_PEAK], axis[_AT_PEAK], axis[_NEAR_PEAK] = size, 0.0, 0.0
        is_at_peak = size == axis[_PEAK] > _LEAST_RANGE[kind]
        axis[_AT_PEAK] += is_at_peak
        axis[_NEAR_PEAK] += 0.9 * axis[_PEAK] < size < axis[_PEAK]
        is_saturated = is_at_peak and axis[_AT_PEAK] > _PILE and axis[_CHANGING] > _NOISY
        is_saturated &= axis[_AT_PEAK] > axis[_NEAR_PEAK] / 2

        # An error that lasts has a variance that grows with the square of the time.
        axis[_STUCK] = axis[_STUCK] + dt if is_frozen or is_saturated else max(axis[_STUCK] - dt, 0)
        if is_saturated:
            row[GYRO_LOSS + i] += 2 * (_EXCESS * size) ** 2 * axis[_STUCK]
        elif is_frozen and axis[_STUCK] > _FROZEN_TIME:
            row[GYRO_LOSS + i] += 2 * _MANOEUVRE[kind] ** 2 * axis[_STUCK]
        elif not is_frozen:
            axis[_CHANGING] += ((step > 0) - axis[_CHANGING]) * max(share, 0.02)

        limit = _shock_step(memory, i)
        axis[_SHAKEN] = _RINGING if step > limit else axis[_SHAKEN] - dt
        if axis[_SHAKEN] > 0:
            for other in range(3):  # It hits all axes, whichever shows it.
                row[GYRO_LOSS + 3 * kind + other] += (_HIDDEN_SHARE * step) ** 2 * max(dt, 0.01)
        axis[_ROUGHNESS] += (min(step, limit) ** 2 - axis[_ROUGHNESS]) * share
        axis[_LAST] = value


@compiled
def restart_losses(row: Array, memory: Array) -> None:
    """For a sample that has none before it."""
    for i in range(6):
        memory[i, _LAST], memory[i, _HELD] = row[RATE + i], 0.0
