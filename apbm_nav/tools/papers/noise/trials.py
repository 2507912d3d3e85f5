"""The simulated drives that the noise network is trained on, and a policy's score on them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from apbm_nav.config import Array
from apbm_nav.learning.sideslip import CHASSIS
from apbm_nav.learning.sideslip.adaptation import Policy
from apbm_nav.learning.sideslip.bicycle import (
    INNOVATIONS,
    STATES,
    USED,
    VARIANCES,
    discretise,
    filter_steps,
    first_belief,
)
from apbm_nav.learning.sideslip.features import WINDOW
from apbm_nav.tools.papers.noise.plant import MANOEUVRES, NOISE_RANGE, Drive, random_drive

#: A sample is a window, and the one after it on which the answer is judged.
SAMPLES_PER_DRIVE = 10

_LENGTH = (SAMPLES_PER_DRIVE + 1) * WINDOW + 1
_AY = CHASSIS.index("ay")


def published_drives(samples: int, seed: int) -> list[Drive]:
    """As in the paper: one sample rate, and yaw rate alone."""
    rng = np.random.default_rng(seed)
    drives = [random_drive(rng, name, _LENGTH) for name in _manoeuvres(samples)]
    for drive in drives:
        drive.rows[:, _AY] = np.nan
    return drives


def varied_drives(samples: int, seed: int) -> list[Drive]:
    """For the shipped model: other rates, noise levels and speeds, and the faults of real logs."""
    rng = np.random.default_rng(seed)
    drives = []
    for name in _manoeuvres(samples):
        interval = rng.choice([0.005, 0.01, 0.02, 0.05, 0.1], p=[0.1, 0.6, 0.15, 0.1, 0.05])
        scale = 10 ** rng.uniform(-3, 0.5) if rng.random() < 0.2 else 1.0
        speeds = (2.5, 8.0) if rng.random() < 0.12 else (8.0, 45.0)
        drive = random_drive(rng, name, _LENGTH, interval, scale, speeds)
        if rng.random() < 0.3:
            drive = _with_faults(drive, rng)
        if rng.random() < 0.4:
            drive.rows[:, _AY] = np.nan
        drives.append(drive)
    return drives


def _manoeuvres(samples: int) -> list[str]:
    return [MANOEUVRES[index % 3] for index in range(math.ceil(samples / SAMPLES_PER_DRIVE))]


def _with_faults(drive: Drive, rng: np.random.Generator) -> Drive:
    """Stiffness that is guessed, offsets in steering and ay, and sensors that smooth."""
    rows, chassis = drive.rows.copy(), drive.chassis
    rows[:, CHASSIS.index("steering")] += rng.normal(0, 0.002)
    rows[:, _AY] += rng.normal(0, 0.15)
    kept = rng.uniform(0, 0.5)
    measured = CHASSIS.span("yaw_rate", "ay")
    rows[:, measured] = lfilter([1 - kept], [1, -kept], rows[:, measured], axis=0)
    front, rear = np.exp(rng.normal(0, 0.12, 2))
    guessed = chassis._replace(
        front_stiffness=chassis.front_stiffness * front,
        rear_stiffness=chassis.rear_stiffness * rear,
    )
    return replace(drive, chassis=guessed, rows=rows)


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
