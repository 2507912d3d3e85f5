"""A multirotor."""

import numpy as np

from apbm_nav.config import Array, Tells
from apbm_nav.fusion.navigator import Behaviour
from apbm_nav.geo.earth import STANDARD_GRAVITY
from apbm_nav.vehicles.profile import (
    FORWARD_FORCE,
    LEFT_FORCE,
    UP_FORCE,
    Dynamics,
    Profile,
)


def _multirotor(s: Array) -> tuple[Array, float]:
    """Thrust is along z, so the force across it is drag."""
    terms, thrust = np.zeros((2, 2, 3)), s[UP_FORCE] / STANDARD_GRAVITY
    # An IMU that is tilted feels a share of the thrust.
    terms[0] = (thrust, -s[FORWARD_FORCE], thrust - 1), (thrust, -s[LEFT_FORCE], thrust - 1)
    return terms, 1.0


PROFILE = Profile(
    name="quadrotor",
    behaviour=Behaviour(steers=False),
    dynamics=Dynamics(
        _multirotor, 0, ((0.7, 0, 1.0),) * 2, drag_std=(0.35, 0.03),
        lasting_std=(0.2, 0.2), lasting_time=4.0, white_std=0.25, interval=0.19, trial_time=4.0,
        flow_std=3.0, flow_walk=0.04, usual_weight=3.5, is_prior=True,
    ),
    usual_sensors=(Tells.HEIGHT,),
    max_mean_tilt=0.35,
    unit_check_time=15.0,  # Take-off shows the unit, and aerobatics could mislead later.
)  # fmt: skip
