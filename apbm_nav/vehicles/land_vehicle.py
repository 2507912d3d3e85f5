"""A car or a wheeled robot."""

import numpy as np

from apbm_nav.config import Array, Tells
from apbm_nav.fusion.navigator import Behaviour
from apbm_nav.vehicles.profile import (
    FORWARD_FORCE,
    LEFT_FORCE,
    PITCH_RATE,
    ROLL_RATE,
    YAW_RATE,
    Dynamics,
    Profile,
)


def _car(s: Array) -> tuple[Array, float]:
    """Tyres slip in proportion to the side force, and the body rolls and pitches on its springs."""
    terms = np.zeros((2, 2, 4))
    fixed, per_speed = terms[0], terms[1]
    per_speed[0, 0], fixed[0, 1], per_speed[0, 2], fixed[0, 3] = (
        1.0,
        -s[YAW_RATE],
        s[LEFT_FORCE],
        s[ROLL_RATE],
    )
    per_speed[1, 0], fixed[1, 1], per_speed[1, 2], fixed[1, 3] = (
        1.0,
        s[PITCH_RATE],
        s[FORWARD_FORCE],
        s[ROLL_RATE],
    )
    return terms, 1 + (s[YAW_RATE] / 0.3) ** 2 + (s[PITCH_RATE] / 0.1) ** 2


PROFILE = Profile(
    name="land_vehicle",
    behaviour=Behaviour(steers=True, stays_level=True),
    dynamics=Dynamics(
        _car, 1, ((0, 0, 0.004, 1.0), (0, 1.5, 0.005, 0.3)),
        lasting_std=(0.01, 0.01), lasting_time=3.0, white_std=0.02, interval=0.19, trial_time=2.0,
        on_wheels=True,
    ),
    usual_sensors=(Tells.SPEED,),
    max_mean_tilt=0.15,
)  # fmt: skip
