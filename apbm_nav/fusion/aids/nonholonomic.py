"""Wheels roll: the unsteered axle moves neither sideways nor up through the vehicle.

Nobody knows the direction of travel in the IMU's axes to a tenth of a degree, and few say where
the axle is. Both are estimated: two slopes, and the axle's distance ahead of its lever arm.
"""

import numpy as np

from apbm_nav.fusion.aids.aid import Aid, Observation
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.geometry import body_velocity, lever_arm
from apbm_nav.fusion.layout import Layout
from apbm_nav.geo.vectors import vector_at
from apbm_nav.inertial.increments import RATE
from apbm_nav.inertial.state import GYRO_BIAS, GYRO_SCALE, true_rate
from apbm_nav.records import Array
from apbm_nav.settings import Settings

_AXLE_STD = 1.0
#: The point about which the body turns moves by this much, in metres; most on skid steering.
_PIVOT_PLAY = 0.1
#: Load and fuel change how the body sits on its springs.
_SLOPE_WALK = 3e-5
#: Until the speed is known this well (m/s), the constraint would fix a direction without a length.
_MAX_SPEED_STD = 2.0
#: The memory that is true while the learned vehicle model does this aid's job.
REPLACED = "nonholonomic_replaced"


def add_wheel_geometry(settings: Settings, layout: Layout) -> tuple[slice, int]:
    """Where the two slopes and the axle's distance are in the state."""
    slope_std = settings.number("nonholonomic.mounting_error")
    slopes = layout.add("travel_slopes", [slope_std] * 2, walk=_SLOPE_WALK)
    return slopes, layout.add("axle_distance", _AXLE_STD).start


class Nonholonomic(Aid):
    name = "nonholonomic"
    axes = ("left", "up")
    unit = "m/s"
    min_interval = 0.19

    def __init__(self, settings: Settings, layout: Layout) -> None:
        super().__init__(settings, layout)
        self._lever = lever_arm(settings, "nonholonomic")
        self._variance = settings.number("nonholonomic.std") ** 2
        self._slopes, self._axle = add_wheel_geometry(settings, layout)

    @classmethod
    def is_wanted(cls, settings: Settings) -> bool:
        """RISS has the constraint built in."""
        return super().is_wanted(settings) and settings.text("mechanization") == "strapdown"

    def observe(self, belief: Belief, row: Array) -> Observation | None:
        if belief.still or belief.memory.get(REPLACED):
            return None
        state = belief.state
        velocity, jacobian = body_velocity(state, belief.motion, self._lever)
        if jacobian[0] @ belief.covariance @ jacobian[0] > _MAX_SPEED_STD**2:
            return None
        left_slope, up_slope = state[self._slopes].tolist()
        across = np.array([[-left_slope, 1.0, 0.0], [-up_slope, 0.0, 1.0]])
        _, pitch_rate, yaw_rate = true_rate(state, vector_at(belief.motion, RATE))
        jacobian = across @ jacobian
        jacobian[0, self._slopes.start] = jacobian[1, self._slopes.start + 1] = -velocity[0]
        # The body turns about the axle, but it pitches about its springs.
        jacobian[0, self._axle] = yaw_rate
        by_bias = -state[self._axle] / (1 + state[GYRO_SCALE + 2])
        jacobian[0, GYRO_BIAS + 2] += by_bias
        jacobian[0, GYRO_SCALE + 2] += by_bias * yaw_rate
        velocity[1] += yaw_rate * state[self._axle]
        # Slip lasts, so trying more often must not add information.
        interval = min(belief.t - belief.status[self.name].last_tried, 1.0)
        slip = self._variance + np.square([_PIVOT_PLAY * yaw_rate, _PIVOT_PLAY * pitch_rate])
        return Observation(-(across @ velocity), jacobian, slip / interval)
