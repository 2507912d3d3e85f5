"""A drive over gentle hills, with bends, junctions and stops. base_link is the rear axle."""

import math
from itertools import cycle

import numpy as np

from apbm_nav.config import Array
from apbm_nav.geo.attitude import Attitude
from apbm_nav.io.sim.routes.route import PEAK_SLOPE, Motion, Profile
from apbm_nav.io.sim.scenario import Scenario

_ACCELERATION = 2.5  # m/s² at most, along and across the road, at an agility of 1
_TURNING_RADIUS = 5.0
_REVERSE_SPEED = -2.0
_ROLL_PER_ACCELERATION = 0.007  # rad per m/s²
#: At a compliance of 1, in rad per m/s²: 5° of slip at the rear tyres and 2° of pitch, per g.
_SLIP_PER_ACCELERATION, _PITCH_PER_ACCELERATION = 0.009, 0.0036
_GRIP = 7.0  # m/s² across the road, at which the tyres have become twice as soft
_HILLS = ((0.03, 700.0), (0.015, 260.0))  # slope, and wavelength in m
_CAMBER = (0.015, 410.0)


class Drive:
    def __init__(self, scenario: Scenario, random: np.random.Generator) -> None:
        self._scenario, self._random = scenario, random
        self._limit = _ACCELERATION * scenario.agility
        self._hill_phases = random.uniform(0, 2 * math.pi, len(_HILLS))
        first_speed = (
            _REVERSE_SPEED if scenario.reverse_start else random.uniform(9, 14) * scenario.pace
        )
        self._speed = Profile(0.0 if scenario.rest else first_speed)
        self._yaw_rate = Profile()
        self._now = scenario.rest
        self._change_speed(first_speed)
        if scenario.reverse_start:
            self._now += 3.0
            self._turn(0.6, 0.8)
            self._stop(2.0)
            self._cruise()
        manoeuvres = cycle((self._junction, self._bend, self._stop, self._bend, self._junction))
        while self._now < scenario.duration + 1:
            self._now += random.uniform(3, 7) / scenario.agility
            next(manoeuvres)()
            self._cruise()

    def __call__(self, t: Array) -> Motion:
        speed, distance = self._speed.value(t), self._speed.integral(t)
        pitch = np.zeros_like(t)
        for (slope, wavelength), phase in zip(_HILLS, self._hill_phases, strict=True):
            pitch += slope * np.sin(2 * math.pi * distance / wavelength + phase)
        roll = _CAMBER[0] * np.sin(2 * math.pi * distance / _CAMBER[1])
        across, compliance = speed * self._yaw_rate.value(t), self._scenario.compliance
        roll += _ROLL_PER_ACCELERATION * across
        slip = compliance * _SLIP_PER_ACCELERATION * across * (1 + (across / _GRIP) ** 2)
        # The body rears on its springs, while the car goes on along the road.
        rearing = compliance * _PITCH_PER_ACCELERATION * self._speed.slope(t)
        attitude = Attitude(roll, pitch - rearing, self._scenario.yaw + self._yaw_rate.integral(t))
        velocity = attitude.to_world([speed, -np.abs(speed) * slip, -speed * rearing])
        shaking = speed**2 / (speed**2 + 1)
        return Motion(velocity, attitude, shaking)

    def _cruise(self) -> None:
        self._change_speed(self._random.uniform(9, 17) * self._scenario.pace)

    def _junction(self) -> None:
        self._change_speed(self._random.uniform(5, 7))
        self._turn(1.4, 1.7)

    def _bend(self) -> None:
        self._turn(0.4, 1.1)

    def _stop(self, seconds: float = 8.0) -> None:
        self._change_speed(0.0)
        self._now += seconds

    def _change_speed(self, speed: float) -> None:
        if change := abs(speed - self._speed.level):
            seconds = max(1.0, PEAK_SLOPE * change / self._limit)
            self._now = self._speed.ramp(self._now, seconds, speed)

    def _turn(self, least: float, most: float) -> None:
        angle = self._random.uniform(least, most) * self._random.choice((-1, 1))
        speed = abs(self._speed.level)
        rate = min(self._limit / speed, speed / _TURNING_RADIUS)
        self._now = self._yaw_rate.pulse(self._now, angle, rate, 2 / self._scenario.agility**0.5)
