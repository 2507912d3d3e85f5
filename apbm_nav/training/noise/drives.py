"""The simulated drives that the noise network is trained on."""

import math
from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from apbm_nav.sideslip import CHASSIS
from apbm_nav.sideslip.features import WINDOW
from apbm_nav.sideslip.plant import MANOEUVRES, Drive, random_drive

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
