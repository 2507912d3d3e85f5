"""Tells a gyro that gives no rates from one that has none to give."""

from apbm_nav.compiled import compiled
from apbm_nav.config import Array

FORCE_MEMORY_SIZE = 7
_TIME, _COUNT, _LAST, _NOISY, _SWAYED_FOR, _QUICK, _SLOW = range(FORCE_MEMORY_SIZE)

#: s. The force is averaged over the first time, and compared with its mean over the second.
_QUICK_TIME, _SLOW_TIME = 0.5, 10.0
#: m/s². A change of the force across the vehicle by this much is a turn or a tilt,
_SWAY = 0.15
#: s. and no gyro stays at exactly zero through so much of that.
_ENOUGH_SWAY = 2.0


@compiled
def first_without_gyro(imu: Array, memory: Array) -> int:
    """Of rows whose rates are all zero, the first at which that cannot be true; or their count.

    A coarse gyro reads zero at rest, and a simulator's does on a straight line. But a noisy
    accelerometer that feels a force across the vehicle is on a real one, which turns or rolls.
    """
    for index in range(len(imu)):
        if memory[_SWAYED_FOR] > _ENOUGH_SWAY:
            return index
        dt = min(max(imu[index, 0] - memory[_TIME], 0.0), 0.2)
        memory[_TIME], memory[_COUNT] = imu[index, 0], memory[_COUNT] + 1
        first = 1 / memory[_COUNT]
        memory[_NOISY] += ((imu[index, 6] != memory[_LAST]) - memory[_NOISY]) * max(first, 0.01)
        memory[_LAST] = imu[index, 6]
        memory[_QUICK] += (imu[index, 5] - memory[_QUICK]) * max(first, dt / _QUICK_TIME)
        memory[_SLOW] += (imu[index, 5] - memory[_SLOW]) * max(first, dt / _SLOW_TIME)
        if memory[_NOISY] > 0.5 and abs(memory[_QUICK] - memory[_SLOW]) > _SWAY:
            memory[_SWAYED_FOR] += dt
    return len(imu)
