"""GNSS velocity, in ENU."""

import math

import numpy as np

from apbm_nav.fusion.aids.aid import Aid, Observation, note_speed, stated_or
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.geometry import lever_arm
from apbm_nav.fusion.gnss_clock import add_gnss_delay, add_velocity_lag, antenna_velocity
from apbm_nav.fusion.layout import Layout
from apbm_nav.records import GNSS_VELOCITY, Array
from apbm_nav.settings import Settings

_STD = GNSS_VELOCITY.span("std_e", "std_u")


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
        self._min_std = np.full(3, settings.number("gnss_velocity.min_std"))
        self._delay = add_gnss_delay(settings, layout)
        self._lag = add_velocity_lag(settings, layout)

    @classmethod
    def is_wanted(cls, settings: Settings) -> bool:
        return super().is_wanted(settings) and settings.text("gnss.coupling") == "loose"

    def observe(self, belief: Belief, row: Array) -> Observation:
        predicted, jacobian = antenna_velocity(
            belief.state, belief.motion, self._lever, self._delay, self._lag, belief.still
        )
        std = stated_or(row[_STD], self._std, self._min_std)
        note_speed(belief, math.hypot(row[1], row[2]), std[0])
        observation = Observation(row[1:4] - predicted, jacobian, std * std)
        return observation.first(2) if math.isnan(row[3]) else observation
