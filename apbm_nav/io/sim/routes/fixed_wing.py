"""A take-off, and then banked turns and climbs in a steady wind.

The turns are coordinated, and the angle of attack grows with the load and falls with the speed.
"""

import numpy as np

from apbm_nav.config import Array
from apbm_nav.geo.attitude import Attitude
from apbm_nav.geo.earth import STANDARD_GRAVITY
from apbm_nav.io.sim.routes.route import Motion, Profile
from apbm_nav.io.sim.scenario import Scenario

_CRUISE, _CLIMB_RATE = 18.0, 2.5  # m/s
_TURN_RATE = 0.25  # rad/s, at an agility of 1
_ATTACK = 0.06  # rad, in level flight at the cruise


class Circuit:
    def __init__(self, scenario: Scenario, random: np.random.Generator) -> None:
        self._scenario, flying = scenario, float(not scenario.rest)
        self._speed, self._airborne = Profile(_CRUISE * flying), Profile(flying)
        self._climb, self._turn = Profile(), Profile()
        now = 3.0
        if scenario.rest:
            now = self._speed.ramp(scenario.rest, 8.0, _CRUISE)
            self._airborne.ramp(scenario.rest + 1, 5.0, 1.0)
            self._climb.pulse(now - 3, 60.0, _CLIMB_RATE, 3.0)
        while now < scenario.duration + 1:
            turn = random.uniform(1.0, 3.5) * random.choice([-1, 1, 1])
            self._speed.ramp(now, 8.0, _CRUISE + random.uniform(-1.5, 1.5))
            if now >= self._climb.time:
                self._climb.pulse(now, random.uniform(50, 80) - self._climb.area, _CLIMB_RATE, 4.0)
            now = self._turn.pulse(now, turn, _TURN_RATE * scenario.agility, 3.0)
            now += random.uniform(4, 12)

    def __call__(self, t: Array) -> Motion:
        speed, climb, airborne = (
            part.value(t) for part in (self._speed, self._climb, self._airborne)
        )
        course = self._scenario.yaw + self._turn.integral(t)
        east, north = np.outer(self._scenario.flow, airborne)
        velocity = np.array([speed * np.cos(course) + east, speed * np.sin(course) + north, climb])
        roll = -np.arctan(speed * self._turn.value(t) / STANDARD_GRAVITY)
        fast = np.maximum(speed, 0.8 * _CRUISE)
        attack = airborne * _ATTACK * (_CRUISE / fast) ** 2 / np.cos(roll)
        pitch = -np.arctan(climb / fast) - attack * np.cos(roll)
        return Motion(
            velocity, Attitude(roll, pitch, course - attack * np.sin(roll)), speed / _CRUISE
        )
