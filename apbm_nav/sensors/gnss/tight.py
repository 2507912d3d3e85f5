"""Tight coupling: each satellite's pseudorange and range rate, with the receiver's clock.

What the corrections leave of the atmosphere and the orbits lasts for minutes. Three Gauss-Markov
states carry it as a shift of the position, so that it does not seem to average away.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array, Settings, Stream, Tells
from apbm_nav.fusion.aid import Observation, Update
from apbm_nav.fusion.belief import Belief, Layout
from apbm_nav.fusion.geometry import step_to, world_velocity
from apbm_nav.fusion.pose import Pose
from apbm_nav.fusion.thresholds import MAX_REJECTION_INTERVAL
from apbm_nav.geo.earth import enu_to_ecef, from_ecef, to_ecef
from apbm_nav.geo.rotation import inverse, rotate
from apbm_nav.geo.vectors import as_vector, subtract, vector_at
from apbm_nav.inertial.state import POSITION, VELOCITY
from apbm_nav.sensors.gnss.channels import SATELLITES
from apbm_nav.sensors.gnss.loose import (
    FIRST_VELOCITY_STD,
    MAX_FIX_AGE,
    MAX_RESET_SPEED,
    ReceiverAid,
)
from apbm_nav.sensors.gnss.satellites import least_squares_fix
from apbm_nav.sensors.kind import Sensor

SATELLITE = SATELLITES.index("sat")
_POSITION, _VELOCITY = SATELLITES.index("x"), SATELLITES.index("vx")
#: The clock's offset and drift before the first epoch, in m and m/s. `_follow_jump` finds more.
_CLOCK_STD = (100.0, 1000.0)
#: The offset's own noise, in m/√s, per m/s/√s of drift: the ratio of a typical crystal.
_OFFSET_WALK = 1.0
#: Below this sine of the elevation, about 6°, the weight falls no further.
_LOWEST = 0.1
#: m/s. Range rates that give more have the wrong sign or unit.
_MAX_SPEED = 150.0


class SatelliteAid(ReceiverAid):
    """Fuses an epoch a satellite at a time, so that each has a gate of its own.

    Its RESIDUAL rows have the satellite's number as their axis.
    """

    reads, coupling = "satellites", "tight"
    axes = ("all satellites",)
    #: Which of the clock's two states it measures.
    clock_part: int
    #: A step common to all satellites is taken for the clock's if it is larger than this.
    least_jump: float

    def set_up(self, layout: Layout) -> None:
        super().set_up(layout)
        # One satellite that is rejected for good must not reset the filter: see `fuse_all`.
        self._epoch_timeout, self.timeout = self.timeout, math.inf
        self.offset = layout.add(f"{self.sensor.name}_receiver_clock", _CLOCK_STD).start
        self._clock_time = f"{self.sensor.name}_clock_time"
        self._drift_walk, self._std = self.receiver.number("clock_walk"), self.own.number("std")

    def variance_at(self, sine_of_elevation: float) -> Array:
        """Half of the zenith's variance grows with the path through the atmosphere."""
        return np.array([self._std**2 * (1 + max(sine_of_elevation, _LOWEST) ** -2) / 2])

    def reset_from(self, belief: Belief, epoch: Array, misses: Array) -> None:
        """Most satellites have been rejected for `timeout`. `misses` is their innovations."""

    def fuse_all(self, belief: Belief, row: Array) -> list[Update]:
        self._run_clock(belief)
        seen = [(each, self.observe(belief, each)) for each in row]
        epoch = np.array([each for each, observation in seen if observation])
        misses = np.array([observation.innovation.item() for _, observation in seen if observation])
        if not len(epoch):
            return []
        before = belief.status[self.name]
        reset = before.rejected_for >= self._epoch_timeout
        common = float(np.sort(misses)[len(misses) // 2])
        if reset:
            self.reset_from(belief, epoch, misses)
        if reset or not before.used or self._is_jump(belief, misses, common):
            self._follow_jump(belief, common)
        # The likeliest first: they pin the clock, against which the others are then judged.
        order = np.argsort(np.abs(misses - common), kind="stable")
        updates = [result for i in order if (result := self.fuse(belief, epoch[i]))]
        agreed = 2 * sum(result.used for result in updates) > len(updates)
        waited = before.rejected_for + min(belief.t - before.last_tried, MAX_REJECTION_INTERVAL)
        belief.status[self.name] = belief.status[self.name]._replace(
            rejected_for=0.0 if agreed or reset else waited, resets=before.resets + reset
        )
        return updates

    def _run_clock(self, belief: Belief) -> None:
        """The clock does not depend on the motion, so it is enough to advance it at each epoch."""
        dt = belief.t - belief.memory.get(self._clock_time, belief.t)
        belief.memory[self._clock_time] = belief.t
        if dt <= 0:
            return
        change, block = np.eye(len(belief.state)), slice(self.offset, self.offset + 2)
        change[self.offset, self.offset + 1] = dt
        belief.state = belief.state.copy()
        belief.state[self.offset] += belief.state[self.offset + 1] * dt
        belief.transform(change)
        walk = [[_OFFSET_WALK**2 * dt + dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]]
        belief.covariance[block, block] += self._drift_walk**2 * np.array(walk)

    def _is_jump(self, belief: Belief, misses: Array, common: float) -> bool:
        """Receivers step their clock, often by a millisecond. One satellite cannot show less."""
        agreeing = np.count_nonzero(np.abs(misses - common) < abs(common) / 4)
        certain = agreeing > max(len(misses) / 2, 1) or abs(common) > 1000 * self.least_jump
        return certain and abs(common) > self.least_jump

    def _follow_jump(self, belief: Belief, size: float) -> None:
        index = self.offset + self.clock_part
        value = belief.state[index] + size
        belief.reset_states(slice(index, index + 1), _CLOCK_STD[self.clock_part])
        belief.state[index] = value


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


class Pseudorange(SatelliteAid):
    tells = Tells.RANGE
    part = "pseudorange"
    unit = "m"
    clock_part = 0
    least_jump = 50.0

    def set_up(self, layout: Layout) -> None:
        super().set_up(layout)
        name, time = self.sensor.name, self.own.number("correlation_time")
        lasting = self.own.number("lasting_error") * np.array([1.0, 1.0, 2.0])
        self._error = layout.add(f"{name}_range_error", lasting, correlation_time=time)
        self._offsets = layout.add(f"{name}_system_offsets", [_OFFSET_STD] * _OTHER_SYSTEMS).start
        #: The memory in which advice leaves metres to take off, by satellite number.
        self.corrections = f"{name}_range_corrections"

    @classmethod
    def need(cls, sensor: Sensor, settings: Settings) -> str:
        name = sensor.setting("coupling")
        return f"{name}=tight" if settings.text(name) == "tight" else ""

    def initial_pose(self, latest: Mapping[Stream, Array], t: float) -> Pose:
        epoch = latest.get(self.stream)
        if epoch is None or t - epoch[0, 0] > MAX_FIX_AGE or not (fix := least_squares_fix(epoch)):
            return Pose()
        place, std = from_ecef(as_vector(fix.ecef)), 2 * fix.dilution * self._std
        pose = Pose(
            epoch.item(0), place, lever=self.lever, arm=self.errors.arm, place_std=(std, std, std)
        )
        if fix.velocity_ecef is not None and np.linalg.norm(fix.velocity_ecef) < _MAX_SPEED:
            velocity = rotate(inverse(enu_to_ecef(place)), as_vector(fix.velocity_ecef))
            pose = replace(pose, velocity=velocity, velocity_std=FIRST_VELOCITY_STD)
        return pose.coasted(t)

    def observe(self, belief: Belief, row: Array) -> Observation:
        state, satellite = belief.state, int(row[SATELLITE])
        direction, distance, _ = line_of_sight(state, row)
        to_imu, jacobian = step_to(state, self.lever, vector_at(state, POSITION))
        jacobian = -direction @ jacobian
        jacobian[self._error], jacobian[self.offset] = -direction, 1.0
        predicted = distance - direction @ (state[self._error] - to_imu) + state[self.offset]
        if 0 <= (system := satellite // 100 - 1) < _OTHER_SYSTEMS:
            predicted += state[self._offsets + system]
            jacobian[self._offsets + system] = 1.0
        measured = row[_RANGE] - belief.memory.get(self.corrections, {}).get(satellite, 0.0)
        innovation = np.array([measured - predicted])
        return Observation(innovation, jacobian[None], self.variance_at(direction[2]), satellite)

    def reset_from(self, belief: Belief, epoch: Array, misses: Array) -> None:
        jump = float(np.ptp(misses))
        belief.inflate(POSITION, [min(3 * jump, 1e4)] * 3 if len(epoch) >= 4 else 0.0)
        belief.inflate(VELOCITY, [min(jump / 10, MAX_RESET_SPEED)] * 3 if len(epoch) >= 4 else 0.0)


_RATE = SATELLITES.index("range_rate")


class RangeRate(SatelliteAid):
    tells = Tells.RANGE_RATE
    part = "range_rate"
    unit = "m/s"
    clock_part = 1
    least_jump = 5.0

    def set_up(self, layout: Layout) -> None:
        super().set_up(layout)
        self.add_velocity_lag(layout)

    def observe(self, belief: Belief, row: Array) -> Observation | None:
        state = belief.state
        direction, _, its_velocity = line_of_sight(state, row)
        velocity, jacobian = world_velocity(state, belief.motion, self.lever)
        innovation = row[_RATE] - direction @ (its_velocity - velocity) - state[self.offset + 1]
        if math.isnan(innovation):
            return None
        jacobian = -direction @ jacobian
        jacobian[self.offset + 1] = 1.0
        variance = self.variance_at(direction[2])
        return Observation(np.array([innovation]), jacobian[None], variance, int(row[SATELLITE]))

    def reset_from(self, belief: Belief, epoch: Array, misses: Array) -> None:
        belief.inflate(VELOCITY, [min(np.ptp(misses), 30.0) if len(epoch) >= 4 else 0.0] * 3)
