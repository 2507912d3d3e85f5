"""An underwater vehicle."""

import numpy as np

from apbm_nav.config import Array, Tells
from apbm_nav.fusion.navigator import Behaviour
from apbm_nav.geo.earth import STANDARD_GRAVITY
from apbm_nav.vehicles.profile import (
    FORWARD_FORCE,
    LATE_YAW_RATE,
    PITCH_RATE,
    ROLL_RATE,
    TURNING,
    YAW_RATE,
    Dynamics,
    Profile,
)


def _submarine(s: Array) -> tuple[Array, float]:
    """The propeller holds the speed, a turn costs some of it, and the path lags the nose."""
    terms = np.zeros((2, 3, 4))
    fixed, slope = terms[0], s[FORWARD_FORCE] / STANDARD_GRAVITY
    fixed[0, 0], fixed[0, 1], fixed[0, 2], fixed[0, 3] = 1.0, s[TURNING], s[YAW_RATE] ** 2, slope
    fixed[1, 0], fixed[1, 1], fixed[1, 2], fixed[1, 3] = (
        1.0,
        s[YAW_RATE],
        s[LATE_YAW_RATE],
        s[ROLL_RATE],
    )
    fixed[2, 0], fixed[2, 1], fixed[2, 2], fixed[2, 3] = 1.0, s[PITCH_RATE], s[TURNING], slope
    return terms, 1 + (max(s[TURNING], abs(s[YAW_RATE])) / 0.05) ** 2 + (s[PITCH_RATE] / 0.03) ** 2


PROFILE = Profile(
    name="auv",
    # A hull glides so smoothly that an estimate which drifts through zero would pass for a stop.
    behaviour=Behaviour(steers=True, max_rest_speed_std=0.2),
    dynamics=Dynamics(
        _submarine, 0, ((2.0, 3.0, 5.0, 1.0), (0.1, 3.0, 2.0, 0.5), (0.1, 3.0, 0.5, 0.5)),
        lasting_std=(0.1, 0.03, 0.03), lasting_time=60.0, white_std=0.015, interval=0.49,
        trial_time=8.0, flow_std=0.4, flow_walk=0.002, holds_speed=True,
    ),
    usual_sensors=(Tells.BODY_VELOCITY, Tells.HEIGHT),
    dives=True,
    max_mean_tilt=0.5,
)  # fmt: skip
