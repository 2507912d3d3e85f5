"""A simulated receiver: its fixes, or the ranges to a GPS-like constellation by a cheap clock."""

import math
from dataclasses import dataclass

import numpy as np

from apbm_nav.config import Array
from apbm_nav.geo.attitude import Attitude
from apbm_nav.geo.earth import EARTH_RATE, to_ecef
from apbm_nav.geo.vectors import as_vector
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, GNSS_VELOCITY, SATELLITES
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.simulation import Motions, Noise, Reader, SimulatedSensor, World, rows_of

LIGHT_SPEED = 299_792_458.0

_PLANES, _SLOTS = 6, 5
_RADIUS = 26_559_700.0
_INCLINATION = math.radians(55)
_MEAN_MOTION = math.sqrt(3.986005e14 / _RADIUS**3)
_PLANE, _SLOT = np.divmod(np.arange(_PLANES * _SLOTS), _SLOTS)
_NODES = 2 * math.pi * _PLANE / _PLANES
_PHASES = 2 * math.pi * (_SLOT + _PLANE / _PLANES) / _SLOTS
#: The orbits' time at the start. Over the default origin, one satellite then soon rises, and
#: one sets.
_EPOCH = 10_880.0

#: A temperature-compensated crystal: its offset (m) and drift (m/s) at turn-on, and their random
#: walks per √s, which follow from the Allan coefficients h₀ = 2e-19 and h₋₂ = 2e-20.
_CLOCK_AT_START, _CLOCK_WALK = [3e4, 60.0], [0.095, 0.19]


class Receiver:
    def __init__(self, sensor: "Satellites", truth: Motions, noise: Noise, name: str) -> None:
        self._sensor, self._truth, self._noise, self._name = sensor, truth, noise, name
        self._offset, self._first_drift = noise.white(f"{self._name}clock", _CLOCK_AT_START, 1)[
            :, 0
        ]

    def rows(self, t: Array) -> Array:
        """SATELLITES rows for the next epochs, with seconds from the start as their stamps."""
        sensor = self._sensor
        places = self._truth.place(t, sensor.lever_arm)
        antenna = np.transpose([to_ecef(as_vector(place)) for place in places.T])[..., None]
        enu = Attitude(np.radians(90 - places[0]), np.zeros_like(t), np.radians(90 + places[1]))
        own_velocity = enu.to_world(self._truth.velocity_enu(t, sensor.lever_arm))[..., None]

        # Arrays are (axis, epoch, satellite). Each pass gains five digits of the travel time.
        distance = np.zeros((len(t), len(_NODES)))
        for _ in range(3):
            position, velocity = _orbits(t[:, None], distance / LIGHT_SPEED)
            distance = np.linalg.norm(position - antenna, axis=0)
        sight = (position - antenna) / distance
        sine = (sight * enu.to_world((0, 0, 1))[..., None]).sum(axis=0)
        seen = sine > math.sin(sensor.mask)

        offset, drift = self._clock(t)
        range_error, rate_error = self._errors(len(t)) / np.where(seen, sine, 1.0)
        pseudorange = distance + offset + range_error
        range_rate = (sight * (velocity - own_velocity)).sum(axis=0) + drift + rate_error
        stamps, numbers = np.meshgrid(t, np.arange(1.0, len(_NODES) + 1), indexing="ij")
        return np.array([stamps, numbers, pseudorange, range_rate, *position, *velocity])[:, seen].T

    def _clock(self, t: Array) -> tuple[Array, Array]:
        """How far the clock is ahead, in m, and its rate in m/s: a row per epoch."""
        interval = 1 / self._sensor.rate
        steps = [walk * math.sqrt(interval) for walk in _CLOCK_WALK]
        jitter, wander = self._noise.walk(f"{self._name}clock_walk", steps, len(t))
        drift = self._first_drift + wander
        offset = self._offset + interval * drift.cumsum()
        self._offset = offset[-1]
        jumps = np.searchsorted(np.sort(self._sensor.clock_jumps), t, side="right")
        offset += jitter - jumps * math.copysign(1e-3 * LIGHT_SPEED, self._first_drift)
        return offset[:, None], drift[:, None]

    def _errors(self, epochs: int) -> Array:
        """Of the range and of its rate, as they would be at the zenith."""
        sensor, count = self._sensor, len(_NODES)
        memory = sensor.correlation_time * sensor.rate
        ranges = self._noise.lasting(f"{self._name}range", [sensor.std] * count, epochs, memory)
        rates = self._noise.white(
            f"{self._name}range_rate_noise", [sensor.range_rate_std] * count, epochs
        )
        return np.array([ranges.T, rates.T])


def _orbits(t: Array, travel_time: Array) -> tuple[Array, Array]:
    """Position and velocity over ground `travel_time` before `t`, in the ECEF axes of `t`."""
    angle = _PHASES + _MEAN_MOTION * (_EPOCH + t - travel_time)
    node = _NODES - EARTH_RATE * (_EPOCH + t)
    plane = Attitude(np.full_like(node, _INCLINATION), np.zeros_like(node), node)
    cos, sin, zero = np.cos(angle), np.sin(angle), np.zeros_like(angle)
    position = _RADIUS * plane.to_world([cos, sin, zero])
    velocity = _RADIUS * _MEAN_MOTION * plane.to_world([-sin, cos, zero])
    return position, velocity - EARTH_RATE * np.array([-position[1], position[0], zero])


@dataclass(frozen=True)
class Gnss(SimulatedSensor):
    """Both `std` are horizontal: the vertical ones are twice that."""

    rate: float = 5.0
    std: float = 2.0
    #: Of the position error. 0: the errors are independent.
    correlation_time: float = 60.0
    #: None: the receiver gives no velocity.
    velocity_std: float | None = 0.15

    phase = 0.0137

    def readers(self, world: World) -> dict[Channel, Reader]:
        def position(t: Array) -> Array:
            std, memory = [self.std, self.std, 2 * self.std], self.correlation_time * self.rate
            error = world.noise.lasting(world.name, std, len(t), memory)
            return rows_of(t, world.truth.place(t, self.lever_arm, error), [*std, math.nan])

        def velocity(t: Array) -> Array:
            std = [factor * (self.velocity_std or 0.0) for factor in (1, 1, 2)]
            error = world.noise.white(f"{world.name}_velocity_noise", std, len(t))
            return rows_of(t, world.truth.velocity_enu(t, self.lever_arm) + error, std)

        if self.velocity_std is None:
            return {GNSS_POSITION: position}
        return {GNSS_POSITION: position, GNSS_VELOCITY: velocity}


@dataclass(frozen=True)
class Satellites(SimulatedSensor):
    """Raw ranges. Both `std` hold at the zenith, and grow as 1 / sin(elevation)."""

    rate: float = 1.0
    std: float = 1.0
    #: Of each satellite's range error. 0: the errors are independent.
    correlation_time: float = 60.0
    range_rate_std: float = 0.05
    #: The lowest elevation that is tracked.
    mask: float = math.radians(10)
    #: The times at which the receiver steps its clock by 1 ms, against its drift.
    clock_jumps: tuple[float, ...] = ()

    phase = Gnss.phase

    def readers(self, world: World) -> dict[Channel, Reader]:
        prefix = world.name.removesuffix(SATELLITES.name)
        return {SATELLITES: Receiver(self, world.truth, world.noise, prefix).rows}
