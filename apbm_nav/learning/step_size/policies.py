"""From features to a step."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from apbm_nav.config import Array, Settings
from apbm_nav.learning.step_size.model import SHIPPED_MODEL, STEPS, StepModel
from apbm_nav.learning.step_size.monitor import FEATURES

_SPEED, _CORRECTION = FEATURES.index("speed"), FEATURES.index("correction")
#: The non-holonomic aid is tried only at the ends of steps. It needs this many tries to average
#: out a real body's bounce, which the simulator lacks and so the model cannot know of.
_LONGEST_ON_WHEELS = 0.25
#: A measurement, a late one too, shows in the output only at the end of a step.
_LONGEST = 0.5
#: m/s. Below this, the wheels do not roll.
_STANDING = 0.03
#: The model is overruled when the measured corrections imply this many times the bound.
_OVERRULE = 2.0


class Choice(NamedTuple):
    seconds: float
    #: Why this is the safe step and not the policy's own. Empty if it is.
    trouble: str = ""


Policy = Callable[[Array], Choice]


def build_policy(settings: Settings) -> Policy:
    """Raises InputError if the policy needs a model that cannot be read."""
    safe, limit = settings.number("step_size.seconds"), settings.optional("step_size.longest")
    longest = limit or (_LONGEST_ON_WHEELS if settings.flag("nonholonomic.enabled") else _LONGEST)
    name = settings.text("step_size.policy")
    if name == "learned":
        given = settings.text("step_size.model")
        model = StepModel.load(Path(given).expanduser() if given else SHIPPED_MODEL)
        # On real logs a step below the safe one gains nothing, so it takes a stated bound.
        shortest = STEPS[0] if "step_size.error_bound" in settings.given else min(safe, longest)
        moving, standing = (
            np.array([shortest, *(step for step in STEPS if shortest < step <= most)])
            for most in (longest, limit or _LONGEST)
        )
        return _Learned(model, settings.number("step_size.error_bound"), safe, moving, standing)
    if name == "speed":  # The paper's eq. 35.
        threshold, short = settings.number("step_size.speed_threshold"), min(safe, longest)
        return lambda features: Choice(short if features[_SPEED] > threshold else longest)
    return lambda features: Choice(safe)


def waiting_error(features: Array, step: Array | float) -> Array | float:
    """The RMS velocity error of corrections that each wait, half a step on average, to show."""
    return features[..., _CORRECTION] * (step / 2) ** 0.5


@dataclass(frozen=True)
class _Learned:
    model: StepModel
    bound: float
    safe: float
    #: The steps to choose from.
    moving: Array
    standing: Array

    def __call__(self, features: Array) -> Choice:
        if stranger := self.model.stranger(features):
            name = "the speed" if "velocity_squared" in stranger else stranger
            return Choice(self.safe, f"{name} is outside the model's trained range")
        steps = self.standing if features[_SPEED] < _STANDING else self.moving
        step = self.model.longest_step(features, self.bound, steps)
        if step > self.safe and waiting_error(features, step) > _OVERRULE * self.bound:
            return Choice(self.safe, "the filter's corrections are larger than the model expects")
        return Choice(step)


class Hysteresis:
    """The step shortens at once, and lengthens only after `patience` choices in a row allow it."""

    def __init__(self, first: float, patience: int) -> None:
        self._recent = deque([first], maxlen=patience)

    def __call__(self, wanted: float) -> float:
        self._recent.append(wanted)
        return min(self._recent)
