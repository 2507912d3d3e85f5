"""`apbm-nav sideslip`: from a log's chassis.csv to sideslip.csv."""

import argparse
import math
from contextlib import suppress
from pathlib import Path

import numpy as np

from apbm_nav.cli.options import add_settings_arguments, explain_compiling, settings_from
from apbm_nav.errors import InputError
from apbm_nav.logs.atomic import staged_files
from apbm_nav.logs.folder import read_file
from apbm_nav.logs.layout import Part
from apbm_nav.logs.ordering import usual_period
from apbm_nav.logs.spool import CHUNK_ROWS, Spool
from apbm_nav.records import Array, Findings, Level, Stream
from apbm_nav.settings import Settings
from apbm_nav.sideslip import CHASSIS, SIDESLIP
from apbm_nav.sideslip.chassis import chassis_from
from apbm_nav.sideslip.signals import Signals
from apbm_nav.sideslip.units import UnitCheck

_CHASSIS = Part(CHASSIS, "chassis.csv", ("speed", "steering", "yaw_rate"))
_REFERENCE = Part(Stream("reference", "", "sideslip"), "reference.csv", ("sideslip",))
_OUTPUT = "sideslip.csv"
_WRITTEN = SIDESLIP.span("t", "std_sideslip")
#: Samples in turns that it takes to refuse a log for its units.
_EVIDENCE = 50


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "log", type=Path, metavar="LOG", help="a folder with chassis.csv, or that file"
    )
    add_settings_arguments(parser, "land_vehicle")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="DIR", help=f"the folder for {_OUTPUT}"
    )


def execute(arguments: argparse.Namespace) -> int:
    settings, findings = settings_from(arguments), Findings()
    chassis_from(settings)
    path = _find(arguments.log, _CHASSIS.file) if arguments.log.is_dir() else arguments.log
    if path is None:
        raise InputError(f"{arguments.log} has no {_CHASSIS.file} (t, speed, steering, yaw_rate)")
    if path.resolve() == (arguments.output / _OUTPUT).resolve():
        raise InputError(f"{path} would be replaced by the result: give -o another folder")
    rows = _read_chassis(path, settings, findings)
    score = _Score(_find(arguments.log, _REFERENCE.file) if arguments.log.is_dir() else None)
    from apbm_nav.sideslip.estimator import HELD_STD, Estimator  # Brings in numba.

    explain_compiling()
    estimator, count, held = Estimator(settings, findings), 0, 0
    with staged_files(arguments.output) as staged, staged(_OUTPUT).open("w") as file:
        file.write(",".join(SIDESLIP.columns[_WRITTEN]) + "\n")
        for chunk in rows:
            result = estimator.estimate(chunk)[:, _WRITTEN]
            file.write("%r,%.7g,%.7g,%.4g\n" * len(result) % tuple(result.ravel().tolist()))
            count += len(result)
            held += int(np.count_nonzero(result[:, 3] == HELD_STD))
            score.add(result)

    print(f"{count} samples, {held} of them held at zero")
    if score.count:
        print(f"RMS error against the reference: {math.degrees(score.rms):.2f}°")
    for status in estimator.statuses()[1:]:
        lead = "" if status.level is Level.OK else "Warning: "
        print(f"{lead}{status.name.capitalize()} at the end: {status.message}")
        for name, value in status.values.items():
            print(f"  {name}: {value}")
    for warning in findings.warnings.values():
        print(f"Warning: {warning}")
    print(f"Wrote {arguments.output / _OUTPUT}")
    return 0


def _find(folder: Path, name: str) -> Path | None:
    try:
        return next((path for path in sorted(folder.iterdir()) if path.name.lower() == name), None)
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from error


def _read_chassis(path: Path, settings: Settings, findings: Findings) -> Spool:
    if not path.is_file():
        raise InputError(f"{path} is not a file" if path.exists() else f"{path} does not exist")
    try:
        rows = read_file(path, (_CHASSIS,), findings).get(CHASSIS)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if rows is None:
        raise InputError(f"{path} has no usable rows")
    for name in _CHASSIS.required:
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


class _Score:
    """The error at the reference's stamps. A reference may well hold no sideslip."""

    def __init__(self, path: Path | None) -> None:
        self.count, self._squares, self._truth = 0, 0.0, np.empty((0, 2))
        with suppress(InputError, OSError):
            if path and (rows := read_file(path, (_REFERENCE,), Findings()).get(_REFERENCE.stream)):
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
