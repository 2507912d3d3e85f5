"""Ala et al.: an LSTM finds Qa, Qb and R of a sideslip filter, trained with four losses."""

import argparse
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import f_oneway

from apbm_nav.config import Array, InputError
from apbm_nav.learning.sideslip.adaptation import LearnedNoise, matched_noise
from apbm_nav.learning.sideslip.bicycle import STATE_VARIANCES, STATES
from apbm_nav.tools.papers.common import add_output_argument, table, write_output
from apbm_nav.tools.papers.noise.plant import Drive
from apbm_nav.tools.papers.noise.train import add_training_arguments, prepare_training
from apbm_nav.tools.papers.noise.trials import (
    GUESS,
    SAMPLES_PER_DRIVE,
    Trial,
    published_drives,
    run_trial,
    trial_drives,
)

_TRUE = "True noise"
#: Seeds of drives that no network is trained on.
_VALIDATION, _RUNS, _SHIPPED_RUNS = 1001, 1002, 1003
#: Label error is taken over this many drives, and the shipped model gets this many times --runs.
_LABEL_DRIVES, _MORE_RUNS = 500, 8
#: Below this peak lateral acceleration, in m/s², the tyres are near linear.
_GENTLE = 4.0
_STATE_HEADS = ["β RMSE (°)", "r RMSE (°/s)", "β / true", "r / true", "Mean NIS"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_output_argument(parser, "noise")
    add_training_arguments(parser, epochs=4)
    parser.add_argument("--seeds", type=int, default=3, help="networks per loss (default: 3)")
    parser.add_argument("--runs", type=int, default=25, help="drives of 30 s (default: 25)")


def execute(arguments: argparse.Namespace) -> int:
    if not 2 <= arguments.seeds <= 100 or not 3 <= arguments.runs <= 200:
        raise InputError("--seeds must be from 2 to 100, and --runs from 3 to 200")
    prepare_training(arguments)
    from apbm_nav.tools.papers.noise.network import LOSSES, train

    training = published_drives(arguments.samples, 0)
    seen = training[:_LABEL_DRIVES]
    unseen = published_drives(len(seen) * SAMPLES_PER_DRIVE, _VALIDATION)
    runs = trial_drives(arguments.runs, _RUNS, with_ay=False)
    trials = {
        _TRUE: [_true_trial(runs)],
        "Fixed guess": [run_trial(runs, None)],
        "Covariance matching": [run_trial(runs, matched_noise)],
    }
    labels = {"Fixed guess": [_label_errors(seen, unseen, None)]}
    labels["Covariance matching"] = [_label_errors(seen, unseen, matched_noise)]
    for name, loss in LOSSES.items():
        for seed in range(arguments.seeds):
            print(f"training {name}, seed {seed}", file=sys.stderr, flush=True)
            network = LearnedNoise(train(training, loss, arguments.epochs, seed).arrays())
            trials.setdefault(name, []).append(run_trial(runs, network))
            labels.setdefault(name, []).append(_label_errors(seen, unseen, network))

    true = trials[_TRUE][0]
    states = {name: [_scores(trial, true) for trial in seeds] for name, seeds in trials.items()}
    label_heads = [
        f"{part}, {on}" for on in ("training", "validation") for part in ("Qa", "Qb", "R")
    ]
    measures = {
        name: np.hstack([np.array(labels[name])[:, 3:], np.array(states[name])[:, [0, 1, 4]]])
        for name in LOSSES
    }
    verdict, comparison = compare_losses(
        measures, [*label_heads[3:], *_STATE_HEADS[:2], "Mean NIS"]
    )
    shipped = shipped_rows(arguments.runs * _MORE_RUNS)
    parts = [
        f"# Learned noise\n\n{arguments.samples} samples, {arguments.epochs} epochs, and "
        f"{arguments.seeds} seeds for each loss. Only yaw rate is measured. ± is between seeds.",
        table("Label error: mean size, in decades", ["", *label_heads], _with_spread(labels)),
        table(f"State error: mean of {len(runs)} runs", ["", *_STATE_HEADS], _with_spread(states)),
        "Scores leave out the first second, in which no policy has an answer yet. The filter that "
        "knows the true noise does not know that tyres saturate, so it can be beaten.",
        comparison,
        verdict,
        table("The shipped model", ["Drives", "Count", *_STATE_HEADS, "NIS, true noise"], shipped),
    ]
    slalom = 2
    figures = {
        "three_sigma": bounds_figure(runs[slalom], {n: trials[n][0].steps[slalom] for n in LOSSES}),
        "rmse": rmse_figure(
            {n: np.mean([t.rmse for t in s], 0) / true.rmse for n, s in trials.items()}
        ),
    }
    numbers = {"label_error": labels, "state_error": states, "shipped": shipped, "verdict": verdict}
    write_output(arguments.output, parts, figures, numbers)
    return 0


def compare_losses(measures: Mapping[str, Array], names: Sequence[str]) -> tuple[str, str]:
    """A verdict and its table, by analysis of variance. A loss has a row of measures per seed."""
    values = np.array(list(measures.values()))
    between, within = values.mean(1).std(0, ddof=1), np.sqrt(values.var(1, ddof=1).mean(0))
    chance = f_oneway(*values).pvalue
    # Several measures are tried, so each must pass a stricter test (Bonferroni).
    real = (chance < 0.05 / len(names)) & (between > within)
    rows = list(zip(names, between, within, chance, np.where(real, "yes", "no"), strict=True))
    heads = ["", "σ between losses", "σ between seeds", "p", "Losses differ"]
    yes, no = ("; ".join(np.array(names)[chosen]) or "none" for chosen in (real, ~real))
    verdict = f"The losses differ by more than the seeds do in: {yes}. They do not in: {no}."
    return verdict, table("Losses against seeds", heads, rows)


def shipped_rows(count: int) -> list[list[Any]]:
    network, rows = LearnedNoise.load(), []
    start = np.append(GUESS[:4], GUESS[1])
    for with_ay, scale in ((False, 1.0), (True, 1.0), (True, 0.01), (True, 10.0)):
        drives = trial_drives(count, _SHIPPED_RUNS, with_ay, noise_scale=scale)
        learned, true = run_trial(drives, network, start), _true_trial(drives)
        name = "With ay" if with_ay else "Yaw rate only"
        chosen = {name if scale == 1 else f"{name}, noise × {scale:g}": np.ones(count, dtype=bool)}
        if scale == 1:
            turns = np.array([np.abs(d.rows[:, 1] * d.truth[:, 1]).max() for d in drives])
            chosen[f"{name}, below {_GENTLE:g} m/s²"] = turns < _GENTLE
        rows += [
            [title, int(mask.sum()), *_scores(learned, true, mask), true.nis[mask].mean()]
            for title, mask in chosen.items()
            if mask.any()
        ]
    return rows


def _true_trial(drives: Sequence[Drive]) -> Trial:
    return run_trial(drives, None, np.array([drive.noise for drive in drives]))


def _label_errors(seen: Sequence[Drive], unseen: Sequence[Drive], policy: Any) -> Array:
    return np.hstack([run_trial(part, policy).label_error.mean(0)[:3] for part in (seen, unseen)])


def _scores(trial: Trial, true: Trial, mask: Any = slice(None)) -> Array:
    rmse = trial.rmse[mask].mean(0)
    return np.hstack([np.degrees(rmse), rmse / true.rmse[mask].mean(0), trial.nis[mask].mean()])


def _with_spread(results: Mapping[str, Sequence[Array]]) -> list[list[str]]:
    def cell(seeds: Array) -> str:
        return f"{seeds.mean():.3f}" + (f" ± {seeds.std(ddof=1):.3f}" if len(seeds) > 1 else "")

    return [[name, *map(cell, np.transpose(seeds))] for name, seeds in results.items()]


_NAMES = ("Sideslip (°)", "Yaw rate (°/s)")


def bounds_figure(drive: Drive, steps_by_loss: Mapping[str, Array]) -> Figure:
    """Both states over the first 10 s of a slalom, and each loss's error within its 3σ."""
    figure = Figure(figsize=(11, 10), layout="constrained")
    figure.suptitle("Slalom: the states, then each loss's error and ±3σ")
    axes = figure.subplots(1 + len(steps_by_loss), 2, sharex=True)
    shown = np.s_[:1000]
    t, truth = drive.rows[1:, 0][shown], np.degrees(drive.truth[1:][shown])
    for state, name in enumerate(_NAMES):
        for row, (loss, steps) in enumerate(steps_by_loss.items(), start=1):
            estimate = np.degrees(steps[shown, STATES][:, state])
            bound = 3 * np.degrees(np.sqrt(steps[shown, STATE_VARIANCES][:, state]))
            error, plot = estimate - truth[:, state], axes[row, state]
            axes[0, state].plot(t, estimate, linewidth=0.6, label=loss, color=f"C{row}")
            plot.fill_between(t, -bound, bound, color="0.85")
            plot.plot(t, error, linewidth=0.6, color=f"C{row}")
            reach = 1.3 * np.percentile(np.maximum(bound, np.abs(error)), 99)
            inside = np.mean(np.abs(error) <= bound)
            plot.set(ylim=(-reach, reach), title=f"{loss}: {inside:.0%} within 3σ")
        axes[0, state].plot(t, truth[:, state], "k", linewidth=1, label="true")
        axes[0, state].set_title(name)
        axes[-1, state].set_xlabel("Time (s)")
    axes[0, 0].legend(ncol=5, fontsize="small")
    return figure


def rmse_figure(ratios: Mapping[str, Array]) -> Figure:
    """`ratios` holds, by run, the RMSE of both states over that with the true noise."""
    figure = Figure(figsize=(11, 4.5), layout="constrained")
    figure.suptitle("RMSE of each run, over that of the filter that knows the true noise")
    for state, plot in enumerate(figure.subplots(1, 2)):
        plot.boxplot([runs[:, state] for runs in ratios.values()])
        plot.set_xticks(range(1, len(ratios) + 1), [name.replace(" ", "\n") for name in ratios])
        plot.axhline(1, color="0.6", linestyle=":")
        plot.set(yscale="log", title=_NAMES[state].split(" (")[0])
    return figure
