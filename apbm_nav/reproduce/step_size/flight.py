"""Table IX on a recorded flight, which has no better truth than its own GNSS velocity."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from apbm_nav.errors import InputError
from apbm_nav.geo.vectors import as_vector
from apbm_nav.logs import open_log
from apbm_nav.records import GNSS_VELOCITY, IMU, Array
from apbm_nav.reproduce.step_size.filter import Data, Noise
from apbm_nav.results import navigate
from apbm_nav.settings import load_settings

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
