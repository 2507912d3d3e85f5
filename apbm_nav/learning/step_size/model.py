"""The trained classifier: would this step, now, add more velocity error than this bound?"""

from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from apbm_nav.config import Array, InputError
from apbm_nav.learning.model_files import load_model, save_model
from apbm_nav.learning.step_size.monitor import FEATURES


@dataclass(frozen=True)
class Svm:
    """decision(x) = Σ weight·exp(−|(x − centre)·gain − vector|²) + intercept."""

    centre: Array
    gain: Array
    vectors: Array
    weights: Array
    intercept: float

    @classmethod
    def of(cls, fitted: Any, centre: Array, gain: Array) -> "Svm":
        """From scikit-learn's SVC, fitted to (x − centre)·gain with a numeric gamma."""
        root = np.sqrt(fitted.gamma)
        vectors = root * fitted.support_vectors_
        return cls(centre, root * gain, vectors, fitted.dual_coef_[0], float(fitted.intercept_[0]))

    @cached_property
    def _lengths(self) -> Array:
        return np.square(self.vectors).sum(axis=1)

    def decision(self, inputs: Array) -> Array:
        """A value per row of `inputs`, positive for the class that was labelled true."""
        x = (inputs - self.centre) * self.gain
        exponent = (2 * x) @ self.vectors.T
        exponent -= self._lengths
        exponent -= np.square(x).sum(axis=1)[:, np.newaxis]
        return np.exp(exponent, out=exponent) @ self.weights + self.intercept


#: Each divides a second, so a change of step on a whole second leaves no odd one. Errors are
#: measured from the first.
STEPS = (0.02, 0.05, 0.1, 0.2, 0.25, 0.5, 1.0)
SHIPPED_MODEL = Path(__file__).with_name("step_size.npz")
_KIND, _VERSION = "step-size", 1
#: A step inside the SVM's margin is as likely to break the bound as not, so it is refused.
_DOUBT = 1.0

#: Features count by their logarithms. These may be zero, and below its floor none matters.
_FLOORS = {
    **{f"{axis}_velocity_squared": 0.01 for axis in ("east", "north", "up")},
    **{f"{angle}_squared": 1e-4 for angle in ("roll", "pitch", "yaw")},
    "speed": 0.1,
    "noise_ratio_speed": 0.1,
    "correction": 1e-3,
    "turn_rate": 0.01,
    "acceleration": 0.05,
    "velocity_std": 0.005,
    "constrained": 0.5,
}
_FLOOR = np.array([_FLOORS.get(name, 1e-30) for name in FEATURES])
HAS_FLOOR = np.array([name in _FLOORS for name in FEATURES])


def logarithms(features: Array) -> Array:
    """Of rows of `FEATURES`, or of the paper's alone."""
    return np.log(np.maximum(features, _FLOOR[: features.shape[-1]]))


def classifier_inputs(features: Array, steps: Array, bounds: Array | float) -> Array:
    """A row per step. There is one row of features and one bound for each, or for all."""
    inputs = np.empty((len(steps), len(FEATURES) + 2))
    inputs[:, :-2] = logarithms(features)
    inputs[:, -2], inputs[:, -1] = np.log(steps), np.log(bounds)
    return inputs


@dataclass(frozen=True)
class StepModel:
    svm: Svm
    #: The range of each feature's logarithm in which the model may be asked.
    low: Array
    high: Array

    def stranger(self, features: Array) -> str | None:
        """The name of a feature that is outside the trained range, if one is."""
        values = logarithms(features)
        inside = (values >= self.low) & (values <= self.high)
        return None if inside.all() else FEATURES[int(inside.argmin())]

    def longest_step(self, features: Array, bound: float, steps: Array) -> float:
        """The longest of `steps` that keeps the bound, as do all before it; or else the first."""
        too_long = self.svm.decision(classifier_inputs(features, steps[1:], bound)) > -_DOUBT
        return steps.item([*too_long.tolist(), True].index(True))

    def save(self, path: Path) -> None:
        save_model(path, _KIND, _VERSION, {**asdict(self.svm), "low": self.low, "high": self.high})

    @classmethod
    def load(cls, path: Path) -> "StepModel":
        count, width = len(FEATURES), len(FEATURES) + 2
        shapes: dict[str, tuple[int | None, ...]] = {
            "centre": (width,),
            "gain": (width,),
            "vectors": (None, width),
            "weights": (None,),
            "intercept": (),
            "low": (count,),
            "high": (count,),
        }
        arrays = load_model(path, _KIND, _VERSION, shapes)
        centre, gain, vectors, weights, intercept, low, high = (
            arrays[name].astype(float) for name in shapes
        )
        if not len(weights) == len(vectors) > 0:
            raise InputError(f"{path}: is damaged: it needs support vectors, and a weight for each")
        return cls(Svm(centre, gain, vectors, weights, float(intercept)), low, high)
