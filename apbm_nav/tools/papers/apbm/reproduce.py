"""Imbiriba et al.: a turning target (S1), a straight one (S2) and a real car, tracked by the
paper's models, by tuned baselines and by this package's default."""

import argparse
import os
from functools import partial
from pathlib import Path
from typing import Any

from apbm_nav.tools.papers.apbm import car, monte_carlo, radar
from apbm_nav.tools.papers.common import write_output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    monte_carlo.add_trial_arguments(parser, "apbm", runs=100)
    parser.add_argument(
        "--log",
        type=Path,
        metavar="DIR",
        help="a car's gnss.csv and reference.csv (default: $APBM_NAV_DATA/city)",
    )


def execute(arguments: argparse.Namespace) -> int:
    figures, numbers = {}, dict[str, Any]()
    # The log goes first, so that a fault in it shows before the long runs.
    city = Path(os.environ.get("APBM_NAV_DATA", ""), "city")
    if log := arguments.log or (city if city.is_dir() else None):
        real, figures["car"], numbers["car"] = car.compare(log)
    else:
        real = "The real car was left out: name a log with --log, or set APBM_NAV_DATA."
    parts = [
        "# Augmented physics-based models\n\nPosition errors in metres. A run has diverged if it "
        f"errs {monte_carlo.DIVERGED:g} times as much as its raw readings."
    ]
    for name, turning in (("S1", True), ("S2", False)):
        trial = partial(radar.trial, turning)
        outcomes = monte_carlo.run_trials(trial, arguments.runs, arguments.jobs)
        parts.append(monte_carlo.summary(name, outcomes, "Best CV"))
        figures[name], numbers[name] = (
            monte_carlo.figure(name, outcomes),
            monte_carlo.numbers(outcomes),
        )
    write_output(arguments.output, [*parts, real], figures, numbers)
    return 0
