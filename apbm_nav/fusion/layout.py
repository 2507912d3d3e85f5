"""Which states the filter has. Those of a sensor are added when it is first heard."""

import math

import numpy as np
import numpy.typing as npt

from apbm_nav.config import Array, Settings
from apbm_nav.geo.earth import STANDARD_GRAVITY
from apbm_nav.inertial.riss import ACCELERATION_STD, ACCELERATION_TIME
from apbm_nav.inertial.state import ACCEL_BIAS, ACCEL_SCALE, GYRO_SCALE, MOTION_SIZE


class Layout:
    """After the motion, each state is a random walk or a first-order Gauss-Markov process."""

    def __init__(self, settings: Settings, stays_level: bool) -> None:
        self.blocks: dict[str, slice] = {}
        #: For each block that is a property of the robot: its unit, and what the settings give.
        self.calibrations: dict[str, tuple[str, Array]] = {}
        self.std = np.zeros(MOTION_SIZE)
        self.decay_rate = np.zeros(MOTION_SIZE)
        self.walk_density = np.zeros(MOTION_SIZE)
        #: The states that have no meaning once the world frame has changed.
        self.in_world = np.zeros(MOTION_SIZE, dtype=bool)
        #: The state that says how far base_link is ahead of where the settings put it, or −1.
        self.base = -1
        #: The states that only a sensor of position or attitude can tell, and whose they are.
        self.needing_reference = {GYRO_SCALE + 2: "imu"}
        #: The states that cannot be told at all without an IMU.
        self.needing_imu: list[int] = []
        for bias in ("gyro_bias", "accel_bias"):
            walk = settings.number(f"imu.{bias}_walk")
            self.add(bias, [settings.number(f"imu.{bias}")] * 3, walk=walk)
        for scale in ("gyro_scale", "accel_scale"):
            self.add_calibration(scale, [settings.number(f"imu.{scale}_error")] * 3, "")
        if settings.text("mechanization") != "strapdown":
            self._reduce(settings)
        elif stays_level:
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

    def add_calibration(
        self,
        name: str,
        std: npt.ArrayLike,
        unit: str,
        given: npt.ArrayLike = 0.0,
        walk: float = 0.0,
    ) -> int:
        """Add the error of something that stays from run to run. Returns its first state."""
        block = self.add(name, std, walk)
        self.calibrations[name] = (unit, np.full(block.stop - block.start, given, dtype=float))
        return block.start

    def add_scale(self, sensor: str, name: str, std: float, walk: float = 0.0) -> int:
        """Add a state that multiplies a sensor's readings, and return where it is."""
        index = self.add_calibration(f"{sensor}_{name}", std, "", walk=walk)
        self.needing_reference[index] = sensor
        return index

    def add(
        self,
        name: str,
        std: npt.ArrayLike,
        walk: float | Array = 0.0,
        correlation_time: float = math.inf,
        in_world: bool = False,
    ) -> slice:
        """Add states that start at zero with the spread `std`, and return where they are."""
        if name in self.blocks:  # Two aids may share states.
            return self.blocks[name]
        spread = np.atleast_1d(np.asarray(std, dtype=float))
        self.blocks[name] = slice(self.size, self.size + len(spread))
        self.std = np.append(self.std, spread)
        self.in_world = np.append(self.in_world, [in_world] * len(spread))
        self.decay_rate = np.append(self.decay_rate, [1 / correlation_time] * len(spread))
        self.walk_density = np.append(self.walk_density, walk**2 + 2 * spread**2 / correlation_time)
        return self.blocks[name]
