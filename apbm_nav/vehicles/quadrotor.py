"""A multirotor."""

import math

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array, Tells
from apbm_nav.fusion.navigator import Behaviour
from apbm_nav.geo.earth import STANDARD_GRAVITY
from apbm_nav.vehicles.profile import (
    FORWARD_FORCE,
    LATE_YAW_RATE,
    LEFT_FORCE,
    UNITS,
    UP_FORCE,
    Dynamics,
    Profile,
    put_network,
)


@compiled
def _multirotor(s: Array) -> tuple[Array, float]:
    """Thrust is along z, so the force across it is drag: of the rotors, then of the frame."""
    terms = np.zeros((2, 2, 4 + UNITS))
    fixed = terms[0]
    drag, climb = math.hypot(s[FORWARD_FORCE], s[LEFT_FORCE]), s[UP_FORCE] / STANDARD_GRAVITY - 1
    for axis in range(2):
        force = s[FORWARD_FORCE + axis]
        fixed[axis, 0], fixed[axis, 1] = 1.0, -force
        fixed[axis, 2], fixed[axis, 3] = force * drag, force * climb
    put_network(fixed, (s[FORWARD_FORCE] / 2, s[LEFT_FORCE] / 2, climb * 4, s[LATE_YAW_RATE] * 2))
    return terms, 1 + (drag / 1.0) ** 2


PROFILE = Profile(
    name="quadrotor",
    behaviour=Behaviour(steers=False),
    dynamics=Dynamics(
        _multirotor, 0, ((0.7, 1.5, 0.3, 1.0),) * 2, 0.3,
        lasting_std=(0.2, 0.2), lasting_time=4.0, white_std=0.25, interval=0.39, trial_time=4.0,
        flow_std=4.0, flow_walk=0.08, usual_weight=3.5,
    ),
    usual_sensors=(Tells.HEIGHT,),
    max_mean_tilt=0.35,
    unit_check_time=15.0,  # Take-off shows the unit, and aerobatics could mislead later.
)  # fmt: skip
