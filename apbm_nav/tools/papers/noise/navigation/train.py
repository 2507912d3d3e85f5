"""Trains the network of `noise.policy=learned` for the navigator, on simulated runs."""

import argparse
from pathlib import Path

import numpy as np

from apbm_nav.config import Array, InputError
from apbm_nav.io.logs.atomic import staged_files
from apbm_nav.learning.model_files import save_model
from apbm_nav.learning.noise.navigation_network import FORMAT_VERSION, KIND, MODEL_FILE, forward
from apbm_nav.learning.noise.offsets import IMU_SENSORS
from apbm_nav.tools.papers.common import need
from apbm_nav.tools.papers.noise.navigation.logs import CHANNELS
from apbm_nav.tools.papers.noise.navigation.samples import Samples, samples_of, scripted_run

#: One run in so many is kept out of training, to judge the network by.
_HELD_OUT = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", type=Path, required=True, metavar="DIR", help="where the model goes")
    add("--runs", type=int, default=520, help="simulated runs (default: %(default)s)")
    add("--steps", type=int, default=3000, help="optimiser steps (default: %(default)s)")
    add("--seed", type=int, default=0, help="of the runs and the weights (default: %(default)s)")


def execute(arguments: argparse.Namespace) -> int:
    if arguments.runs < 2 or arguments.steps < 10 or arguments.seed < 0:
        raise InputError("--runs must be 2 or more, --steps 10 or more, and --seed 0 or more")
    need("torch")
    from apbm_nav.tools.papers.noise.navigation.fit import fit

    with staged_files(arguments.output) as staged:
        runs = []
        for index in range(arguments.runs):
            runs.append(samples_of(scripted_run(arguments.seed * arguments.runs + index)))
            if len(runs) % 50 == 0:
                print(f"navigated {len(runs)} of {arguments.runs} runs", flush=True)
        held = max(len(runs) // _HELD_OUT, 1)
        weights = fit(joined(runs[held:]), arguments.steps, arguments.seed, print)
        save_model(staged(MODEL_FILE.name), KIND, FORMAT_VERSION, weights)
    print(f"\nMean absolute error on the {held} runs that were held out:\n")
    print(error_table(weights, joined(runs[:held])))
    print(f"\nWrote {arguments.output / MODEL_FILE.name}")
    return 0


def joined(runs: list[Samples]) -> Samples:
    return Samples(*map(np.concatenate, zip(*runs, strict=True)))


def error_table(weights: dict[str, Array], samples: Samples) -> str:
    errors = np.abs(forward(weights, samples.aids, samples.present, samples.imu) - samples.labels)
    lines = ["| Offset | Right settings | Wrong settings | Wrong, left alone |", "|---" * 4 + "|"]
    for index, name in enumerate(CHANNELS):
        aid, label = index - len(IMU_SENSORS), samples.labels[:, index]
        present = (samples.present[:, aid] > 0) | (aid < 0)
        right, wrong = present & (label == 0), present & (label != 0)
        parts = (errors[right, index], errors[wrong, index], np.abs(label[wrong]))
        cells = (f"{part.mean():.2f}" if len(part) else "–" for part in parts)
        lines.append(f"| {name} | {' | '.join(cells)} |")
    return "\n".join(lines)
