"""A log folder as pyins (python-ins) wants it: north-east-down, forward-right-down, and degrees.

pyins gets what our navigator has to find out: its first state, and the calibrations for which it
has no states.
"""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pyins import strapdown, transform, util

from apbm_nav.config import Array

_FLIP = np.array([1.0, -1.0, -1.0])  # Forward-left-up to forward-right-down.
BODY_COLS = ["VX", "VY", "VZ"]
#: s. Without `every_fix` there is one a second, but all that come so shortly before an outage.
_LEAD = 8.0


@dataclass(frozen=True)
class Tuning:
    """SI units, but for angles in degrees."""

    gyro_bias: float = 5e-3
    gyro_noise: float = 1e-3
    gyro_walk: float = 3e-5
    accel_bias: float = 0.2
    accel_noise: float = 2e-2
    accel_walk: float = 1e-3
    scale_error: float = 1e-2
    #: Position, velocity, level and heading.
    initial_std: tuple[float, float, float, float] = (1.0, 0.3, 2.0, 5.0)
    position_std: float = 0.3
    velocity_std: float = 0.1
    #: Of the forward speed; sideways, and twice that vertically; of the DVL. 0: not used.
    speed_std: float = 0.0
    slip_std: float = 0.0
    dvl_std: float = 0.0
    height_std: float = 1.0
    #: At the first fix, where the reference has none.
    heading: float = 0.0
    #: Pitch and heading of the direction of travel, from the x axis of the IMU.
    travel: tuple[float, float] = (0.0, 0.0)
    #: Of the IMU, from the axle that does not slip.
    ahead: float = 0.0
    speed_scale: float = 1.0
    #: Of the fixes behind the IMU, and of their velocity behind their position.
    latency: float = 0.0
    velocity_latency: float = 0.0

    def body_velocity_model(self) -> tuple[Array, Array]:
        """A row for each axis of travel that is measured, in body axes; and their covariance."""
        std = np.array([self.speed_std, self.slip_std, 2 * self.slip_std]) + self.dvl_std
        return transform.mat_from_rph([0, *self.travel]).T[std > 0], np.diag(std[std > 0] ** 2)


class Inputs(NamedTuple):
    start: pd.Series
    increments: pd.DataFrame
    #: A row for each step, with NaN for what is not measured. BODY_COLS are in the axes of travel.
    aids: pd.DataFrame


def inputs_of(log: Path, tuning: Tuning, outages: Array, every_fix: bool) -> Inputs:
    tables = tables_of(log)
    imu = tables["imu"].set_axis(tables["imu"].index + tuning.latency)
    start = _initial_state(tables["reference"], imu, tuning)
    if "gnss" in tables:
        fixes = _fixes(tables["gnss"], outages, tuning, every_fix)
    else:
        fixes = pd.DataFrame(index=tables["dvl"].index)
    aids = _with_other_sensors(fixes, tables, imu, start, tuning)
    return Inputs(start, _increments(imu.loc[start.name :]), aids)


@lru_cache(maxsize=8)
def tables_of(log: Path) -> dict[str, pd.DataFrame]:
    paths = (log / f"{name}.csv" for name in ("imu", "gnss", "speed", "dvl", "height", "reference"))
    return {path.stem: pd.read_csv(path, index_col=0) for path in paths if path.exists()}


def _increments(imu: pd.DataFrame) -> pd.DataFrame:
    """Our samples are means over the interval that they end, which makes them increments."""
    intervals = np.diff(imu.index, prepend=imu.index[0])
    values = imu.values * np.tile(_FLIP, 2) * intervals[:, None]
    frame = pd.DataFrame(values, imu.index, util.GYRO_COLS + util.ACCEL_COLS)
    return strapdown.compute_increments_from_imu(frame, "increment")


def _initial_state(reference: pd.DataFrame, imu: pd.DataFrame, tuning: Tuning) -> pd.Series:
    """At the first IMU sample that the reference covers."""
    stamp = imu.loc[reference.index[0] :].index[0]
    truth = dict.fromkeys(("alt", "ve", "vn", "vu"), 0.0)
    truth |= {name: np.interp(stamp, reference.index, reference[name]) for name in reference}
    if "yaw" in truth:
        roll, pitch, yaw = np.degrees([truth[name] for name in ("roll", "pitch", "yaw")])
        attitude = [roll, -pitch, 90 - yaw]
    else:
        x, y, z = imu.loc[stamp : stamp + 2, ["ax", "ay", "az"]].mean() * _FLIP
        attitude = [
            *np.degrees([np.arctan2(-y, -z), np.arctan2(x, np.hypot(y, z))]),
            tuning.heading,
        ]
    values = [*(truth[name] for name in ("lat", "lon", "alt", "vn", "ve")), -truth["vu"], *attitude]
    return pd.Series(values, util.TRAJECTORY_COLS, name=stamp)


def _inside(stamps: Any, spans: Array) -> Any:
    return np.any([(stamps > start) & (stamps <= end) for start, end in spans], axis=0)


def _fixes(gnss: pd.DataFrame, outages: Array, tuning: Tuning, keep_all: bool) -> pd.DataFrame:
    """A row for each step. It is empty in an outage, or where the receiver had no fix."""
    t, fixes = gnss.index.values, gnss[util.LLA_COLS].copy()
    if "ve" in gnss:
        measured = t + tuning.velocity_latency
        for name, column, sign in (("VN", "vn", 1), ("VE", "ve", 1), ("VD", "vu", -1)):
            fixes[name] = sign * np.interp(measured, t, gnss[column])
        fixes.loc[_inside(measured, outages), util.VEL_COLS] = np.nan
    fixes.loc[_inside(t, outages)] = np.nan
    is_first = np.diff(np.floor(t - t[0] + 0.05), prepend=-1) > 0
    fixes = fixes[keep_all | is_first | _inside(t, outages[:, :1] + [-_LEAD, 0])]
    seconds = np.arange(t[0], t[-1], 1.0)
    after = fixes.index.searchsorted(seconds - 0.6).clip(max=len(fixes) - 1)
    return fixes.reindex(fixes.index.union(seconds[np.abs(fixes.index[after] - seconds) > 0.6]))


def _with_other_sensors(
    fixes: pd.DataFrame,
    tables: dict[str, pd.DataFrame],
    imu: pd.DataFrame,
    start: pd.Series,
    tuning: Tuning,
) -> pd.DataFrame:
    """All sensors are interpolated to those of `fixes`."""

    def at_steps(column: pd.Series) -> Array:
        return np.interp(fixes.index, column.index, column)

    aids = fixes.copy()
    if tuning.dvl_std:
        aids[BODY_COLS] = np.transpose([at_steps(tables["dvl"][f"v{x}"]) for x in "xyz"]) * _FLIP
    elif tuning.slip_std:
        aids["VX"] = tuning.speed_scale * at_steps(tables["speed"].speed) if tuning.speed_std else 0
        rate = imu.gz.rolling(max(round(0.2 / np.diff(imu.index).mean()), 1), 1, center=True).mean()
        aids["VY"], aids["VZ"] = -tuning.ahead * at_steps(rate), 0.0
    if "height" in tables:
        height = tables["height"].height
        aids["height"] = at_steps(height) - np.interp(start.name, height.index, height) + start.alt
    return aids
