"""Height from a barometer or a depth sensor. Its zero is anywhere, and drifts."""

import numpy as np

from apbm_nav.fusion.aids.aid import Aid, Observation
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.geometry import lever_arm, step_to
from apbm_nav.fusion.layout import Layout
from apbm_nav.geo.vectors import vector_at
from apbm_nav.inertial.state import POSITION, UP, VELOCITY
from apbm_nav.records import HEIGHT, Array
from apbm_nav.settings import Settings

#: So wide that the first sample sets the zero.
_ZERO_STD = 1e4


class Height(Aid):
    name = "height"
    stream = HEIGHT
    axes = ("up",)
    unit = "m"
    min_interval = 0.09

    def __init__(self, settings: Settings, layout: Layout) -> None:
        super().__init__(settings, layout)
        self._lever = lever_arm(settings, "height")
        self._variance = np.array([settings.number("height.std") ** 2])
        self._zero = layout.add(
            "height_zero", _ZERO_STD, walk=settings.number("height.drift")
        ).start

    def observe(self, belief: Belief, row: Array) -> Observation:
        latitude, longitude, _ = vector_at(belief.state, POSITION)
        altitude = row.item(1) + belief.state.item(self._zero)
        step, jacobian = step_to(belief.state, self._lever, (latitude, longitude, altitude))
        jacobian[2, self._zero] = -1
        return Observation(step[2:], jacobian[2:], self._variance)

    def recover(self, belief: Belief, observation: Observation) -> None:
        """Either the zero has jumped or the estimate has. Other aids, if any, will tell which."""
        jump = abs(observation.innovation.item())
        belief.widen(self._zero, jump)
        belief.widen(UP, jump)
        belief.widen(VELOCITY + 2, min(jump / self.timeout, 5.0))
