"""The files of `apbm-nav sideslip`: chassis.csv, and a reference to score against."""

import math
from contextlib import suppress
from pathlib import Path

import numpy as np

from apbm_nav.config import Array, Findings, InputError, Settings
from apbm_nav.config.spool import CHUNK_ROWS, Spool
from apbm_nav.io.logs.ordering import usual_period
from apbm_nav.io.logs.sensor_file import read_file
from apbm_nav.learning.sideslip import CHASSIS
from apbm_nav.learning.sideslip.chassis import Signals, chassis_from
from apbm_nav.learning.sideslip.units import UnitCheck
from apbm_nav.sensors.kind import Channel

CHASSIS_PART = Channel(
    CHASSIS.name, "", CHASSIS.header, file="chassis.csv", required="speed steering yaw_rate"
)
REFERENCE_PART = Channel("reference", "", "sideslip", file="reference.csv", required="sideslip")
#: Samples in turns that it takes to refuse a log for its units.
_EVIDENCE = 50


def find_file(folder: Path, name: str) -> Path | None:
    try:
        return next((path for path in sorted(folder.iterdir()) if path.name.lower() == name), None)
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from error


def read_chassis(path: Path, settings: Settings, findings: Findings) -> Spool:
    if not path.is_file():
        raise InputError(f"{path} is not a file" if path.exists() else f"{path} does not exist")
    try:
        rows = read_file(path, (CHASSIS_PART,), findings).get(CHASSIS_PART)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if rows is None:
        raise InputError(f"{path} has no usable rows")
    for name in CHASSIS_PART.file_required:
        if not rows.filled[CHASSIS.index(name)]:
            raise InputError(f"{path}: column {name} has no values")
    if (
        len(rows) > 1
        and (period := usual_period(rows.rows(0, min(len(rows), CHUNK_ROWS))[:, 0])) > 1.5
    ):
        raise InputError(
            f"{path}: t steps by {period:g} s, too slow to follow a car. If it is not in seconds, "
            "name the column t_ms, t_us or t_ns"
        )
    signals = Signals(settings, Findings())
    units = UnitCheck(chassis_from(settings), signals.ratio)
    for chunk in rows:
        units.add(signals.clean(chunk))
    if complaint := units.complaint(_EVIDENCE):
        raise InputError(f"{path}: {complaint}")
    return rows


class Score:
    """The error at the reference's stamps. A reference may well hold no sideslip."""

    def __init__(self, path: Path | None) -> None:
        self.count, self._squares, self._truth = 0, 0.0, np.empty((0, 2))
        with suppress(InputError, OSError):
            if path and (
                rows := read_file(path, (REFERENCE_PART,), Findings()).get(REFERENCE_PART)
            ):
                truth = rows.rows(0, len(rows))
                self._truth = truth[np.abs(truth[:, 1]) <= math.pi]

    def add(self, result: Array) -> None:
        if len(result):
            t, slip = self._truth[
                (self._truth[:, 0] >= result[0, 0]) & (self._truth[:, 0] <= result[-1, 0])
            ].T
            self.count += len(t)
            self._squares += float(np.sum((np.interp(t, result[:, 0], result[:, 1]) - slip) ** 2))

    @property
    def rms(self) -> float:
        return math.sqrt(self._squares / self.count)
