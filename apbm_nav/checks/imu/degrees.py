"""Tells whether a gyro's rates are in degrees per second."""

import math

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array
from apbm_nav.geo.earth import STANDARD_GRAVITY
from apbm_nav.geo.rotation import from_rotation_vector, rotate
from apbm_nav.geo.vectors import (
    Vector,
    add_scaled,
    dot,
    put_vector,
    scaled,
    subtract,
    vector_at,
)

_TIME, _WEIGHT, _SUSPECT_FOR, MANOEUVRED_FOR, _SPIN = range(5)
_LAST, _BEFORE_LAST, _UP_IF_RADIANS, _UP_IF_DEGREES, _QUICK = range(5, 20, 3)
MEMORY_SIZE = 20

#: Seconds over which the specific force is averaged, and over which a manoeuvre shows in it.
_MEAN_TIME, _QUICK_TIME = 3.0, 0.5
#: Nothing that is navigated keeps up a turn a second.
_FASTEST_SPIN = 2 * math.pi


@compiled
def first_in_degrees(imu: Array, memory: Array) -> int:
    """The index of the IMU row at which the rates prove to be in degrees, or −1.

    In axes that a true gyro holds still, the specific force averages to gravity, whatever the
    vehicle does short of falling. Rates that are 57 times too large smear it out.
    """
    for index in range(len(imu)):
        dt = min(max(imu[index, 0] - memory[_TIME], 1e-3), 0.2)
        memory[_TIME] = imu[index, 0]
        rate = np.empty(3)
        for axis in range(3):  # The median of three, so that no spike counts.
            a, b, c = imu[index, 1 + axis], memory[_LAST + axis], memory[_BEFORE_LAST + axis]
            rate[axis] = max(min(a, b), min(max(a, b), c))
            memory[_LAST + axis], memory[_BEFORE_LAST + axis] = a, b
        turn, force, share = vector_at(rate, 0), vector_at(imu[index], 4), dt / _MEAN_TIME
        memory[_WEIGHT] += (1 - memory[_WEIGHT]) * share
        memory[_SPIN] += (math.sqrt(dot(turn, turn)) - memory[_SPIN]) * share
        if_radians = _follow(memory, _UP_IF_RADIANS, scaled(turn, -dt), force, share)
        if_degrees = _follow(memory, _UP_IF_DEGREES, scaled(turn, -math.radians(dt)), force, share)
        _follow(memory, _QUICK, (0.0, 0.0, 0.0), force, dt / _QUICK_TIME)
        change = add_scaled(
            vector_at(memory, _QUICK), vector_at(memory, _UP_IF_DEGREES), -1 / memory[_WEIGHT]
        )
        memory[MANOEUVRED_FOR] += dt * (dot(change, change) > 0.5**2)

        gravity = STANDARD_GRAVITY * memory[_WEIGHT]
        smeared = if_radians < 0.8 * min(if_degrees, gravity) and if_degrees > 0.85 * gravity
        suspect = smeared or memory[_SPIN] > _FASTEST_SPIN
        memory[_SUSPECT_FOR] = (memory[_SUSPECT_FOR] + dt) * suspect
        if memory[_SUSPECT_FOR] > 0.5:
            return index
    return -1


@compiled
def _follow(memory: Array, at: int, turn: Vector, force: Vector, share: float) -> float:
    mean = rotate(from_rotation_vector(turn), vector_at(memory, at))
    mean = add_scaled(mean, subtract(force, mean), share)
    put_vector(memory, at, mean)
    return math.sqrt(dot(mean, mean))
