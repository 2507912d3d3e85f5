"""Or and Klein's adaptive step size as published: 12 states, velocity aiding, samples dropped."""

import argparse
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from apbm_nav.config import Array
from apbm_nav.learning.step_size.model import Svm
from apbm_nav.learning.step_size.monitor import PAPER_FEATURES
from apbm_nav.tools.papers.common import add_output_argument, count_from, need, table, write_output
from apbm_nav.tools.papers.step_size import courses
from apbm_nav.tools.papers.step_size import reproduce as figures
from apbm_nav.tools.papers.step_size.classifiers import COARSE, FINE, Database, build_database
from apbm_nav.tools.papers.step_size.filter import Noise
from apbm_nav.tools.papers.step_size.tuning import (
    POLICIES,
    Flight,
    Tuning,
    sensitivity,
    simulated_table,
)

#: Eq. 28.
_STEPS = np.array([0.002, 0.004, 0.008, 0.01, 0.016, 0.02, 0.032, 0.04, 0.05, 0.1])
# The paper's mean error, largest error and steps, in the order of `POLICIES`.
_TABLE_VI = (
    (0.181, 0.37, 9381),
    (0.145, 0.41, 120000),
    (0.187, 0.655, 6000),
    (0.203, 0.204, 70410),
)
_TABLE_VII = ((0.012, 0.028, 9360), (0.015, 0.019, 20000), (0.0216, 0.046, 1000), (0.0283, 0.076, 9884))  # fmt: skip # noqa: E501
_TABLE_IX = ((0.0217, 6.25, 9900), (0.0111, 6.25, 18000), (0.128, 5.82, 1800), (0.037, 5.82, 4500))
#: Table IX's coarse step in samples, and its speed threshold.
_FIELD = (10, 7.0)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_output_argument(parser, "step-size")
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("APBM_NAV_DATA") or None,
        metavar="DIR",
        help="the folder that holds the quadrotor log (default: $APBM_NAV_DATA, or leave it out)",
    )
    parser.add_argument(
        "--runs", type=count_from(1), default=10, help="Monte Carlo runs (10; the paper has 100)"
    )
    parser.add_argument(
        "--trajectories", type=count_from(5), default=180, help="of 100 examples each (180)"
    )
    parser.add_argument("--seed", type=count_from(0), default=0)


def execute(arguments: argparse.Namespace) -> int:
    need("sklearn")
    flight = Flight.read(arguments.data / "quadrotor") if arguments.data else None
    results = _Results(arguments.runs, arguments.seed)
    results.add_sensitivity()
    svm = results.add_classifiers(build_database(arguments.trajectories, arguments.seed))
    results.add_simulations(svm)
    results.add_flight(svm, flight)
    results.figures["steps"] = figures.steps_figure(results.tracks)
    write_output(arguments.output, results.parts, results.figures, results.numbers)
    return 0


