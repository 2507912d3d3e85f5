"""`apbm-nav rinex`: make satellites.csv, for tight coupling, from a receiver's RINEX files."""

import argparse
import sys
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("observations", type=Path, metavar="OBS", help="the observation file")
    parser.add_argument(
        "navigation", type=Path, nargs="+", metavar="NAV", help="navigation files of the same day"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="DIR",
        help="the log folder to put satellites.csv in, or a file name that ends in .csv",
    )
    parser.add_argument(
        "--systems",
        type=str.upper,
        default="GEJC",
        metavar="LETTERS",
        help="G: GPS, E: Galileo, J: QZSS, C: BeiDou, R: GLONASS (default: GEJC)",
    )
    parser.add_argument(
        "--time",
        choices=("unix", "week"),
        default="unix",
        help="the clock of the other files: Unix time as in ROS, or seconds of the GPS week "
        "(default: unix)",
    )


def execute(arguments: argparse.Namespace) -> int:
    from apbm_nav.io.logs.rinex.conversion import convert

    output: Path = arguments.output
    if output.suffix.lower() != ".csv":
        output /= "satellites.csv"
    done = convert(
        arguments.observations, arguments.navigation, output, arguments.systems, arguments.time
    )
    print(
        f"Wrote {done.epochs} epochs of {len(done.satellites)} satellites to {output}, with t from "
        f"{done.span[0]:.3f} to {done.span[1]:.3f}."
    )
    if done.position is not None:
        print("The receiver ends at x {:.0f}, y {:.0f}, z {:.0f} m (ECEF).".format(*done.position))
    for reason, count in done.left_out.items():
        print(f"Left out {count} observations that {reason}.")
    for warning in done.findings.warnings.values():
        print(f"warning: {warning}", file=sys.stderr)
    return 0
