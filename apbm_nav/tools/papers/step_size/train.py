"""Train the step-size classifier on simulated logs, and write it with its card."""

import argparse
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from apbm_nav.io.logs.atomic import staged_files
from apbm_nav.learning.step_size.model import STEPS, StepModel
from apbm_nav.learning.step_size.monitor import FEATURES
from apbm_nav.tools.papers.common import count_from, need
from apbm_nav.tools.papers.step_size.examples import DURATION, WINDOW, Trajectory
from apbm_nav.tools.papers.step_size.fitting import BOUND, MARGIN, Examples, scores

if TYPE_CHECKING:
    from apbm_nav.tools.papers.step_size.examples import Trajectory

#: One trajectory in so many is held out. It shares no factor with the count of vehicles.
_HELD_OUT = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    default = Path("out", "models")
    parser.add_argument(
        "-o", "--output", type=Path, default=default, metavar="DIR", help=f"default: {default}"
    )
    parser.add_argument(
        "--trajectories", type=count_from(_HELD_OUT), default=240, help="a fifth is held out (240)"
    )
    parser.add_argument("--seed", type=count_from(0), default=0)
    parser.add_argument("--jobs", type=count_from(1), help="processes (default: one per core)")


def execute(arguments: argparse.Namespace) -> int:
    need("sklearn")
    from joblib import Parallel, delayed

    from apbm_nav.tools.papers.step_size.examples import trajectory

    count, trajectories = arguments.trajectories, []
    seeds = range(arguments.seed * count, (arguments.seed + 1) * count)
    with staged_files(arguments.output) as staged:  # Opened first, so a bad folder costs no wait.
        pool = Parallel(arguments.jobs or -1, return_as="generator")
        for done in pool(delayed(trajectory)(seed) for seed in seeds):
            trajectories.append(done)
            if len(trajectories) % 20 == 0:
                print(f"Navigated {len(trajectories)} of {count} trajectories", file=sys.stderr)
        print(write_model(trajectories, arguments.seed, staged))
    print(f"To use it, set step_size.model to {arguments.output.resolve() / 'step_size.npz'}")
    return 0


def write_model(
    trajectories: Sequence["Trajectory"], seed: int, path_of: Callable[[str], Path]
) -> str:
    """Fit to all but the held-out trajectories, and score on those. Returns the card."""
    from apbm_nav.tools.papers.step_size.fitting import Examples, fit

    train = [one for number, one in enumerate(trajectories, 1) if number % _HELD_OUT]
    model = fit(Examples.of(train))
    card = model_card(model, train, trajectories[_HELD_OUT - 1 :: _HELD_OUT], seed)
    model.save(path_of("step_size.npz"))
    path_of("step_size.md").write_text(card, encoding="utf-8")
    return card


_CARD = """\
# Step-size classifier

Made by `apbm-nav train step-size --trajectories {count} --seed {seed}`.

**Use.** The `learned` policy of the `step_size` node asks it whether a step would add more
velocity error than `step_size.error_bound`. It is an SVM with a Gaussian kernel and {vectors}
support vectors, on the logarithms of {features} features, the step and the bound.

**Data.** Simulated cars, quadrotors and AUVs, {duration:g} s each, with random routes, sensors,
vibration and outages, and IMUs of all grades from 10 to 1000 Hz. Each went through the navigator
at steps of {steps} s. The added error is the RMS difference from the velocity at
{finest:g} s, over the {window:g} s after the features were taken. The program labelled each example
by a bound drawn from {low:g} to {high:g} m/s.

**Scores** on {test_examples} examples of {test} held-out trajectories, after fitting to
{train_examples} examples of {train} others:

| Classifier | Accuracy | AUC | Accuracy at {default:g} m/s | AUC at {default:g} m/s |
|---|---|---|---|---|
{scores}

**Limits.** It has seen no real data, no wheel slip and no search for the heading. It judges the
velocity, not the position after an outage. It cannot foresee a manoeuvre or the end of an outage.
If a feature is beyond this range by more than a factor of {margin:g}, the node keeps the safe step.
The lower ends of the motion's features are floors: anything less counts as that.

| Feature (SI) | From | To |
|---|---|---|
{ranges}
"""


def model_card(
    model: StepModel, train: Sequence[Trajectory], test: Sequence[Trajectory], seed: int
) -> str:
    fitted, held_out = Examples.of(train), Examples.of(test)
    default = Examples.of(test, float(str(BOUND.default)))
    drawn, at_default = (scores(model, fitted, examples) for examples in (held_out, default))
    ends = np.column_stack([np.exp(model.low) * MARGIN, np.exp(model.high) / MARGIN])
    ranges = dict(zip(FEATURES, ends.tolist(), strict=True))
    del ranges["constrained"]  # A flag.
    return _CARD.format(
        count=len(train) + len(test),
        seed=seed,
        vectors=len(model.svm.weights),
        features=len(FEATURES),
        duration=DURATION,
        steps=", ".join(f"{step:g}" for step in STEPS),
        finest=STEPS[0],
        window=WINDOW,
        low=BOUND.low,
        high=BOUND.high,
        default=BOUND.default,
        train=len(train),
        test=len(test),
        train_examples=len(fitted.steps),
        test_examples=len(held_out.steps),
        scores=_rows({name: drawn[name] + at_default[name] for name in drawn}, ".3f"),
        margin=MARGIN,
        ranges=_rows(ranges, ".2g"),
    )


def _rows(rows: Mapping[str, Sequence[float]], form: str) -> str:
    return "\n".join(
        f"| {name} | {' | '.join(format(value, form) for value in values)} |"
        for name, values in rows.items()
    )
