"""Which states the filter has: the inertial ones, then those that the aids ask for."""

import math

import numpy as np
import numpy.typing as npt

from apbm_nav.geo.earth import STANDARD_GRAVITY
from apbm_nav.inertial.riss import ACCELERATION_STD, ACCELERATION_TIME
from apbm_nav.inertial.state import ACCEL_BIAS, ACCEL_SCALE, GYRO_SCALE, MOTION_SIZE
from apbm_nav.records import Array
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
        if settings.text("mechanization") != "strapdown":
            self._reduce(settings)
        elif settings.text("vehicle") == "land_vehicle":
            self._keep_level()

    def _keep_level(self) -> None:
        """A car rolls, pitches and heaves mostly by shaking, which the aids do not see.

        The filter would explain that by those sensors' scales, and run them out to many σ. So they
        are not estimated. Under a steady 1 g, the z accelerometer's scale is a part of its bias.
        """
        bias, scale = ACCEL_BIAS + 2, ACCEL_SCALE + 2
        self.std[bias] = math.hypot(self.std[bias], STANDARD_GRAVITY * self.std[scale])
        self.std[[GYRO_SCALE, GYRO_SCALE + 1, scale]] = 0.0

    def _reduce(self, settings: Settings) -> None:
        """RISS estimates its sensors' biases, as in its paper, and a scale only if asked to."""
        planar = settings.text("mechanization") == "riss2d"
        sensed = np.array([0, 0, 1, not planar, not planar, 0])
        asked = np.repeat([f"imu.{s}_scale_error" in settings.given for s in ("gyro", "accel")], 3)
        kept = np.concatenate([np.zeros(MOTION_SIZE), sensed, sensed * asked])
        self.std, self.walk_density = self.std * kept, self.walk_density * kept
        if planar:
            self.std[ACCEL_BIAS] = ACCELERATION_STD
            self.decay_rate[ACCEL_BIAS] = 1 / ACCELERATION_TIME
            self.walk_density[ACCEL_BIAS] = 2 * ACCELERATION_STD**2 / ACCELERATION_TIME

    @property
    def size(self) -> int:
        return len(self.std)

    def add(
        self,
        name: str,
        std: npt.ArrayLike,
        walk: float | Array = 0.0,
        correlation_time: float = math.inf,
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
