"""The real logs that the benchmarks use, and all that the navigator is told about each."""

import argparse
import os
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Case:
    name: str
    vehicle: str
    grade: str
    target: float  # m
    #: The case's figure is the mean over these folders.
    logs: tuple[str, ...]
    init_from_reference: bool = False


CASES = {
    case.name: case
    for case in (
        Case("city", "land_vehicle", "tactical", 3.0, ("city",)),
        Case("suburb", "land_vehicle", "consumer", 2.2, ("suburb",)),
        Case("quadrotor", "quadrotor", "consumer", 5.0, ("quadrotor",)),
        Case("auv", "auv", "navigation", 1.3, ("auv1", "auv2", "auv3"), init_from_reference=True),
    )
}


def outages_of(log: Path) -> Path | None:
    return log / "outages.csv" if (log / "outages.csv").is_file() else None


def add_data_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data",
        nargs="?",
        type=_folder,
        default=os.environ.get("APBM_NAV_DATA", ""),
        help="the folder of real logs (default: $APBM_NAV_DATA)",
    )


def _folder(text: str) -> Path:
    if not text or not Path(text).is_dir():
        raise argparse.ArgumentTypeError("name the folder of real logs here or in APBM_NAV_DATA")
    return Path(text)
