"""A satellite's range rate, from Doppler: the speed along the line of sight plus clock drift."""

import math

import numpy as np

from apbm_nav.fusion.aids.aid import Observation
from apbm_nav.fusion.aids.satellite import SATELLITE, SatelliteAid, line_of_sight
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.gnss_clock import add_velocity_lag, antenna_velocity
from apbm_nav.fusion.layout import Layout
from apbm_nav.inertial.state import VELOCITY
from apbm_nav.records import SATELLITES, Array
from apbm_nav.settings import Settings

_RATE = SATELLITES.index("range_rate")


class RangeRate(SatelliteAid):
    name = "range_rate"
    unit = "m/s"
    clock_part = 1
    least_jump = 5.0

    def __init__(self, settings: Settings, layout: Layout) -> None:
        super().__init__(settings, layout)
        self._lag = add_velocity_lag(settings, layout)

    def observe(self, belief: Belief, row: Array) -> Observation | None:
        state = belief.state
        direction, _, its_velocity = line_of_sight(state, row)
        velocity, jacobian = antenna_velocity(
            state, belief.motion, self.lever, self.delay, self._lag, belief.still
        )
        innovation = row[_RATE] - direction @ (its_velocity - velocity) - state[self.clock + 1]
        if math.isnan(innovation):
            return None
        jacobian = -direction @ jacobian
        jacobian[self.clock + 1] = 1.0
        variance = self.variance_at(direction[2])
        return Observation(np.array([innovation]), jacobian[None], variance, int(row[SATELLITE]))

    def recover_from(self, belief: Belief, epoch: Array, misses: Array) -> None:
        belief.widen(VELOCITY, [min(np.ptp(misses), 30.0) if len(epoch) >= 4 else 0.0] * 3)
