"""Tang et al.: an AR(3) process and a delayed control loop, tracked by APBMs that remember past
states in the filter (AG) or as point estimates (AP)."""

import argparse
import tracemalloc
from collections.abc import Callable
from typing import Any

from apbm_nav.tools.papers.apbm import monte_carlo
from apbm_nav.tools.papers.common import table, write_output
from apbm_nav.tools.papers.high_order import autoregression, delayed_control

_SCENARIOS = (
    ("ar3", "AR(3)", autoregression.trial, "Physics alone"),
    ("delayed_control", "Delayed control", delayed_control.trial, "CV"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    monte_carlo.add_trial_arguments(parser, "high-order", runs=200)


def execute(arguments: argparse.Namespace) -> int:
    figures, numbers, costs = {}, dict[str, Any](), []
    parts = [
        "# High-order APBM\n\nA run has diverged if it errs "
        f"{monte_carlo.DIVERGED:g} times as much as its raw readings."
    ]
    for key, title, trial, baseline in _SCENARIOS:
        outcomes = monte_carlo.run_trials(trial, arguments.runs, arguments.jobs)
        parts.append(monte_carlo.summary(title, outcomes, baseline))
        figures[key], numbers[key] = (
            monte_carlo.figure(title, outcomes),
            monte_carlo.numbers(outcomes),
        )
        spent = {
            name: (outcomes[name].seconds_per_step, _peak_bytes(trial(0, 10).models[name]))
            for name in ("First order", "AG", "AP")
        }
        for name, (seconds, peak) in spent.items():
            numbers[key][name] |= {"seconds_per_step": seconds, "peak_bytes": peak}
            against = f"{seconds / spent['AG'][0] - 1:+.0%}", f"{peak / spent['AG'][1] - 1:+.0%}"
            costs.append((title, name, seconds * 1e6, against[0], peak / 1e3, against[1]))
    heads = ("Scenario", "Model", "CPU µs a step", "Against AG", "Peak kB", "Against AG")
    write_output(arguments.output, [*parts, table("Cost", heads, costs)], figures, numbers)
    return 0


def _peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
