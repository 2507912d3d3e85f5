"""A dive, then survey legs at changing depths. The vehicle is moored while it is at rest."""

import math

import numpy as np

from apbm_nav.records import Array
from apbm_nav.sim.motion import Attitude, Motion
from apbm_nav.sim.profile import Profile
from apbm_nav.sim.scenario import Scenario

_YAW_RATE = 0.12  # at an agility of 1
_DIVE_RATE = 0.4
_SLIP_TIME = 1.0  # In a turn, the course lags the heading by this many seconds.
_ROLL_PER_YAW_RATE = -0.4  # s; the hull leans into a turn.
_ROLLING = (0.015, 7.0)  # rad, and period in s


class Survey:
    def __init__(self, scenario: Scenario, random: np.random.Generator) -> None:
        self._scenario = scenario
        self._cruise_speed = random.uniform(1.4, 2.0)
        self._under_way = Profile(0.0 if scenario.rest else 1.0)
        self._climb_rate, self._yaw_rate = Profile(), Profile()
        now = self._under_way.ramp(scenario.rest, 8.0, 1.0) if scenario.rest else 0.0
        now = max(now, scenario.surface_time)
        side = random.choice((-1, 1))
        agility = scenario.agility
        while now < scenario.duration + 1:
            if now >= self._climb_rate.time:
                climb = -random.uniform(6, 18) - self._climb_rate.area
                self._climb_rate.pulse(now, climb, _DIVE_RATE, 8 / agility**0.5)
            now += random.uniform(40, 45) / agility
            now = self._yaw_rate.pulse(now, side * math.pi, _YAW_RATE * agility, 5 / agility**0.5)
            side = -side

    def __call__(self, t: Array) -> Motion:
        under_way, yaw_rate = self._under_way.value(t), self._yaw_rate.value(t)
        climb_rate = self._climb_rate.value(t)
        yaw = self._scenario.yaw + self._yaw_rate.integral(t)
        course = yaw - _SLIP_TIME * yaw_rate
        through_water = self._cruise_speed * np.array([np.cos(course), np.sin(course)])
        east, north = under_way * (through_water + np.reshape(self._scenario.flow, (2, 1)))
        rolling = under_way * _ROLLING[0] * np.sin(2 * math.pi * t / _ROLLING[1])
        pitch = -np.arctan(climb_rate / self._cruise_speed)
        attitude = Attitude(rolling + _ROLL_PER_YAW_RATE * yaw_rate, pitch, yaw)
        return Motion(np.array([east, north, climb_rate]), attitude, under_way)
