"""Monte Carlo runs of a tracking scenario: errors, divergences and costs, as table and figure."""

import argparse
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import repeat

import numpy as np
from joblib import Parallel, delayed
from matplotlib.figure import Figure

from apbm_nav.config import Array
from apbm_nav.learning.apbm.apbm import Function
from apbm_nav.learning.apbm.sensors import SignalAndBearing
from apbm_nav.tools.papers.common import add_output_argument, count_from, table
from apbm_nav.tracking import Apbm, Choice, Network, Tracker


@dataclass(frozen=True)
class Trial:
    """Positions, a row per step: the true ones, those that the readings alone give, and for each
    model a function that works out its estimates."""

    truth: Array
    unfiltered: Array
    models: Mapping[str, Callable[[], Array]]


def follow(model: Apbm, readings: Array) -> Array:
    states = []
    for reading in readings:
        model.predict()
        model.update(reading)
        states.append(model.state)
    return np.array(states)


def follow_signal(
    physics: Function | None,
    state: Array,
    covariance: Array,
    noise: Array,
    network: Network | None,
    sensor: SignalAndBearing,
    readings: Array,
    inputs: Iterable[float] = repeat(1.0),
) -> Array:
    """Positions from signal strength and bearing as they are, with no gate, as in the papers."""

    def measure(states: Array) -> Array:
        return sensor.read(states[0], states[2])

    model = Apbm(
        physics, measure, state, covariance, noise, 0, network, angles=[1], vectorized=True
    )
    positions, own = np.empty((len(readings), 2)), np.array(sensor.variances)
    for position, reading, given in zip(positions, readings, inputs, strict=False):
        x, _, y, *_ = model.predict(given).tolist()
        model.update(reading, noise=own + sensor.place_variances(abs(complex(x, y))))
        position[:] = model.filter.mean[0:3:2]
    return positions


def follow_with_tracker(
    readings: Array, choice: Choice, sensor: SignalAndBearing, gate: float = 5.0
) -> Array:
    """Positions from the product's tracker, which is not told where the target starts."""
    tracker, positions = Tracker(sensor, choice.build(), gate), np.empty((len(readings), 2))
    for t, reading in enumerate(readings.tolist()):
        tracker.step(t, reading)
        positions[t] = tracker.state[:2]
    return positions


def located(sensor: SignalAndBearing, readings: Array) -> Array:
    places = np.array([sensor.offset((rss, bearing)) for rss, bearing in readings.tolist()])
    return np.c_[places.real, places.imag]


#: A run has diverged if its RMSE is not finite, or this many times that of the raw readings.
DIVERGED = 5.0
_CANDIDATE = "Best CV"


@dataclass(frozen=True)
class Update:
    """Of one model, with a row per run."""

    errors: Array
    rmse: Array
    diverged: int
    seconds_per_step: float

    @property
    def median(self) -> float:
        return float(np.median(self.rmse))


def add_trial_arguments(parser: argparse.ArgumentParser, paper: str, runs: int) -> None:
    add_output_argument(parser, paper)
    parser.add_argument(
        "--runs",
        type=count_from(1),
        default=runs,
        metavar="N",
        help=f"default: {runs}, as in the paper",
    )
    parser.add_argument(
        "--jobs",
        type=count_from(1),
        default=-1,
        metavar="N",
        help="processes (default: one per core)",
    )


def run_trials(trial: Callable[..., Trial], runs: int, jobs: int) -> dict[str, Update]:
    """Of the candidates for the best CV, only the one with the least median error is kept."""
    results = Parallel(jobs if runs > 2 else 1)(delayed(_run)(trial, seed) for seed in range(runs))
    limits = DIVERGED * np.array([raw for raw, _ in results])
    outcomes = {}
    for name in results[0][1]:
        errors = np.array([models[name][0] for _, models in results])
        seconds = np.median([models[name][1] for _, models in results]) / errors.shape[1]
        rmse = np.sqrt(np.mean(errors**2, axis=1))
        outcomes[name] = Update(errors, rmse, int(np.sum(rmse > limits)), float(seconds))
    candidates = [name for name in outcomes if name.startswith(_CANDIDATE)]
    for name in sorted(candidates, key=lambda name: outcomes[name].median)[1:]:
        del outcomes[name]
    return outcomes


def summary(title: str, outcomes: Mapping[str, Update], baseline: str) -> str:
    """`baseline` is the start of the name of the model that the others are set against."""
    base = next(name for name in outcomes if name.startswith(baseline))
    rows = [
        (
            name,
            outcome.median,
            f"{outcome.median / outcomes[base].median - 1:+.1%}",
            float(outcome.rmse.max()),
            outcome.diverged,
        )
        for name, outcome in outcomes.items()
    ]
    heads = ("Model", "Median RMSE", f"Against {baseline}", "Worst run", "Diverged")
    return table(f"{title}, {len(outcomes[base].rmse)} runs", heads, rows)


def numbers(outcomes: Mapping[str, Update]) -> dict[str, dict[str, object]]:
    return {
        name: {"median_rmse": found.median, "diverged": found.diverged, "rmse": found.rmse}
        for name, found in outcomes.items()
    }


def figure(title: str, outcomes: Mapping[str, Update]) -> Figure:
    result = Figure(figsize=(13, 5), layout="constrained")
    result.suptitle(title)
    boxes, curves = result.subplots(1, 2)
    boxes.boxplot([outcome.rmse for outcome in outcomes.values()])
    boxes.set_xticks(range(1, len(outcomes) + 1), list(outcomes), rotation=25, ha="right")
    boxes.set(yscale="log", ylabel="RMSE of a run")
    levels = np.linspace(0.005, 0.995, 199)
    for name, outcome in outcomes.items():
        curves.plot(np.quantile(outcome.errors, levels), levels, label=name)
    curves.set(xscale="log", xlabel="Error at a step, over all runs", ylabel="CDF", ylim=(0, 1))
    curves.legend()
    for axes in (boxes, curves):
        axes.grid(alpha=0.3)
    return result


def _run(trial: Callable[..., Trial], seed: int) -> tuple[float, dict[str, tuple[Array, float]]]:
    run, results = trial(seed), {}
    for name, model in run.models.items():
        start = time.process_time()
        with np.errstate(all="ignore"):
            errors = np.linalg.norm(model() - run.truth, axis=1)
        # Capped, so that a run that overflowed can still be ranked, drawn and written.
        results[name] = np.fmin(errors, 1e12), time.process_time() - start
    return float(np.sqrt(np.mean(np.sum((run.unfiltered - run.truth) ** 2, axis=1)))), results
