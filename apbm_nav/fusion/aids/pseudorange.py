"""A satellite's pseudorange: its distance plus the receiver clock's offset.

What the corrections leave of the atmosphere and the orbits lasts for minutes. Three Gauss-Markov
states carry it as a shift of the position, so that it does not seem to average away.
"""

import math

import numpy as np

from apbm_nav.fusion.aids.aid import Observation, Outcome
from apbm_nav.fusion.aids.gnss_position import ASSUMED_POSITION
from apbm_nav.fusion.aids.satellite import SATELLITE, SatelliteAid, line_of_sight
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.geometry import step_to
from apbm_nav.fusion.gnss_clock import way_back
from apbm_nav.fusion.layout import Layout
from apbm_nav.geo.earth import step_between
from apbm_nav.geo.frames import from_ecef
from apbm_nav.geo.ranging import least_squares_fix
from apbm_nav.geo.vectors import as_vector, vector_at
from apbm_nav.inertial.state import POSITION, VELOCITY
from apbm_nav.records import SATELLITES, Array
from apbm_nav.settings import Settings

#: The memory in which advice leaves metres to take off, by satellite number.
CORRECTIONS = "range_corrections"
_RANGE = SATELLITES.index("pseudorange")
#: GLONASS, Galileo and BeiDou, numbered from 100, 200 and 300, each reach the receiver with a delay
#: of their own against GPS, in metres.
_OTHER_SYSTEMS, _OFFSET_STD = 3, 30.0


class Pseudorange(SatelliteAid):
    name = "pseudorange"
    unit = "m"
    clock_part = 0
    least_jump = 50.0

    def __init__(self, settings: Settings, layout: Layout) -> None:
        super().__init__(settings, layout)
        lasting = settings.number("pseudorange.lasting_error") * np.array([1.0, 1.0, 2.0])
        time = settings.number("pseudorange.correlation_time")
        self._error = layout.add("range_error", lasting, correlation_time=time)
        self._offsets = layout.add("system_offsets", [_OFFSET_STD] * _OTHER_SYSTEMS).start
        self.needed_by = "gnss.coupling=tight"

    def observe(self, belief: Belief, row: Array) -> Observation:
        state, satellite = belief.state, int(row[SATELLITE])
        direction, distance, _ = line_of_sight(state, row)
        to_imu, jacobian = step_to(state, self.lever, vector_at(state, POSITION))
        back, back_jacobian = way_back(state, self.delay)
        jacobian = -direction @ (jacobian + back_jacobian)
        jacobian[self._error], jacobian[self.clock] = -direction, 1.0
        predicted = distance - direction @ (back - to_imu + state[self._error]) + state[self.clock]
        if 0 <= (system := satellite // 100 - 1) < _OTHER_SYSTEMS:
            predicted += state[self._offsets + system]
            jacobian[self._offsets + system] = 1.0
        measured = row[_RANGE] - belief.memory.get(CORRECTIONS, {}).get(satellite, 0.0)
        innovation = np.array([measured - predicted])
        return Observation(innovation, jacobian[None], self.variance_at(direction[2]), satellite)

    def apply_all(self, belief: Belief, row: Array) -> list[Outcome]:
        if ASSUMED_POSITION in belief.memory:
            if not self._move_to_fix(belief, row):
                return []
            del belief.memory[ASSUMED_POSITION]
        return super().apply_all(belief, row)

    def recover_from(self, belief: Belief, epoch: Array, misses: Array) -> None:
        jump = float(np.ptp(misses))
        belief.widen(POSITION, [min(3 * jump, 1e4)] * 3 if len(epoch) >= 4 else 0.0)
        belief.widen(VELOCITY, [min(jump / 10, 10.0)] * 3 if len(epoch) >= 4 else 0.0)

    def _move_to_fix(self, belief: Belief, epoch: Array) -> bool:
        """The datum may be far off, and ranges are linear over a few kilometres only."""
        if (fix := least_squares_fix(epoch)) is None:
            return False
        place = from_ecef(as_vector(fix.ecef))
        distance = math.hypot(*step_between(vector_at(belief.state, POSITION), place))
        belief.forget(slice(POSITION, VELOCITY), min(distance, 100.0) + 10 * fix.dilution)
        belief.state[POSITION:VELOCITY] = place
        return True
