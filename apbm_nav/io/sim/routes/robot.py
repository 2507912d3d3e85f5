"""A slow robot on a level floor. It stops, turns on the spot and reverses; mecanum wheels slide."""

import math
from itertools import cycle

import numpy as np

from apbm_nav.config import Array
from apbm_nav.geo.attitude import Attitude
from apbm_nav.io.sim.routes.route import PEAK_SLOPE, Motion, Profile
from apbm_nav.io.sim.scenario import Scenario

#: m/s at a pace of 1; m/s² and rad/s at most, at an agility of 1.
_SPEED, _ACCELERATION, _TURN_RATE = 0.3, 0.5, 0.5
#: m and s. Skid steering turns about a point so far ahead, plus the way that it goes in this time.
_PIVOT, _PIVOT_LEAD = 0.03, 0.15
#: m/s. At this speed it shakes half as hard as it can. A turn counts as its wheels' speed.
_HALF_SHAKING, _HALF_TRACK = 0.1, 0.25


class Rounds:
    def __init__(self, scenario: Scenario, random: np.random.Generator) -> None:
        self._scenario, self._random = scenario, random
        first = self._some_speed() * (-1 if scenario.reverse_start else 1)
        self._forward = Profile(0.0 if scenario.rest else first)
        self._left, self._yaw_rate = Profile(), Profile()
        self._now = scenario.rest
        self._go(first)
        sideways = [self._slide] if scenario.drive == "omni" else []
        manoeuvres = cycle((self._bend, *sideways, self._spin, self._back, self._bend, self._stop))
        while self._now < scenario.duration + 1:
            self._now += random.uniform(4, 9) / scenario.agility
            next(manoeuvres)()
            self._go(self._some_speed())

    def __call__(self, t: Array) -> Motion:
        forward, left, rate = (p.value(t) for p in (self._forward, self._left, self._yaw_rate))
        if self._scenario.drive == "skid":
            left = -rate * (_PIVOT + _PIVOT_LEAD * forward)
        level = np.zeros_like(t)
        attitude = Attitude(level, level, self._scenario.yaw + self._yaw_rate.integral(t))
        squared = forward**2 + left**2 + (_HALF_TRACK * rate) ** 2
        shaking = squared / (squared + _HALF_SHAKING**2)
        return Motion(attitude.to_world([forward, left, level]), attitude, shaking)

    def _some_speed(self) -> float:
        return self._random.uniform(0.85, 1.15) * _SPEED * self._scenario.pace

    def _bend(self) -> None:
        self._turn(0.5, 1.6, _TURN_RATE / 2)

    def _spin(self) -> None:
        self._go(0.0)
        self._turn(1.5, math.pi, _TURN_RATE)

    def _back(self) -> None:
        self._go(-self._some_speed())
        self._now += self._random.uniform(2, 5)

    def _slide(self) -> None:
        self._go(0.0, self._some_speed() * self._random.choice((-1, 1)))
        self._now += self._random.uniform(3, 6)
        self._bend()

    def _stop(self) -> None:
        self._go(0.0)
        self._now += 4.0

    def _go(self, forward: float, left: float = 0.0) -> None:
        if change := math.hypot(forward - self._forward.level, left - self._left.level):
            seconds = max(0.5, PEAK_SLOPE * change / (_ACCELERATION * self._scenario.agility))
            self._left.ramp(self._now, seconds, left)
            self._now = self._forward.ramp(self._now, seconds, forward)

    def _turn(self, least: float, most: float, rate: float) -> None:
        angle = self._random.uniform(least, most) * self._random.choice((-1, 1))
        agility = self._scenario.agility
        self._now = self._yaw_rate.pulse(self._now, angle, rate * agility, 1 / agility**0.5)
