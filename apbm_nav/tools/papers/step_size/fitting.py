"""From trajectories to labelled examples, a fitted SVM, and its scores."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.svm import SVC

from apbm_nav.config import Array
from apbm_nav.learning.step_size.model import (
    HAS_FLOOR,
    STEPS,
    StepModel,
    Svm,
    classifier_inputs,
    logarithms,
)
from apbm_nav.learning.step_size.monitor import PAPER_FEATURES
from apbm_nav.learning.step_size.policies import waiting_error
from apbm_nav.runtime.configuration import make_settings
from apbm_nav.tools.papers.step_size.examples import Trajectory

BOUND = make_settings().schema["step_size.error_bound"]
#: The trained range is that of the examples, widened by this factor at both ends.
MARGIN = 1.25
#: Chosen on a quarter of the training trajectories. At full weight, the paper's features let the
#: kernel tell trajectories apart by their noises and headings, and it learns them by heart.
_PENALTY, _GAMMA, _PAPER_WEIGHT = 30.0, 0.01, 0.3


@dataclass(frozen=True)
class Examples:
    """A row for each window and step."""

    features: Array
    steps: Array
    bounds: Array
    too_long: np.ndarray

    @classmethod
    def of(cls, trajectories: Sequence[Trajectory], bound: float | None = None) -> "Examples":
        """Labelled by `bound`, or each by its own, drawn from all that the setting allows."""
        features = np.vstack([t.features for t in trajectories]).repeat(len(STEPS) - 1, axis=0)
        errors = np.vstack([t.added_error for t in trajectories]).ravel()
        low, high = np.log([bound or BOUND.low, bound or BOUND.high])
        bounds = np.exp(np.random.default_rng(0).uniform(low, high, len(errors)))
        return cls(features, np.resize(STEPS[1:], len(errors)), bounds, errors > bounds)

    @property
    def inputs(self) -> Array:
        return classifier_inputs(self.features, self.steps, self.bounds)


def fit(examples: Examples) -> StepModel:
    inputs, values = examples.inputs, logarithms(examples.features)
    centre, gain = inputs.mean(axis=0), 1 / np.maximum(inputs.std(axis=0), 0.1)
    gain[: len(PAPER_FEATURES)] *= _PAPER_WEIGHT
    fitted = SVC(C=_PENALTY, gamma=_GAMMA).fit((inputs - centre) * gain, examples.too_long)
    least = np.where(HAS_FLOOR, logarithms(np.zeros(len(HAS_FLOOR))), values.min(axis=0))
    low, high = least - np.log(MARGIN), values.max(axis=0) + np.log(MARGIN)
    return StepModel(Svm.of(fitted, centre, gain), low, high)


def scores(model: StepModel, train: Examples, test: Examples) -> dict[str, tuple[float, float]]:
    """Accuracy and AUC on `test`, of the model and of simpler rules."""
    blind = LogisticRegression().fit(train.inputs[:, -2:], train.too_long)
    margins = {
        "SVM": np.concatenate([model.svm.decision(x) for x in np.array_split(test.inputs, 20)]),
        "Rule: correction·√(step/2) over the bound": (
            waiting_error(test.features, test.steps) / test.bounds - 1
        ),
        "Step and bound alone": blind.decision_function(test.inputs[:, -2:]),
        "Majority class": np.full(len(test.steps), test.too_long.mean() - 0.5),
    }
    has_both = 0 < test.too_long.mean() < 1
    return {
        name: (
            float(np.mean((margin > 0) == test.too_long)),
            float(roc_auc_score(test.too_long, margin)) if has_both else np.nan,
        )
        for name, margin in margins.items()
    }
