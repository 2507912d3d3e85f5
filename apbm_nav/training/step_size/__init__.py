"""Train the step-size classifier on simulated logs, and write it with its card."""

import argparse
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from apbm_nav.logs.atomic import staged_files
from apbm_nav.training.arguments import count_from, need

if TYPE_CHECKING:
    from apbm_nav.training.step_size.examples import Trajectory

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

    from apbm_nav.training.step_size.examples import trajectory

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
    from apbm_nav.training.step_size.card import model_card
    from apbm_nav.training.step_size.fitting import Examples, fit

    train = [one for number, one in enumerate(trajectories, 1) if number % _HELD_OUT]
    model = fit(Examples.of(train))
    card = model_card(model, train, trajectories[_HELD_OUT - 1 :: _HELD_OUT], seed)
    model.save(path_of("step_size.npz"))
    path_of("step_size.md").write_text(card, encoding="utf-8")
    return card
