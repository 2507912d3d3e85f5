"""A flight around the take-off point, in gusty wind.

With thrust along the body's z axis, drag −k·v_air in the plane of the rotors, and −c·|v_air|·v_air
on the airframe, Newton's law leaves that axis parallel to a + g + (k + c·|v_air|)·v_air. That fixes
roll and pitch.
"""

import math
from itertools import count

import numpy as np

from apbm_nav.config import Array
from apbm_nav.geo.attitude import Attitude
from apbm_nav.geo.earth import gravity
from apbm_nav.geo.vectors import as_vector
from apbm_nav.io.sim.routes.route import PEAK_SLOPE, Motion, Profile
from apbm_nav.io.sim.scenario import Scenario

_ACCELERATION = 3.0  # m/s² at most, horizontally, at an agility of 1
_YAW_RATE = 0.6
_CLIMB_RATE = 2.5
_RANGE = 80.0  # Farther from home than this, the next leg heads back.
_GUSTS = 0.2  # as a share of the wind
_GUST_PERIODS = np.array([[17.0], [29.0]])  # east and north
_HOVER_EVERY = 6  # legs


class Flight:
    def __init__(self, scenario: Scenario, random: np.random.Generator) -> None:
        self._scenario, self._random = scenario, random
        self._gravity = gravity(as_vector(scenario.origin))
        speed = 0.0 if scenario.rest else 5.0
        self._east = Profile(speed * math.cos(scenario.yaw))
        self._north = Profile(speed * math.sin(scenario.yaw))
        self._up, self._yaw_rate = Profile(), Profile()
        self._airborne = Profile(0.0 if scenario.rest else 1.0)
        if scenario.rest:
            self._airborne.ramp(scenario.rest, 2.0, 1.0)
        now = self._up.pulse(scenario.rest, 10.0, _CLIMB_RATE, 2.0)
        for leg in count(1):
            if now > scenario.duration + 1:
                break
            now = self._leg(now, hover=leg % _HOVER_EVERY == 0)

    def __call__(self, t: Array) -> Motion:
        axes = (self._east, self._north, self._up)
        velocity = np.array([axis.value(t) for axis in axes])
        airborne = self._airborne.value(t)
        gusts = 1 + _GUSTS * np.sin(2 * math.pi * t / _GUST_PERIODS)
        air_velocity = velocity.copy()
        air_velocity[:2] -= airborne * gusts * np.reshape(self._scenario.flow, (2, 1))
        acceleration = np.array([axis.slope(t) for axis in axes])
        air_speed = np.linalg.norm(air_velocity, axis=0)
        drag = self._scenario.rotor_drag + self._scenario.body_drag * air_speed
        east, north, up = acceleration + drag * air_velocity
        up += self._gravity
        yaw = self._scenario.yaw + self._yaw_rate.integral(t)
        cos, sin = np.cos(yaw), np.sin(yaw)
        forward, left = cos * east + sin * north, cos * north - sin * east
        roll, pitch = np.arctan2(-left, np.hypot(forward, up)), np.arctan2(forward, up)
        return Motion(velocity, Attitude(roll, pitch, yaw), airborne)

    def _leg(self, start: float, hover: bool) -> float:
        """Take up a new velocity, heading and height, and return the time at which that is done."""
        random, agility = self._random, self._scenario.agility
        east, north = (
            axis.area + axis.level * (start - axis.time) for axis in (self._east, self._north)
        )
        course = random.uniform(-math.pi, math.pi)
        if math.hypot(east, north) > _RANGE:
            course = math.atan2(-north, -east) + course / 5
        speed = 0.0 if hover else random.uniform(3, 8) * agility**0.5
        target = speed * math.cos(course), speed * math.sin(course)
        change = math.dist(target, (self._east.level, self._north.level))
        seconds = max(2 / agility**0.5, PEAK_SLOPE * change / (_ACCELERATION * agility))
        self._east.ramp(start, seconds, target[0])
        end = self._north.ramp(start, seconds, target[1])
        if start >= self._yaw_rate.time:
            self._yaw_rate.pulse(start, random.uniform(-2, 2), _YAW_RATE * agility, 1.5)
        if start >= self._up.time:
            self._up.pulse(start, random.uniform(10, 30) - self._up.area, _CLIMB_RATE, 2.5)
        return end + random.uniform(2, 6) / agility
