"""A vehicle at rest has no velocity."""

import numpy as np

from apbm_nav.fusion.aids.aid import Aid, Observation
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.geometry import body_velocity
from apbm_nav.fusion.layout import Layout
from apbm_nav.geo.vectors import ZERO
from apbm_nav.records import Array
from apbm_nav.settings import Settings


class ZeroVelocity(Aid):
    name = "zero_velocity"
    axes = ("forward", "left", "up")
    unit = "m/s"
    min_interval = 0.19

    def __init__(self, settings: Settings, layout: Layout) -> None:
        super().__init__(settings, layout)
        self._variance = np.full(3, settings.number("zero_velocity.std") ** 2)

    @classmethod
    def is_wanted(cls, settings: Settings) -> bool:
        """Under RISS the wheels say when the vehicle stands, and see it start sooner."""
        return super().is_wanted(settings) and settings.text("mechanization") == "strapdown"

    def observe(self, belief: Belief, row: Array) -> Observation | None:
        if not belief.still:
            return None
        velocity, jacobian = body_velocity(belief.state, belief.motion, ZERO)
        return Observation(-velocity, jacobian, self._variance)
