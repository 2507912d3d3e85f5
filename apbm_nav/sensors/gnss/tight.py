"""Tight coupling: each satellite's pseudorange and range rate, with the receiver's clock.

What the corrections leave of the atmosphere and the orbits lasts for minutes. Three Gauss-Markov
states carry it as a shift of the position, so that it does not seem to average away.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array, Settings, Tells
from apbm_nav.fusion.changes import Change, Evolve, Keep
from apbm_nav.fusion.geometry import step_to, world_velocity
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.model import CommonError, Snapshot
from apbm_nav.fusion.observation import Observation
from apbm_nav.fusion.pose import Pose
from apbm_nav.geo.earth import enu_to_ecef, from_ecef, to_ecef
from apbm_nav.geo.rotation import inverse, rotate
from apbm_nav.geo.vectors import as_vector, subtract, vector_at
from apbm_nav.inertial.state import POSITION
from apbm_nav.sensors.gnss.channels import SATELLITES
from apbm_nav.sensors.gnss.loose import (
    FIRST_VELOCITY_STD,
    ReceiverModel,
)
from apbm_nav.sensors.gnss.satellites import least_squares_fix
from apbm_nav.sensors.kind import Sensor

SATELLITE = SATELLITES.index("sat")
_POSITION, _VELOCITY = SATELLITES.index("x"), SATELLITES.index("vx")
#: The clock's offset and drift before the first epoch, in m and m/s.
_CLOCK_STD = (100.0, 1000.0)
#: The offset's own noise, in m/√s, per m/s/√s of drift: the ratio of a typical crystal.
_OFFSET_WALK = 1.0
#: Below this sine of the elevation, about 6°, the weight falls no further.
_LOWEST = 0.1
#: m/s. Range rates that give more have the wrong sign or unit.
_MAX_SPEED = 150.0


class SatelliteModel(ReceiverModel[float]):
    """`observe` takes one satellite of an epoch. The own state is the time of the clock's states.

    Its RESIDUAL rows have the satellite's number as their axis.
    """

    reads, coupling = "satellites", "tight"
    axes = ("all satellites",)
    #: Which of the clock's two states it measures.
    clock_part: int
    #: A step common to all satellites is taken for the clock's if it is larger than this.
    least_jump: float

    def declare(self, layout: Layout) -> None:
        super().declare(layout)
        self.offset = layout.add(f"{self.sensor.name}_receiver_clock", _CLOCK_STD).start
        self.key, part = f"{self.sensor.name}_receiver_clock", self.clock_part
        self.common = CommonError(self.offset + part, self.least_jump, _CLOCK_STD[part])
        self._drift_walk, self._std = self.receiver.number("clock_walk"), self.section.number("std")

    def variance_at(self, sine_of_elevation: float) -> Array:
        """Half of the zenith's variance grows with the path through the atmosphere."""
        return np.array([self._std**2 * (1 + max(sine_of_elevation, _LOWEST) ** -2) / 2])

    def follow(self, at: Snapshot[float], row: Array) -> Iterator[Change]:
        """The clock does not depend on the motion, so it is enough to advance it at each epoch."""
        yield Keep(at.t)
        if at.own is not None and (dt := at.t - at.own) > 0:
            change = np.eye(len(at.state))
            change[self.offset, self.offset + 1] = dt
            walk = np.array([[_OFFSET_WALK**2 * dt + dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
            yield Evolve(change, slice(self.offset, self.offset + 2), self._drift_walk**2 * walk)


@compiled
def line_of_sight(state: Array, row: Array) -> tuple[Array, float, Array]:
    """From the IMU to a satellite: direction and distance, and the satellite's velocity, in ENU."""
    place = vector_at(state, POSITION)
    to_enu = inverse(enu_to_ecef(place))
    east, north, up = rotate(to_enu, subtract(vector_at(row, _POSITION), to_ecef(place)))
    distance = max(math.sqrt(east * east + north * north + up * up), 1.0)
    direction = np.array((east / distance, north / distance, up / distance))
    return direction, distance, np.array(rotate(to_enu, vector_at(row, _VELOCITY)))


_RANGE = SATELLITES.index("pseudorange")
#: GLONASS, Galileo and BeiDou, numbered from 100, 200 and 300, each reach the receiver with a delay
#: of their own against GPS, in metres.
_OTHER_SYSTEMS, _OFFSET_STD = 3, 30.0


class Pseudorange(SatelliteModel):
    tells = Tells.RANGE
    part = "pseudorange"
    unit = "m"
    clock_part = 0
    least_jump = 50.0

    def declare(self, layout: Layout) -> None:
        super().declare(layout)
        name, time = self.sensor.name, self.section.number("correlation_time")
        lasting = self.section.number("lasting_error") * np.array([1.0, 1.0, 2.0])
        self._error = layout.add(f"{name}_range_error", lasting, correlation_time=time)
        self._offsets = layout.add(f"{name}_system_offsets", [_OFFSET_STD] * _OTHER_SYSTEMS).start

    @classmethod
    def need(cls, sensor: Sensor, settings: Settings) -> str:
        name = sensor.setting("coupling")
        return f"{name}=tight" if settings.text(name) == "tight" else ""

    def locate(self, row: Array) -> Pose | None:
        if not (fix := least_squares_fix(row)):
            return None
        place, std = from_ecef(as_vector(fix.ecef)), 2 * fix.dilution * self._std
        pose = Pose(
            row.item(0), place, lever=self.lever, arm=self.errors.arm, place_std=(std, std, std)
        )
        if fix.velocity_ecef is not None and np.linalg.norm(fix.velocity_ecef) < _MAX_SPEED:
            velocity = rotate(inverse(enu_to_ecef(place)), as_vector(fix.velocity_ecef))
            pose = replace(pose, velocity=velocity, velocity_std=FIRST_VELOCITY_STD)
        return pose

    def observe(self, at: Snapshot[float], row: Array) -> Observation:
        state, satellite = at.state, int(row[SATELLITE])
        direction, distance, _ = line_of_sight(state, row)
        to_imu, jacobian = step_to(state, self.lever, vector_at(state, POSITION))
        jacobian = -direction @ jacobian
        jacobian[self._error], jacobian[self.offset] = -direction, 1.0
        predicted = distance - direction @ (state[self._error] - to_imu) + state[self.offset]
        if 0 <= (system := satellite // 100 - 1) < _OTHER_SYSTEMS:
            predicted += state[self._offsets + system]
            jacobian[self._offsets + system] = 1.0
        innovation = np.array([row[_RANGE] - predicted])
        return Observation(innovation, jacobian[None], self.variance_at(direction[2]), satellite)


_RATE = SATELLITES.index("range_rate")


class RangeRate(SatelliteModel):
    tells = Tells.RANGE_RATE
    part = "range_rate"
    unit = "m/s"
    clock_part = 1
    least_jump = 5.0

    def declare(self, layout: Layout) -> None:
        super().declare(layout)
        self.add_velocity_lag(layout)

    def observe(self, at: Snapshot[float], row: Array) -> Observation | None:
        state = at.state
        direction, _, its_velocity = line_of_sight(state, row)
        velocity, jacobian = world_velocity(state, at.motion, self.lever)
        innovation = row[_RATE] - direction @ (its_velocity - velocity) - state[self.offset + 1]
        if math.isnan(innovation):
            return None
        jacobian = -direction @ jacobian
        jacobian[self.offset + 1] = 1.0
        variance = self.variance_at(direction[2])
        return Observation(np.array([innovation]), jacobian[None], variance, int(row[SATELLITE]))
