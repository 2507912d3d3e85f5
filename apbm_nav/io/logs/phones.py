"""What a phone gives in a form of its own: a fix's accuracy and course, and the sign of a force."""

import csv
import math
from contextlib import suppress
from pathlib import Path

import numpy as np

from apbm_nav.config import Array, InputError
from apbm_nav.config.csv.header import first_lines

#: As Android and iOS give them: in metres, m/s and degrees from north, and negative if unknown.
LOCATION_COLUMNS = ("horizontal_accuracy", "vertical_accuracy", "speed", "course")


def with_location(rows: Array, columns: tuple[str, ...]) -> Array:
    """Fixes, whose empty errors and velocities are filled in from LOCATION_COLUMNS."""
    given = rows[:, [columns.index(name) for name in LOCATION_COLUMNS]]
    radius, vertical, speed, course = np.where(np.isfinite(given) & (given >= 0), given, np.nan).T
    course = np.radians(np.where(speed == 0, 0.0, course))
    derived = {
        "std_e": radius / math.sqrt(2),
        "std_n": radius / math.sqrt(2),
        "std_u": vertical,
        "ve": speed * np.sin(course),
        "vn": speed * np.cos(course),
    }
    for name in derived.keys() & set(columns):
        own = rows[:, columns.index(name)]
        np.copyto(own, derived[name], where=np.isnan(own))
    return rows


def force_sign(folder: Path) -> float:
    """On iOS, Sensor Logger negates all forces unless it is told to standardise them."""
    with suppress(InputError, csv.Error):
        recording = next(csv.DictReader(first_lines(folder / "Metadata.csv")), {})
        if recording.get("platform") == "ios" and recording.get("standardisation") != "true":
            return -1.0
    return 1.0
