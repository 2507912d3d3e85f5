"""How each kind of vehicle moves: its velocity through the air, water or road, in body axes.

Each axis is a weighted sum of terms, first those that physics suggests and then the outputs of a
small network. A term is `fixed + per_speed·u`, where u is the forward speed, and both parts come
from the IMU alone. The network's hidden layer is fixed, so the model is linear in what it learns.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.geo.earth import STANDARD_GRAVITY
from apbm_nav.inertial.increments import END, FORCE, RATE, START
from apbm_nav.records import Array

#: Smoothed signals: rate, force, the yaw rate with a lag, and its size with a longer one.
_ROLL, _PITCH, _YAW, _FORWARD, _LEFT, _UP, _LATE_YAW, _TURNING, SIGNALS = range(9)
_TIME_CONSTANTS = (0.02, 0.02, 0.02, 0.15, 0.15, 0.15, 2.0, 4.0)

UNITS = 4
#: Four inputs and an offset. This generator gives the same numbers in every numpy.
_HIDDEN = np.random.RandomState(0).normal(size=(UNITS, 5)) / 2


@compiled
def followed(signals: Array, increment: Array, fresh: bool) -> Array:
    """The smoothed signals after one more increment."""
    result, dt = signals.copy(), increment[END] - increment[START]
    for i in range(SIGNALS):
        value = increment[RATE + i] if i < _FORWARD else increment[FORCE + i - _FORWARD]
        value = increment[RATE + 2] if i >= _LATE_YAW else value
        value = abs(value) if i == _TURNING else value
        result[i] += (value - result[i]) * (
            1.0 if fresh else 1 - math.exp(-dt / _TIME_CONSTANTS[i])
        )
    return result


@compiled
def _put_network(terms: Array, inputs: tuple[float, float, float, float]) -> None:
    """Fill the last columns. Every output is zero where the inputs are."""
    for unit in range(UNITS):
        total = _HIDDEN[unit, 4]
        for i in range(4):
            total += _HIDDEN[unit, i] * inputs[i]
        for axis in range(len(terms)):
            terms[axis, unit - UNITS] = math.tanh(total) - math.tanh(_HIDDEN[unit, 4])


@compiled
def _car(s: Array) -> tuple[Array, float]:
    """Tyres slip in proportion to the side force, and the body rolls and pitches on its springs."""
    terms = np.zeros((2, 2, 4 + UNITS))
    fixed, per_speed = terms[0], terms[1]
    per_speed[0, 0], fixed[0, 1], per_speed[0, 2], fixed[0, 3] = 1.0, -s[_YAW], s[_LEFT], s[_ROLL]
    per_speed[1, 0], fixed[1, 1], per_speed[1, 2], fixed[1, 3] = (
        1.0,
        s[_PITCH],
        s[_FORWARD],
        s[_ROLL],
    )
    _put_network(per_speed, (s[_FORWARD] / 2, s[_LEFT] / 2, s[_YAW] * 4, s[_LATE_YAW] * 4))
    return terms, 1 + (s[_YAW] / 0.3) ** 2 + (s[_PITCH] / 0.1) ** 2


@compiled
def _multirotor(s: Array) -> tuple[Array, float]:
    """Thrust is along z, so the force across it is drag: of the rotors, then of the frame."""
    terms = np.zeros((2, 2, 4 + UNITS))
    fixed = terms[0]
    drag, climb = math.hypot(s[_FORWARD], s[_LEFT]), s[_UP] / STANDARD_GRAVITY - 1
    for axis in range(2):
        force = s[_FORWARD + axis]
        fixed[axis, 0], fixed[axis, 1] = 1.0, -force
        fixed[axis, 2], fixed[axis, 3] = force * drag, force * climb
    _put_network(fixed, (s[_FORWARD] / 2, s[_LEFT] / 2, climb * 4, s[_LATE_YAW] * 2))
    return terms, 1 + (drag / 1.0) ** 2


@compiled
def _submarine(s: Array) -> tuple[Array, float]:
    """The propeller holds the speed, a turn costs some of it, and the path lags the nose."""
    terms = np.zeros((2, 3, 4 + UNITS))
    fixed, slope = terms[0], s[_FORWARD] / STANDARD_GRAVITY
    fixed[0, 0], fixed[0, 1], fixed[0, 2], fixed[0, 3] = 1.0, s[_TURNING], s[_YAW] ** 2, slope
    fixed[1, 0], fixed[1, 1], fixed[1, 2], fixed[1, 3] = 1.0, s[_YAW], s[_LATE_YAW], s[_ROLL]
    fixed[2, 0], fixed[2, 1], fixed[2, 2], fixed[2, 3] = 1.0, s[_PITCH], s[_TURNING], slope
    _put_network(fixed, (s[_YAW] * 7, s[_LATE_YAW] * 7, s[_TURNING] * 7, slope * 4))
    return terms, 1 + (max(s[_TURNING], abs(s[_YAW])) / 0.05) ** 2 + (s[_PITCH] / 0.03) ** 2


@dataclass(frozen=True)
class Body:
    #: From the signals: the terms' fixed and per-speed parts, and a factor on the variances.
    terms: Callable[[Array], tuple[Array, float]]
    #: The first of the body axes that it models.
    first_axis: int
    #: Per axis, the spread of each physical weight before anything is learned.
    weight_std: tuple[tuple[float, ...], ...]
    network_std: float
    #: What the model leaves over in calm motion, in m/s: a part that lasts for `lasting_time`
    #: seconds, and the error of a one-second mean. Trials scale both.
    lasting_std: tuple[float, ...]
    lasting_time: float
    white_std: float
    #: Seconds between uses, and the length of a trial.
    interval: float
    trial_time: float
    #: Wind or current: its spread in m/s, and its drift in m/s/√s.
    flow_std: float = 0.0
    flow_walk: float = 0.0
    #: The usual value of each axis' second weight.
    usual_weight: float = 0.0
    #: The first weight is a cruising speed, which the pilot may change.
    holds_speed: bool = False


BODIES = {
    "land_vehicle": Body(
        _car, 1, ((0, 0, 0.004, 1.0), (0, 1.5, 0.005, 0.3)), 0.001,
        lasting_std=(0.01, 0.01), lasting_time=3.0, white_std=0.02, interval=0.19, trial_time=2.0,
    ),
    "quadrotor": Body(
        _multirotor, 0, ((0.7, 1.5, 0.3, 1.0),) * 2, 0.3,
        lasting_std=(0.2, 0.2), lasting_time=4.0, white_std=0.25, interval=0.39, trial_time=4.0,
        flow_std=4.0, flow_walk=0.08, usual_weight=3.5,
    ),
    "auv": Body(
        _submarine, 0, ((2.0, 3.0, 5.0, 1.0), (0.1, 3.0, 2.0, 0.5), (0.1, 3.0, 0.5, 0.5)), 0.05,
        lasting_std=(0.1, 0.03, 0.03), lasting_time=60.0, white_std=0.015, interval=0.49,
        trial_time=8.0, flow_std=0.4, flow_walk=0.002, holds_speed=True,
    ),
}  # fmt: skip
