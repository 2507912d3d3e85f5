"""What one kind of vehicle is like. Its default settings are in `config/NAME.yaml`.

Its dynamics give its velocity through the air, water or road, in body axes. Each axis is a weighted
sum of the terms that physics suggests. A term is `fixed + per_speed·u`, where u is the forward
speed, and both parts come from the IMU alone. So the model is linear in what it learns.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from apbm_nav.config import Array, Settings, Tells
from apbm_nav.fusion.model import Model
from apbm_nav.fusion.navigator import Behaviour
from apbm_nav.inertial.increments import END, FORCE, RATE, START

#: The signals: the mean rate and force, the yaw rate with a lag, and its size with a longer one.
ROLL_RATE, PITCH_RATE, YAW_RATE, FORWARD_FORCE, LEFT_FORCE, UP_FORCE = range(6)
LATE_YAW_RATE, TURNING, SIGNALS = range(6, 9)
_LAGS = np.array([2.0, 4.0])


def followed(signals: Array | None, increment: Array) -> Array:
    """The signals of `increment`, from those of the one before it."""
    yaw_rate = increment.item(RATE + 2)
    late = np.array([yaw_rate, abs(yaw_rate)])
    if signals is not None:
        kept = np.exp((increment[START] - increment[END]) / _LAGS)
        late += (signals[LATE_YAW_RATE:] - late) * kept
    return np.concatenate([increment[RATE : FORCE + 3], late])


@dataclass(frozen=True)
class Dynamics:
    #: From the signals: the terms' fixed and per-speed parts, and a factor on the variances.
    terms: Callable[[Array], tuple[Array, float]]
    #: The first of the body axes that it models.
    first_axis: int
    #: Per axis, the spread of each physical weight before anything is learned.
    weight_std: tuple[tuple[float, ...], ...]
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
    #: For a body whose second term is its drag: the spreads of a and b. Its velocity v then counts
    #: as v·(1 + a + b·|v|). A weight on the force would be biased to zero by the force's noise.
    drag_std: tuple[float, ...] = ()
    #: It holds for every vehicle of this kind. So it is used from the start, with no trials.
    is_prior: bool = False
    #: The first weight is a cruising speed, which the pilot may change.
    holds_speed: bool = False
    #: It refines the constraint that wheels roll, shares its states, and needs it to be on.
    on_wheels: bool = False

    @property
    def spreads(self) -> Array:
        """Of all that it learns: the weights, axis by axis, and then the drag."""
        weights = np.array(self.weight_std, dtype=float)
        return np.append(weights[weights > 0], self.drag_std)


@dataclass(frozen=True, kw_only=True)
class Profile:
    name: str
    behaviour: Behaviour
    #: For the learned vehicle model, if that fits it.
    dynamics: Dynamics | None
    #: Models of its own motion. Each is used if its setting `enabled` says so.
    constraints: tuple[Callable[[Settings], Model[Any]], ...] = ()
    #: What its usual sensors tell, the most typical first. `check` guesses the vehicle by it.
    usual_sensors: tuple[Tells, ...]
    #: It leaves the sky, so it is no fault when its fixes end.
    dives: bool = False
    #: rad. A mean tilt beyond this is the IMU's mounting, and not the vehicle's attitude.
    max_mean_tilt: float
    #: s. Rates that have held up through so many seconds of manoeuvres are in radians.
    unit_check_time: float = 180.0

    @property
    def on_wheels(self) -> bool:
        return bool(self.dynamics and self.dynamics.on_wheels)
