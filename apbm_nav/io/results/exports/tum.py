"""The TUM format, which evo reads: a line `t x y z qx qy qz qw` per pose in the map frame."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from apbm_nav.config import Array, Findings, Settings
from apbm_nav.config.records import ODOMETRY
from apbm_nav.runtime.odometry import to_odometry

HEADER = "# timestamp tx ty tz qx qy qz qw\n"
_LINE = "%.6f %.4f %.4f %.4f %.9f %.9f %.9f %.9f\n"


@contextmanager
def writing(
    path: Path, settings: Settings, findings: Findings, on_earth: bool
) -> Iterator[Callable[[Array], object]]:
    with path.open("w", encoding="ascii", newline="") as file:
        file.write(HEADER)
        yield lambda rows: file.write(lines(to_odometry(rows)[:, ODOMETRY.span("t", "qw")]))


def lines(poses: Array) -> str:
    return _LINE * len(poses) % tuple(poses.ravel().tolist())
