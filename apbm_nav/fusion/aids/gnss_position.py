"""GNSS fixes.

Part of a fix's error lasts for many seconds. Taken as white, it would average away and the filter
would claim too much. So three Gauss-Markov states of unit variance carry the lasting part, scaled
by the accuracy that the receiver states.
"""

import math

import numpy as np

from apbm_nav.fusion.aids.aid import Aid, Observation, stated_or
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.geometry import lever_arm, step_to
from apbm_nav.fusion.gnss_clock import add_gnss_delay, way_back
from apbm_nav.fusion.layout import Layout
from apbm_nav.inertial.state import POSITION, UP, VELOCITY
from apbm_nav.records import GNSS_POSITION, Array
from apbm_nav.settings import Settings

_STD, _STATUS = GNSS_POSITION.span("std_e", "std_u"), GNSS_POSITION.index("status")
#: A stated accuracy that changes by this factor is another kind of fix, with another error.
_NEW_MODE = 6.0
_LEVEL, _LEVEL_RISE_TIME = "gnss_level", 300.0
#: NavSatStatus.STATUS_GBAS_FIX. Drivers report RTK float and fixed alike, so assume float.
_RTK, _RTK_STD = 2, 0.5
#: A jump of the estimate by more than this, in metres, waits for a second fix to agree.
_LARGE_JUMP = 15.0
#: The memory that marks a position taken from the datum, which the first fix replaces.
ASSUMED_POSITION = "assumed_position"


class GnssPosition(Aid):
    name = "gnss_position"
    stream = GNSS_POSITION
    axes = ("east", "north", "up")
    unit = "m"
    earth_fixed = True
    scales_itself = True
    harmless = 1.0  # RTK fixes hop by decimetres while they claim centimetres.

    def __init__(self, settings: Settings, layout: Layout) -> None:
        super().__init__(settings, layout)
        self._lever = lever_arm(settings, "gnss")
        shape = np.array([1.0, 1.0, 2.0])
        self._plain_std = settings.number("gnss_position.std") * shape
        self._rtk_std = np.minimum(self._plain_std, _RTK_STD * shape)
        self._min_std = np.maximum(
            settings.number("gnss_position.min_std"),
            [0.0, 0.0, settings.number("gnss_position.min_vertical_std")],
        )
        self._share = settings.number("gnss_position.lasting_share")
        self._wander = settings.number("gnss_position.wander")
        self._delay = add_gnss_delay(settings, layout)
        time = settings.number("gnss_position.correlation_time")
        self._error = layout.add("gnss_error", [1.0] * 3, correlation_time=time)
        self._diagonal = (np.arange(3), np.arange(self._error.start, self._error.stop))

    @classmethod
    def is_wanted(cls, settings: Settings) -> bool:
        return super().is_wanted(settings) and settings.text("gnss.coupling") == "loose"

    def std_of(self, row: Array) -> Array:
        fallback = self._rtk_std if row[_STATUS] == _RTK else self._plain_std
        return stated_or(row[_STD], fallback, self._min_std)

    def _scaled_std(self, belief: Belief, row: Array) -> Array:
        return self.std_of(row) * self.noise_scale(belief)

    def prepare(self, belief: Belief, row: Array) -> None:
        """Follow the size of the lasting error: near the best accuracy that was stated of late.

        Scaling by each fix's own figure would let the filter "measure" the lasting error from how
        that figure jitters.
        """
        std = self._scaled_std(belief, row)
        t, level = belief.memory.get(_LEVEL, (belief.t, std))
        if not 1 / _NEW_MODE < std[0] / level[0] < _NEW_MODE:
            level = std
            belief.forget(self._error, 1.0)
        level = np.minimum(std, level * (1 + (belief.t - t) / _LEVEL_RISE_TIME))
        belief.memory[_LEVEL] = (belief.t, level)
        belief.widen(POSITION, level * (self._wander * math.sqrt(min(belief.t - t, 1.0))))
        if belief.memory.pop(ASSUMED_POSITION, False):
            distance = np.linalg.norm(self.observe(belief, row).innovation)
            belief.widen(POSITION, distance + 10 * std)

    def observe(self, belief: Belief, row: Array) -> Observation:
        latitude, longitude, altitude = row[1:4].tolist()
        flat = math.isnan(altitude)
        place = (latitude, longitude, belief.state.item(UP) if flat else altitude)
        step, jacobian = step_to(belief.state, self._lever, place)
        back, back_jacobian = way_back(belief.state, self._delay)
        std, lasting = self._scaled_std(belief, row), self._share * belief.memory[_LEVEL][1]
        jacobian += back_jacobian
        jacobian[self._diagonal] = lasting
        innovation = step - back - lasting * belief.state[self._error]
        observation = Observation(innovation, jacobian, std * std - lasting * lasting)
        return observation.first(2) if flat else observation

    def vouches_for(self, belief: Belief, observation: Observation) -> bool:
        """While the covariance is wide, the gate would let a wild fix through."""
        east, north = observation.innovation[:2].tolist()
        noise = 5 * math.sqrt(observation.variance[0] + observation.variance[1])
        before = belief.memory.pop(self.name, None)
        if math.hypot(east, north) < _LARGE_JUMP + noise:
            return True
        belief.memory[self.name] = (belief.t, east, north)
        if before is None:
            return False
        speed_std = math.sqrt(belief.covariance.diagonal()[VELOCITY : VELOCITY + 2].sum())
        # Once locked out, the velocity is not to be believed either.
        locked_out = belief.status[self.name].locked_out >= self.timeout
        drift = (3 * speed_std + (50.0 if locked_out else 2.0)) * (belief.t - before[0])
        return math.hypot(east - before[1], north - before[2]) < noise + drift

    def recover(self, belief: Belief, observation: Observation) -> None:
        jump = np.abs(observation.innovation)
        jump[:2] = math.hypot(jump[0], jump[1])
        belief.widen(POSITION, 3 * jump)
        belief.widen(VELOCITY, np.minimum(jump / self.timeout, 10.0))
