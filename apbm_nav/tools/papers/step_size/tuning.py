"""Algorithm 1 beside the fixed steps: on simulated courses, and on a recorded flight."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from apbm_nav.config import Array, InputError
from apbm_nav.config.records import ESTIMATE
from apbm_nav.geo.vectors import as_vector
from apbm_nav.io.logs import open_log
from apbm_nav.learning.step_size.model import Svm, logarithms
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.sensors.gnss.channels import GNSS_VELOCITY
from apbm_nav.sensors.imu import IMU
from apbm_nav.tools.papers.step_size.courses import SAMPLE, Course
from apbm_nav.tools.papers.step_size.filter import Data, Noise, PaperFilter
from apbm_nav.tools.run.navigation import navigate

POLICIES = ("Adaptive", "Fine step", "Coarse step", "By speed")
#: The hysteresis: a step is kept for this many steps before it may change.
_HOLD = 20


@dataclass(frozen=True)
class Tuning:
    svm: Svm
    #: Samples per coarse step. The fine step is one.
    coarse: int
    speed_threshold: float

    def tracks(self, data: Data) -> list[Array]:
        """The filter's track under each of `POLICIES`."""

        def by_class(running: PaperFilter) -> bool:
            return bool(self.svm.decision(logarithms(running.features())[np.newaxis])[0] > 0)

        def by_speed(running: PaperFilter) -> bool:  # Eq. 35.
            return bool(np.linalg.norm(running.track[-1, 1:4]) > self.speed_threshold)

        fixed = (PaperFilter(data).run(stride).track for stride in (1, self.coarse))
        return [self._tuned(data, by_class), *fixed, self._tuned(data, by_speed)]

    def _tuned(self, data: Data, needs_fine: Callable[[PaperFilter], bool]) -> Array:
        running = PaperFilter(data)
        while not running.is_done:
            running.run(1 if needs_fine(running) else self.coarse, _HOLD)
        return running.track


def simulated_table(
    course: Course, noise: Noise, tuning: Tuning, runs: int, seed: int
) -> tuple[Array, list[Array]]:
    """Per policy: mean error, largest error and steps, as means of `runs`; and the last tracks."""
    random, rows = np.random.default_rng(seed), []
    for _ in range(runs):
        tracks = tuning.tracks(course.measured(noise, random))
        rows.append([(*course.errors(track), len(track) - 1) for track in tracks])
    return np.mean(rows, axis=0), tracks


def sensitivity(course: Course, noise: Noise, steps: Array, runs: int, seed: int) -> Array:
    """The mean velocity error at each fixed step."""
    random, errors = np.random.default_rng(seed), []
    for _ in range(runs):
        data = course.measured(noise, random)
        tracks = (PaperFilter(data).run(round(step / SAMPLE)).track for step in steps)
        errors.append([course.errors(track)[0] for track in tracks])
    return np.mean(errors, axis=0)


#: The paper's filter cannot align. It starts from the navigator's estimate after this many seconds.
_ALIGNMENT = 10.0
_GNSS_NOISE = 0.1


@dataclass(frozen=True)
class Flight:
    """The filter is given every second GNSS velocity, and scored on the others."""

    data: Data
    withheld: Array

    @classmethod
    def read(cls, path: Path) -> "Flight":
        settings = load_settings("quadrotor")
        log = open_log(path, settings)
        if GNSS_VELOCITY not in log.streams:
            raise InputError(f"{path}: Table IX needs a flight with GNSS velocity")
        estimates: list[Array] = []
        navigate(path, settings, on_trajectory=estimates.append)
        trajectory = np.concatenate(estimates)
        trajectory = trajectory[trajectory[:, ESTIMATE.index("on_earth")] > 0]
        aligned = trajectory[trajectory[:, 0] >= trajectory[0, 0] + _ALIGNMENT]
        start = aligned[0] if len(aligned) else trajectory[-1]
        imu, velocities = (
            rows[(rows[:, 0] >= start[0]) & np.isfinite(rows).all(axis=1)]
            for rows in (
                np.concatenate(list(log.read(IMU))),
                np.concatenate(list(log.read(GNSS_VELOCITY)))[:, :4],
            )
        )
        if min(len(imu), len(velocities)) < 10:
            raise InputError(f"{path}: Table IX needs a longer flight with 3D GNSS velocity")
        given = velocities[::2].copy()
        # White noise of variance σ² gives second differences a variance of 6·σ².
        gyro, accel = np.sqrt(np.diff(imu[:, 1:], 2, axis=0).var(axis=0).reshape(2, 3).mean(1) / 6)
        walks = (settings.number(f"imu.{kind}_bias_walk") for kind in ("gyro", "accel"))
        noise = Noise(gyro, accel, _GNSS_NOISE, float(np.median(np.diff(given[:, 0]))), *walks)
        data = Data(imu, given, False, noise, as_vector(start[1:4]), start[4:10])
        return cls(data, velocities[1::2])

    def errors(self, track: Array) -> tuple[float, float]:
        """The mean and the largest, of the last estimate before each withheld velocity."""
        last = track[track[:, 0].searchsorted(self.withheld[:, 0], side="right") - 1]
        lengths = np.linalg.norm(last[:, 1:4] - self.withheld[:, 1:], axis=1)
        return float(lengths.mean()), float(lengths.max())
