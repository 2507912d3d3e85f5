"""`apbm-nav sideslip`: from a log's chassis.csv to sideslip.csv."""

import argparse
import math
from pathlib import Path

import numpy as np

from apbm_nav.cli.options import add_settings_arguments, settings_from
from apbm_nav.config import Findings, InputError, Level
from apbm_nav.io.logs.atomic import staged_files
from apbm_nav.io.logs.chassis import CHASSIS_PART, REFERENCE_PART, Score, find_file, read_chassis
from apbm_nav.learning.sideslip import SIDESLIP
from apbm_nav.learning.sideslip.chassis import chassis_from

_OUTPUT = "sideslip.csv"
_WRITTEN = SIDESLIP.span("t", "std_sideslip")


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
    path = find_file(arguments.log, CHASSIS_PART.file) if arguments.log.is_dir() else arguments.log
    if path is None:
        raise InputError(f"{arguments.log} has no chassis.csv (t, speed, steering, yaw_rate)")
    if path.resolve() == (arguments.output / _OUTPUT).resolve():
        raise InputError(f"{path} would be replaced by the result: give -o another folder")
    rows = read_chassis(path, settings, findings)
    score = Score(find_file(arguments.log, REFERENCE_PART.file) if arguments.log.is_dir() else None)
    from apbm_nav.learning.sideslip.estimator import HELD_STD, Estimator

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
