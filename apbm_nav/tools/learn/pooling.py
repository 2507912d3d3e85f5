"""One memory from the lessons of several runs."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import numpy.typing as npt

from apbm_nav.config import Array
from apbm_nav.config.calibration import calibration_text, parse_calibration
from apbm_nav.learning.apbm.trained import MEMBERS, NETWORK, Trained, standardized
from apbm_nav.learning.apbm.trials import Record
from apbm_nav.learning.gate import Gate
from apbm_nav.learning.memory import PCI, VEHICLE_MODEL, VIBRATION, Memory
from apbm_nav.learning.vibration.pattern import Pattern
from apbm_nav.tools.learn.study import Lesson

#: Each member is trained on so many batches of so many examples, with this penalty on its weights.
_BATCHES, _BATCH, _PENALTY = 500, 256, 1.0
#: In units of the RMS miss. A larger one is a knock or a landing, and must not decide the fit.
_LARGEST_MISS = 4.0


def pooled(lessons: Sequence[Lesson]) -> Memory:
    def of(part: str) -> list[Any]:
        return [one.memory.learned[part] for one in lessons if part in one.memory.learned]

    values: dict[str, tuple[str, str]] = {}
    for name in sorted({name for one in lessons for name in one.memory.values}):
        saved = [one.memory.values[name] for one in lessons if name in one.memory.values]
        mean, std = combined([parse_calibration(text) for text, _ in saved])
        values[name] = (calibration_text(mean, std), saved[0][1])
    learned: dict[str, Any] = {}
    if records := [record for record in of(VEHICLE_MODEL) if record.weights]:
        scale = np.exp(np.log([one.scale for one in records]).mean(axis=0))
        figures = np.mean([(one.miss, one.plain_miss, one.drift) for one in records], axis=0)
        miss, plain_miss, drift = figures.tolist()
        weights = combined([one.weights for one in records])
        learned[VEHICLE_MODEL] = Record(
            scale, _joined(records), miss, plain_miss, drift, weights, trained(lessons)
        )
    if patterns := of(VIBRATION):
        gains = np.average([p.gains for p in patterns], 0, [p.gate.trials + 1e-9 for p in patterns])
        totals = (np.sum([getattr(p, n) for p in patterns], axis=0) for n in ("total", "windows"))
        learned[VIBRATION] = Pattern(gate=_joined(patterns), gains=gains).holding(*totals)
    if models := [(model, gate) for model, gate in of(PCI) if model and model.shape.cascades]:
        learned[PCI] = max(models, key=lambda pair: pair[1].gain * pair[1].trials)
    return Memory(values, learned)


def combined(estimates: npt.ArrayLike) -> tuple[Array, Array]:
    """From each run's values and their σ: the weighted mean, and the σ to expect of another run."""
    means, stds = np.array(estimates, dtype=float).swapaxes(0, 1)
    weights = 1 / (stds**2 + 1e-30)
    mean = np.average(means, 0, weights)
    return mean, np.sqrt(stds.min(axis=0) ** 2 + np.average((means - mean) ** 2, 0, weights))


def _joined(learners: Sequence[Record | Pattern]) -> Gate:
    trials = sum(one.gate.trials for one in learners)
    return Gate(trials, sum(one.gate.trials * one.gate.gain for one in learners) / max(trials, 1))


def trained(lessons: Sequence[Lesson]) -> Trained | None:
    lessons = [one for one in lessons if len(one.inputs)]
    if sum(len(one.inputs) for one in lessons) < _BATCH:
        return None
    from sklearn.neural_network import MLPRegressor

    inputs = np.concatenate([one.inputs for one in lessons])
    misses = np.concatenate([one.misses for one in lessons])
    mean, spread, size = inputs.mean(axis=0), inputs.std(axis=0) + 1e-6, misses.std(axis=0) + 1e-9
    seen, wanted = standardized(inputs, mean, spread), misses / size
    epochs = max(round(_BATCHES * _BATCH / len(inputs)), 2)
    weights, biases = [], []
    for seed in range(MEMBERS):
        member = MLPRegressor(
            hidden_layer_sizes=(NETWORK.hidden,), alpha=_PENALTY, batch_size=_BATCH,
            learning_rate_init=3e-3, max_iter=epochs, n_iter_no_change=epochs, random_state=seed,
        )  # fmt: skip
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Stochastic Optimizer")  # It stops where it is told.
            member.fit(seen, wanted.clip(-_LARGEST_MISS, _LARGEST_MISS))
        first = np.vstack([member.coefs_[0], member.intercepts_[0]])
        weights.append(NETWORK.weights_of(first.T, (member.coefs_[1] * size).T))
        biases.append(member.intercepts_[1] * size)
    return Trained(mean, spread, np.transpose(weights), np.transpose(biases))