class _Results:
    def __init__(self, runs: int, seed: int) -> None:
        self._runs, self._seed = runs, seed
        self._drive = courses.lines_and_curves()
        self.parts = [f"# Adaptive step size\n\nSimulated errors are means of {runs} runs, in m/s."]
        self.figures: dict[str, Any] = {}
        self.numbers: dict[str, Any] = {"runs": runs, "seed": seed}
        self.tracks: dict[str, list[Array]] = {}

    def add_sensitivity(self) -> None:
        noises = [Noise(0.002, 0.02, 0.004, interval) for interval in (1.0, 0.5, 0.1)]  # Table I.
        curves = {
            noise.aid_interval: sensitivity(self._drive, noise, _STEPS, self._runs, self._seed)
            for noise in noises
        }
        heads = ["Step (s)", *(f"GNSS every {interval:g} s" for interval in curves)]
        rows = np.column_stack([_STEPS, *curves.values()]).tolist()
        self.parts.append(table("Figure 2: mean velocity error by step", heads, rows))
        self.figures["sensitivity"] = figures.sensitivity_figure(_STEPS, curves)
        self.numbers["sensitivity"] = {"steps": _STEPS, "by_gnss_interval": curves}

    def add_classifiers(self, database: Database) -> Svm:
        from apbm_nav.tools.papers.step_size.classifiers import compare, rank_by_mrmr

        scores, svm = compare(database)
        labels = database.needs_fine
        rows = [[name, *folds[0], *folds.mean(axis=0)] for name, folds in scores.items()]
        heads = ["Classifier", "Accuracy, 80/20", "AUC, 80/20", "Accuracy, 5 folds", "AUC, 5 folds"]
        ranking = [(PAPER_FEATURES[i], s) for i, s in rank_by_mrmr(database.features, labels)]
        self.parts += [
            table(f"Figure 5: classifiers on {len(labels)} examples", heads, rows),
            f"Split by trajectory. {labels.mean():.0%} need the fine step. The paper's SVM has an "
            "accuracy of 0.95 and an AUC of 0.98.",
            table("Figure 6: MRMR ranking", ["Feature", "Score"], ranking),
            "The paper's first three are yaw_squared, accel_noise and aid_noise.",
        ]
        self.figures["mrmr"] = figures.ranking_figure(ranking)
        keys = ("accuracy", "auc", "accuracy_5_folds", "auc_5_folds")
        classifiers = {name: dict(zip(keys, row, strict=True)) for name, *row in rows}
        self.numbers |= {"examples": len(labels), "classifiers": classifiers, "mrmr": dict(ranking)}
        return svm

    def add_simulations(self, svm: Svm) -> None:
        coarse, gnss = round(COARSE / FINE), Noise(0.003, 0.04, 0.02**0.5, 1.0)
        # Tables V and VIII call the aid's noise a variance, but their errors fit only a standard
        # deviation. Table VIII gives densities: 0.01 °/s/√Hz and 300 µg/√Hz.
        field = Noise(math.radians(0.01) / FINE**0.5, 2.94e-3 / FINE**0.5, 0.003, 0.1)
        cases = (
            ("table_vi", "Table VI: GNSS", self._drive, gnss, (coarse, 5.0), _TABLE_VI),
            ("table_vii", "Table VII: DVL", courses.rectangle(),
             Noise(0.002, 0.02, 0.004, 1.0), (coarse, 1.0), _TABLE_VII),
            ("table_ix", "Table IX: a simulated figure of eight", courses.figure_of_eight(),
             field, _FIELD, _TABLE_IX),
        )  # fmt: skip
        for key, title, course, noise, rule, claimed in cases:
            tuning = Tuning(svm, *rule)
            ours, tracks = simulated_table(course, noise, tuning, self._runs, self._seed)
            self._add_table(key, title, ours.tolist(), claimed, tracks)

    def add_flight(self, svm: Svm, flight: Flight | None) -> None:
        if flight is None:
            self.parts.append("Table IX on the real flight is left out: --data names no folder.")
            return
        tracks = Tuning(svm, *_FIELD).tracks(flight.data)
        ours = [[*flight.errors(track), len(track) - 1] for track in tracks]
        self._add_table("table_ix_real", "Table IX: the quadrotor log", ours, _TABLE_IX, tracks)

    def _add_table(
        self, key: str, title: str, ours: Any, claimed: Any, tracks: list[Array]
    ) -> None:
        heads = ["Policy", "Mean error", "Largest", "Steps", "Paper: mean", "Largest", "Steps"]
        rows = [
            [name, mean, largest, round(steps), *theirs]
            for name, (mean, largest, steps), theirs in zip(POLICIES, ours, claimed, strict=True)
        ]
        (error, _, steps), (fine_error, _, fine_steps) = ours[:2]
        self.parts += [
            table(title, heads, rows),
            f"Adaptive takes {steps / fine_steps:.1%} of the fine step's steps, for "
            f"{error / fine_error:.2f} times its mean error.",
        ]
        keys = ("mean_error", "max_error", "steps")
        self.numbers[key] = {row[0]: dict(zip(keys, row[1:4], strict=True)) for row in rows}
        self.tracks[title] = tracks


def sensitivity_figure(steps: Array, curves: Mapping[float, Array]) -> Figure:
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    for interval, errors in curves.items():
        axes.loglog(steps, errors, "o-", label=f"GNSS every {interval:g} s")
    axes.set(xlabel="step (s)", ylabel="mean velocity error (m/s)")
    axes.legend()
    return figure


def ranking_figure(ranking: Sequence[tuple[str, float]]) -> Figure:
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    axes.barh(*zip(*reversed(ranking), strict=True))
    axes.set(xlabel="MRMR score when chosen", xscale="log")
    return figure


def steps_figure(tracks: Mapping[str, Sequence[Array]]) -> Figure:
    """`tracks` has, for each scenario, one per policy."""
    figure = Figure(figsize=(8, 1.8 * len(tracks)), layout="constrained")
    panels = figure.subplots(len(tracks), squeeze=False)[:, 0]
    for axes, (title, (adaptive, _, _, by_speed)) in zip(panels, tracks.items(), strict=True):
        for label, track, size in (("by speed", by_speed, 5), ("adaptive", adaptive, 1.5)):
            t = track[:, 0] - track[0, 0]
            axes.semilogy(t[1:], np.diff(t), ".", markersize=size, label=label)
        axes.set_ylabel("step (s)")
        axes.set_title(title, fontsize="medium")
    panels[0].legend(loc="center right")
    panels[-1].set_xlabel("seconds")
    return figure
