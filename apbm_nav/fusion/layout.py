"""Which states the filter has: the inertial ones, then those that the aids ask for."""

import math

import numpy as np
import numpy.typing as npt

from apbm_nav.inertial.state import MOTION_SIZE
from apbm_nav.settings import Settings


class Layout:
    """After the motion, each state is a random walk or a first-order Gauss-Markov process."""

    def __init__(self, settings: Settings) -> None:
        self.blocks: dict[str, slice] = {}
        self.std = np.zeros(MOTION_SIZE)
        self.decay_rate = np.zeros(MOTION_SIZE)
        self.walk_density = np.zeros(MOTION_SIZE)
        for bias in ("gyro_bias", "accel_bias"):
            walk = settings.number(f"imu.{bias}_walk")
            self.add(bias, [settings.number(f"imu.{bias}")] * 3, walk=walk)
        for scale in ("gyro_scale", "accel_scale"):
            self.add(scale, [settings.number(f"imu.{scale}_error")] * 3)

    @property
    def size(self) -> int:
        return len(self.std)

    def add(
        self, name: str, std: npt.ArrayLike, walk: float = 0.0, correlation_time: float = math.inf
    ) -> slice:
        """Add states that start at zero with the spread `std`, and return where they are."""
        if name in self.blocks:  # Two aids may share states.
            return self.blocks[name]
        spread = np.atleast_1d(np.asarray(std, dtype=float))
        self.blocks[name] = slice(self.size, self.size + len(spread))
        self.std = np.append(self.std, spread)
        self.decay_rate = np.append(self.decay_rate, [1 / correlation_time] * len(spread))
        self.walk_density = np.append(self.walk_density, walk**2 + 2 * spread**2 / correlation_time)
        return self.blocks[name]
