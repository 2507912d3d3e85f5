"""The real logs that the benchmarks use, and all that the navigator is told about each."""

import argparse
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from apbm_nav.config import Array


@dataclass(frozen=True)
class Case:
    name: str
    vehicle: str
    grade: str = "consumer"
    #: The case's figure is the mean over these folders. By default, the one of its name.
    logs: tuple[str, ...] = ()
    #: They only say which sensors to use.
    sensors: Mapping[str, object] = field(default_factory=dict)
    init_from_reference: bool = False
    #: The defaults were chosen on it.
    is_tuned_on: bool = False
    #: Its gnss.csv is made from its reference.
    has_made_up_gnss: bool = False
    #: The reference is wrong after this stamp.
    until: float = math.inf

    def __post_init__(self) -> None:
        object.__setattr__(self, "logs", self.logs or (self.name,))


def _numbered(stem: str, numbers: str) -> tuple[str, ...]:
    return tuple(stem + number for number in numbers.split())


_LAND, _AIR = "land_vehicle", "quadrotor"
_VIO = {"sensors.vio.kind": "odometry"}
_DIVE = {"vehicle": "auv", "grade": "navigation", "init_from_reference": True}

ALL_CASES = {
    case.name: case
    for case in (
        Case("indoor1-4", _LAND, logs=_numbered("indoor", "1 2 3 4"), is_tuned_on=True),
        Case("indoor5-8", _LAND, logs=_numbered("indoor", "5 6 7 8")),
        Case("wheels_only", _LAND),
        Case("racecar", _LAND, logs=_numbered("racecar", "1 3 4")),
        Case("crawler2", _LAND),
        Case("plaza2", _LAND, is_tuned_on=True),
        Case("labyrinth", _LAND, is_tuned_on=True),
        Case("beach", _LAND),
        Case("beach+vio", _LAND, logs=("beach",), sensors=_VIO),
        Case("city", _LAND, "tactical", is_tuned_on=True),
        Case("suburb", _LAND, is_tuned_on=True),
        Case("beijing", _LAND),
        Case("beijing2", _LAND),
        Case("tokyo1", _LAND),
        Case("tokyo1-speed", _LAND, logs=("tokyo1",), sensors={"wheel_speed.enabled": False}),
        Case("kitti", _LAND, logs=_numbered("kitti", "01 05 06 08 09"), has_made_up_gnss=True),
        Case("quadrotor", _AIR, is_tuned_on=True),
        Case("hover", _AIR),
        Case("px4", _AIR),
        Case("ardupilot", _AIR),
        Case("glitch", _AIR, until=110.0),
        Case(
            "phantom", _AIR, logs=_numbered("phantom", "2 7 10 11 13 17 24 25"),
            has_made_up_gnss=True,
        ),
        Case("euroc", _AIR, logs=_numbered("euroc_", "mh03 v102 v203"), has_made_up_gnss=True),
        Case("blackbird", _AIR, has_made_up_gnss=True),
        Case(
            "nano", _AIR, logs=_numbered("nano_", "melon1 random1 chirp1"), has_made_up_gnss=True
        ),
        Case("uwb", _AIR, logs=_numbered("uwb_", "circle sine_fast"), is_tuned_on=True),
        Case("room", _AIR, sensors=_VIO),
        Case("plane_thor", "fixed_wing", is_tuned_on=True),
        Case("plane_swiss1", "fixed_wing", is_tuned_on=True),
        Case("auv", logs=_numbered("auv", "1 2 3"), is_tuned_on=True, **_DIVE),
        Case("auv6", **_DIVE),
        Case("rov", "auv"),
        Case("rov2", "auv"),
        Case("rov5", "auv"),
    )
}  # fmt: skip
#: Those on which each part is tried by itself.
CASES = {name: ALL_CASES[name] for name in ("city", "suburb", "quadrotor", "auv")}

#: Of the outages, as shares of their length. One set alone may be kind or harsh by half.
SHIFTS = (0.0, -2 / 3, 2 / 3)


def read_table(log: Path, name: str) -> dict[str, Array]:
    with (log / f"{name}.csv").open() as file:
        names = file.readline().strip().split(",")
        return dict(zip(names, np.loadtxt(file, delimiter=",", ndmin=2).T, strict=True))


def outages_of(log: Path) -> Path | None:
    return log / "outages.csv" if (log / "outages.csv").is_file() else None


def outage_sets(case: Case, log: Path) -> list[Array]:
    """Rows (start, end), for each shift. A log without outages has one set, which is empty.

    A shift is in eighths of the log where that is less. An outage that leaves the log is dropped.
    """
    if not outages_of(log):
        return [np.empty((0, 2))]
    given, fixes = read_table(log, "outages"), read_table(log, "gnss")["t"]
    outages = np.column_stack([given["start"], given["end"]])
    unit = min(np.diff(outages).min(), np.ptp(fixes) / 8)
    moved = (outages + shift * unit for shift in SHIFTS)
    return [kept for rows in moved if len(kept := rows[rows[:, 1] <= min(fixes[-1], case.until)])]


def print_row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def print_heads(*heads: str) -> None:
    print("|", " | ".join(heads), "|\n" + "|---" * len(heads) + "|", flush=True)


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
