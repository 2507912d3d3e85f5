"""Scores a noise policy on simulated drives."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from apbm_nav.records import Array
from apbm_nav.sideslip import CHASSIS
from apbm_nav.sideslip.adaptation import Policy
from apbm_nav.sideslip.bicycle import (
    INNOVATIONS,
    STATES,
    USED,
    VARIANCES,
    discretise,
    filter_steps,
    first_belief,
)
from apbm_nav.sideslip.features import WINDOW
from apbm_nav.sideslip.plant import MANOEUVRES, NOISE_RANGE, Drive, random_drive

#: The best guess of someone who knows the range of the noise and no more.
GUESS = np.append(np.sqrt(NOISE_RANGE.prod(0)), 0.0)
#: No policy has an answer during the first window, so scores begin after it.
_SCORED = np.s_[:, WINDOW:]


@dataclass(frozen=True)
class Trial:
    #: STEP rows, by drive.
    steps: Array
    #: By drive: the RMS error of both states, and the mean NIS per measurement.
    rmse: Array
    nis: Array
    #: By drive: the mean size of the error of Qa, Qb and both R, in decades.
    label_error: Array


def trial_drives(
    count: int, seed: int, with_ay: bool, windows: int = 30, noise_scale: float = 1.0
) -> list[Drive]:
    rng = np.random.default_rng(seed)
    drives = [
        random_drive(rng, MANOEUVRES[index % 3], windows * WINDOW + 1, noise_scale=noise_scale)
        for index in range(count)
    ]
    for drive in [] if with_ay else drives:
        drive.rows[:, CHASSIS.index("ay")] = np.nan
    return drives


def run_trial(drives: Sequence[Drive], policy: Policy | None, start: Array = GUESS) -> Trial:
    """Without a policy the filter keeps `start`, which is one noise vector or one per drive."""
    models = np.array([discretise(np.array(drive.chassis), drive.rows) for drive in drives])
    beliefs = np.tile(first_belief(), (len(drives), 1))
    noise = np.ones((len(drives), 1)) * start
    windows, answers = [], []
    for window in np.split(models, models.shape[1] // WINDOW, axis=1):
        windows.append(np.array(list(map(filter_steps, window, noise, beliefs))))
        noise = policy(window, windows[-1], noise) if policy else noise
        answers.append(noise)
    steps = np.concatenate(windows, axis=1)
    errors = steps[..., STATES] - [drive.truth[1:] for drive in drives]
    squares = steps[..., INNOVATIONS] ** 2 / steps[..., VARIANCES]
    labels = [drive.noise[:4] for drive in drives]
    return Trial(
        steps,
        np.sqrt((errors[_SCORED] ** 2).mean(1)),
        squares[_SCORED].sum((1, 2)) / steps[..., USED][_SCORED].sum((1, 2)),
        np.abs(np.log10(np.array(answers)[..., :4] / labels)).mean(0),
    )
