"""The magnetic field on three axes, with the vehicle's own field and the local anomaly."""

import math

import numpy as np

from apbm_nav.fusion.aids.aid import Aid, Observation
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.geometry import seen_from_body
from apbm_nav.fusion.layout import Layout
from apbm_nav.geo.magnetism import earth_field
from apbm_nav.geo.rotation import mounting_matrix, rotate, to_matrix
from apbm_nav.geo.vectors import as_vector, vector_at
from apbm_nav.inertial.state import POSITION, attitude_of
from apbm_nav.records import MAGNETOMETER, Array
from apbm_nav.settings import Settings

#: How far the local field may be from the model's, east, north and up, in tesla.
_ANOMALY_STD = (1e-6, 3e-6, 3e-6)
#: Motor currents change the vehicle's own field, in T/√s.
_BIAS_WALK = 3e-8


class Magnetometer(Aid):
    name = "magnetometer"
    stream = MAGNETOMETER
    axes = ("x", "y", "z")
    unit = "T"
    min_interval = 0.19

    def __init__(self, settings: Settings, layout: Layout) -> None:
        super().__init__(settings, layout)
        self._to_body = mounting_matrix(settings.vector("magnetometer.mounting"))
        self._variance = np.full(3, settings.number("magnetometer.std") ** 2)
        self._declination = settings.optional("magnetometer.declination")
        bias_std = [settings.number("magnetometer.bias")] * 3
        self._bias = layout.add("magnetometer_bias", bias_std, walk=_BIAS_WALK)
        self._anomaly = layout.add("magnetic_anomaly", _ANOMALY_STD)

    def observe(self, belief: Belief, row: Array) -> Observation:
        state = belief.state
        field = as_vector(self._field(belief) + state[self._anomaly])
        predicted, jacobian = seen_from_body(state, field)
        jacobian[:, self._bias] = np.eye(3)
        jacobian[:, self._anomaly] = to_matrix(attitude_of(state)).T
        innovation = self._to_body @ row[1:] - predicted - state[self._bias]
        return Observation(innovation, jacobian, self._variance)

    def recover(self, belief: Belief, observation: Observation) -> None:
        """A disturbance that stays is taken as the vehicle's own, so the heading holds."""
        belief.widen(self._bias.start, [3 * np.linalg.norm(observation.innovation)] * 3)

    def heading_error(self, belief: Belief, row: Array) -> float:
        """The turn that would make the belief agree with `row`, read as a plain compass."""
        seen = rotate(attitude_of(belief.state), as_vector(self._to_body @ row[1:]))
        east, north, _ = self._field(belief)
        return math.atan2(north, east) - math.atan2(seen[1], seen[0])

    def _field(self, belief: Belief) -> Array:
        field = earth_field(vector_at(belief.state, POSITION), belief.t)
        if self._declination is None:
            return field
        across = math.hypot(field[0], field[1])
        angle = self._declination
        return np.array([across * math.sin(angle), across * math.cos(angle), field[2]])
