"""What one kind of vehicle is like. Its default settings are in `config/NAME.yaml`.

Its dynamics give its velocity through the air, water or road, in body axes.
Each axis is a weighted sum of terms, first those that physics suggests and then the outputs of a
small network. A term is `fixed + per_speed·u`, where u is the forward speed, and both parts come
from the IMU alone. The network's hidden layer is fixed, so the model is linear in what it learns.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array, Tells
from apbm_nav.fusion.navigator import Behaviour
from apbm_nav.inertial.increments import END, FORCE, RATE, START

#: Smoothed signals: rate, force, the yaw rate with a lag, and its size with a longer one.
ROLL_RATE, PITCH_RATE, YAW_RATE, FORWARD_FORCE, LEFT_FORCE, UP_FORCE = range(6)
LATE_YAW_RATE, TURNING, SIGNALS = range(6, 9)
_TIME_CONSTANTS = (0.02, 0.02, 0.02, 0.15, 0.15, 0.15, 2.0, 4.0)

UNITS = 4
#: Four inputs and an offset. This generator gives the same numbers in every numpy.
_HIDDEN = np.random.RandomState(0).normal(size=(UNITS, 5)) / 2


@compiled
def followed(signals: Array, increment: Array, latest: Array, fresh: bool) -> Array:
    """The smoothed signals after one more increment. `latest` has the rate at its end."""
    result, dt = signals.copy(), increment[END] - increment[START]
    for i in range(SIGNALS):
        value = latest[RATE + i] if i < FORWARD_FORCE else increment[FORCE + i - FORWARD_FORCE]
        value = increment[RATE + 2] if i >= LATE_YAW_RATE else value
        value = abs(value) if i == TURNING else value
        result[i] += (value - result[i]) * (
            1.0 if fresh else 1 - math.exp(-dt / _TIME_CONSTANTS[i])
        )
    return result


@compiled
def put_network(terms: Array, inputs: tuple[float, float, float, float]) -> None:
    """Fill the last columns. Every output is zero where the inputs are."""
    for unit in range(UNITS):
        total = _HIDDEN[unit, 4]
        for i in range(4):
            total += _HIDDEN[unit, i] * inputs[i]
        for axis in range(len(terms)):
            terms[axis, unit - UNITS] = math.tanh(total) - math.tanh(_HIDDEN[unit, 4])


@dataclass(frozen=True)
class Dynamics:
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
    #: It refines the constraint that wheels roll, shares its states, and needs it to be on.
    on_wheels: bool = False


@dataclass(frozen=True, kw_only=True)
class Profile:
    name: str
    behaviour: Behaviour
    dynamics: Dynamics
    #: What its usual sensors tell, the most typical first. `check` guesses the vehicle by it.
    usual_sensors: tuple[Tells, ...]
    #: It leaves the sky, so it is no fault when its fixes end.
    dives: bool = False
    #: rad. A mean tilt beyond this is the IMU's mounting, and not the vehicle's attitude.
    max_mean_tilt: float
    #: s. Rates that have held up through so many seconds of manoeuvres are in radians.
    unit_check_time: float = 180.0
