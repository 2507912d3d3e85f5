"""The IMU's motion through a window, as it is and under each guess of what ails its gyro.

The gyro turns the velocity change into axes that hardly move, where a band-pass removes gravity.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from apbm_nav.checks.motion.fit import ORDERS
from apbm_nav.checks.motion.grid import GRID, LENGTH, SPACING
from apbm_nav.compiled import compiled
from apbm_nav.config import Array
from apbm_nav.geo.rotation import from_rotation_vector, multiply, rotate
from apbm_nav.geo.vectors import AXES, add, put_vector, scaled, vector_at
from apbm_nav.inertial.increments import END, FORCE, RATE, START

#: rad/s. A rate that counts as a turn.
_TURNING = 0.05
#: Factors that a gyro may lack: closely spaced, for they are interpolated, and some wrong ranges.
SCALES = np.concatenate([[1 / 16, 1 / 8], 2 ** (np.arange(-17, 18) / 8), [8, 16, 180 / np.pi]])
#: s. What the gyro's stamps may lack beside the accelerometer's.
GYRO_OFFSETS = np.array([-1, -0.7, -0.5, -0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3, 0.5, 0.7, 1])
#: The guesses, in this order: each order of the gyro's axes, each scale, each offset.
BY_ORDER = slice(0, len(ORDERS))
BY_SCALE = slice(BY_ORDER.stop, BY_ORDER.stop + len(SCALES))
BY_OFFSET = slice(BY_SCALE.stop, BY_SCALE.stop + len(GYRO_OFFSETS))


@dataclass(frozen=True)
class Motion:
    """Each array has a row per guess, and then one per point of the grid. Guess 0 is "sound"."""

    #: From body axes to still ones, whose z is up and whose yaw is arbitrary.
    attitude: Array
    #: In the still axes, with gravity left in.
    velocity: Array


class Window:
    def __init__(self, increments: Array, start: float) -> None:
        """`increments` cover the window, which opens at `start`."""
        intervals = increments[:, END] - increments[:, START]
        rates, forces = increments[:, RATE : RATE + 3], increments[:, FORCE : FORCE + 3]
        self._t = np.append(increments[0, START], increments[:, END]) - start
        sums = np.cumsum(np.hstack([rates, forces]) * intervals[:, None], axis=0)
        self._sums = np.vstack([np.zeros(6), sums])
        #: The integral of the force outside turns, in which part of it is centripetal.
        self.straight_force = intervals / (1 + (np.linalg.norm(rates, axis=1) / _TURNING) ** 4)
        self.straight_force = self.straight_force @ forces
        middles = np.append(GRID, LENGTH + SPACING) - SPACING / 2
        self.rate = self._steps(middles)[:, :3] / SPACING
        self.sound = self.motion()
        #: m/s². The usual size of the force, and the size of its mean in still axes.
        self.force_size = float(np.median(np.linalg.norm(forces, axis=1)))
        self.mean_force_size = float(self.sound.velocity[0, -1, 2] / LENGTH)

    def motion(self, mounting: Array | None = None) -> Motion:
        """As it is. Given the IMU's mounting, also under each guess."""
        steps = self._steps(GRID)
        turns = steps[None, :, :3]
        if mounting is not None:
            maps = mounting @ _gyro_maps() @ mounting.T
            shifted = [self._steps(GRID - offset)[:, :3] for offset in GYRO_OFFSETS]
            turns = np.concatenate([turns @ maps.swapaxes(1, 2), shifted])
        # A vehicle that stays upright has no lasting rate but about the vertical: the rest is bias.
        force, bias = steps[:, 3:].sum(axis=0), turns.mean(axis=1, keepdims=True)
        bias -= (bias @ force)[..., None] * force / (force @ force + 1e-9)
        attitude, velocity = carried(turns - bias, np.ascontiguousarray(steps[:, 3:]))
        up = velocity[:, -1] / (np.linalg.norm(velocity[:, -1], axis=1, keepdims=True) + 1e-9)
        first = np.cross(up, np.eye(3)[np.abs(up).argmin(axis=1)])
        first /= np.linalg.norm(first, axis=1, keepdims=True) + 1e-9
        level = np.stack([first, np.cross(up, first), up], axis=1)
        return Motion(level[:, None] @ attitude, velocity @ level.swapaxes(1, 2))

    def _steps(self, edges: Array) -> Array:
        return np.diff([np.interp(edges, self._t, column) for column in self._sums.T]).T


@cache
def _gyro_maps() -> Array:
    return np.concatenate([ORDERS, SCALES[:, None, None] * np.eye(3)])


@compiled
def carried(turns: Array, gains: Array) -> tuple[Array, Array]:
    """Attitude matrices and velocities in the first axes, for each row of rotation vectors."""
    count, steps = turns.shape[0], turns.shape[1]
    matrices, velocities = np.zeros((count, steps + 1, 3, 3)), np.zeros((count, steps + 1, 3))
    for guess in range(count):
        attitude, velocity = (0.0, 0.0, 0.0, 1.0), (0.0, 0.0, 0.0)
        for index in range(steps + 1):
            put_vector(velocities[guess, index], 0, velocity)
            for column in range(3):
                x, y, z = rotate(attitude, AXES[column])
                matrix = matrices[guess, index]
                matrix[0, column], matrix[1, column], matrix[2, column] = x, y, z
            if index < steps:
                half = from_rotation_vector(scaled(vector_at(turns[guess, index], 0), 0.5))
                attitude = multiply(attitude, half)
                velocity = add(velocity, rotate(attitude, vector_at(gains[index], 0)))
                attitude = multiply(attitude, half)
    return matrices, velocities
