"""Turns each IMU sample into an increment, and measures vibration and wander on the way."""

import math

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array
from apbm_nav.geo.vectors import Vector, add_scaled, dot, put_vector, subtract, vector_at
from apbm_nav.inertial.increments import (
    ACCEL_VIBRATION,
    ACCEL_WANDER,
    END,
    FORCE,
    GAP,
    GYRO_VIBRATION,
    GYRO_WANDER,
    MAX_GAP,
    RATE,
    SAMPLES,
    START,
    WIDTH,
    set_motion,
)
from apbm_nav.inertial.losses import (
    LOSS_MEMORY,
    SPIKES,
    drop_spike,
    has_frozen,
    put_losses,
    restart_losses,
)

# The memory has a row for the gyro, one for the accelerometer, and one for the clock.
_GYRO, _ACCEL, _CLOCK = range(3)
_LAST, _BEFORE_LAST, _QUICK, _SLOW, _WANDER, _VIBRATION = 0, 3, 6, 9, 12, 13
_TIME, _INTERVAL, _USUAL_INTERVAL, _COUNT = range(4)

# Time constants in seconds. The quick one hides an idling engine, yet shows a start at once.
_QUICK_TIME, _SLOW_TIME, _WANDER_TIME, _VIBRATION_TIME = 0.15, 0.4, 0.25, 0.5


class SampleIntegrator:
    """Takes clean IMU rows in body axes, with rising stamps, in blocks of any size."""

    def __init__(self) -> None:
        self._memory = np.zeros((3, 16))
        self._losses = np.zeros((6, LOSS_MEMORY))

    @property
    def spikes(self) -> int:
        """How many wild values it has dropped."""
        return int(sum(self._losses[:, SPIKES].tolist()))

    @property
    def has_frozen(self) -> bool:
        return has_frozen(self._losses)

    def increments(self, imu: Array) -> Array:
        """An increment per row. The very first has no length, for its interval is unknown."""
        return _integrate(imu, self._memory, self._losses)


@compiled
def _integrate(imu: Array, memory: Array, loss_memory: Array) -> Array:
    rows = np.zeros((len(imu), WIDTH))
    gyro, accel, clock = memory[_GYRO], memory[_ACCEL], memory[_CLOCK]
    for index in range(len(imu)):
        row, t = rows[index], imu[index, 0]
        rate, force = vector_at(imu[index], 1), vector_at(imu[index], 4)
        row[START], row[END], row[SAMPLES] = clock[_TIME] if clock[_COUNT] else t, t, 1
        put_vector(row, RATE, rate)
        put_vector(row, FORCE, force)
        dt = t - row[START]
        if dt == 0 or dt > MAX_GAP:
            row[GAP] = dt
            restart_losses(row, loss_memory)
            for start in range(_LAST, _WANDER, 3):
                put_vector(gyro, start, rate)
                put_vector(accel, start, force)
        else:
            drop_spike(row, loss_memory)
            rate, force = vector_at(row, RATE), vector_at(row, FORCE)
            clock[_USUAL_INTERVAL] += (dt - clock[_USUAL_INTERVAL]) / min(clock[_COUNT], 100.0)
            if dt > 1.8 * clock[_USUAL_INTERVAL]:
                row[GAP] = dt - clock[_USUAL_INTERVAL]
            spacing = (dt + (clock[_INTERVAL] or dt)) / 2
            set_motion(row, vector_at(gyro, _LAST), vector_at(accel, _LAST), spacing)
            put_losses(row, loss_memory, dt)
            _follow(gyro, rate, dt, clock[_USUAL_INTERVAL])
            _follow(accel, force, dt, clock[_USUAL_INTERVAL])
        for axis in range(3):
            row[GYRO_VIBRATION + axis] = math.sqrt(gyro[_VIBRATION + axis])
            row[ACCEL_VIBRATION + axis] = math.sqrt(accel[_VIBRATION + axis])
        row[GYRO_WANDER], row[ACCEL_WANDER] = math.sqrt(gyro[_WANDER]), math.sqrt(accel[_WANDER])
        clock[_TIME], clock[_INTERVAL] = t, dt
        clock[_COUNT] += 1
    return rows


@compiled
def _follow(sensor: Array, value: Vector, dt: float, usual_interval: float) -> None:
    last = vector_at(sensor, _LAST)
    # White noise of variance σ² gives this second difference a mean square of 6·σ².
    kink = subtract(subtract(value, last), subtract(last, vector_at(sensor, _BEFORE_LAST)))
    quick, slow = vector_at(sensor, _QUICK), vector_at(sensor, _SLOW)
    quick = add_scaled(quick, subtract(value, quick), dt / (dt + _QUICK_TIME))
    change = subtract(quick, slow)
    put_vector(sensor, _BEFORE_LAST, last)
    put_vector(sensor, _LAST, value)
    put_vector(sensor, _QUICK, quick)
    put_vector(sensor, _SLOW, add_scaled(slow, change, dt / (dt + _SLOW_TIME)))
    sensor[_WANDER] += (dot(change, change) - sensor[_WANDER]) * dt / (dt + _WANDER_TIME)
    for axis in range(3):
        excess = kink[axis] ** 2 / 6 * usual_interval - sensor[_VIBRATION + axis]
        sensor[_VIBRATION + axis] += excess * dt / (dt + _VIBRATION_TIME)
