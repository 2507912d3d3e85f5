"""A dive, then survey legs at changing depths. The vehicle is moored while it is at rest."""

import math

import numpy as np

from apbm_nav.config import Array
from apbm_nav.geo.attitude import Attitude
from apbm_nav.io.sim.routes.route import Motion, Profile
from apbm_nav.io.sim.scenario import Scenario

_YAW_RATE = 0.12  # at an agility of 1
_DIVE_RATE = 0.4
_SLIP_TIME = 1.0  # In a gentle turn or pull-out, the path lags the nose by this many seconds.
_CROSS_FLOW = 0.25  # rad; drag across the hull keeps the angle to the water below this.
_ATTACK_PER_SLOPE = 0.15  # A steady climb or dive takes this much more pitch than the path has.
_SPEED_LOSS = 4.0  # share of the speed per rad² of the angle to the water
_SPEED_PER_SLOPE = 0.1  # The hull is slightly buoyant, so it climbs faster than it dives.
_CURRENT_SWING = 0.4  # as a share of the mean current
_CURRENT_PERIODS = np.array([[900.0], [1400.0]])  # east and north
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
        slope, slope_rate = np.array([climb_rate, self._climb_rate.slope(t)]) / self._cruise_speed
        slip, attack = _lag(yaw_rate), _lag(slope_rate) + _ATTACK_PER_SLOPE * slope
        # The propeller's thrust is constant, so only these change the speed through the water.
        speed = self._cruise_speed * (1 + _SPEED_PER_SLOPE * slope)
        speed /= 1 + _SPEED_LOSS * (slip**2 + attack**2)
        path_angle = np.arcsin(climb_rate / speed)
        yaw = self._scenario.yaw + self._yaw_rate.integral(t)
        course = np.array([np.cos(yaw - slip), np.sin(yaw - slip)])
        swing = 1 + _CURRENT_SWING * np.sin(2 * math.pi * t / _CURRENT_PERIODS)
        current = swing * np.reshape(self._scenario.flow, (2, 1))
        east, north = under_way * (speed * np.cos(path_angle) * course + current)
        rolling = under_way * _ROLLING[0] * np.sin(2 * math.pi * t / _ROLLING[1])
        attitude = Attitude(rolling + _ROLL_PER_YAW_RATE * yaw_rate, -path_angle - attack, yaw)
        return Motion(np.array([east, north, climb_rate]), attitude, under_way)


def _lag(turn_rate: Array) -> Array:
    """The angle by which the path through the water trails the nose."""
    return _CROSS_FLOW * np.tanh(_SLIP_TIME * turn_rate / _CROSS_FLOW)
