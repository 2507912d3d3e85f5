"""GNSS velocity, in ENU."""

import math

import numpy as np

from apbm_nav.fusion.aids.aid import Aid, Observation, note_speed, stated_or
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.geometry import acceleration_with_jacobian, lever_arm, world_velocity
from apbm_nav.fusion.gnss_clock import add_gnss_delay
from apbm_nav.fusion.layout import Layout
from apbm_nav.records import GNSS_VELOCITY, Array
from apbm_nav.settings import Settings

_STD = GNSS_VELOCITY.span("std_e", "std_u")
_MIN_STD = 0.01


class GnssVelocity(Aid):
    name = "gnss_velocity"
    stream = GNSS_VELOCITY
    axes = ("east", "north", "up")
    unit = "m/s"
    earth_fixed = True

    def __init__(self, settings: Settings, layout: Layout) -> None:
        super().__init__(settings, layout)
        self._lever = lever_arm(settings, "gnss")
        self._std = settings.number("gnss_velocity.std") * np.array([1.0, 1.0, 2.0])
        self._delay = add_gnss_delay(settings, layout)
        # A receiver smooths its velocity, which so lags even its own position.
        self._lag = layout.add("gnss_velocity_lag", settings.number("gnss.delay_error")).start

    def observe(self, belief: Belief, row: Array) -> Observation:
        predicted, jacobian = world_velocity(belief.state, belief.motion, self._lever)
        if not belief.still:
            gaining, its_jacobian = acceleration_with_jacobian(belief.state, belief.motion, True)
            delay = belief.state[self._delay] + belief.state[self._lag]
            predicted -= delay * gaining
            jacobian -= delay * its_jacobian
            jacobian[:, self._delay] = jacobian[:, self._lag] = -gaining
        std = np.maximum(stated_or(row[_STD], self._std), _MIN_STD)
        note_speed(belief, math.hypot(row[1], row[2]), std[0])
        observation = Observation(row[1:4] - predicted, jacobian, std * std)
        return observation.first(2) if math.isnan(row[3]) else observation
