"""The names of beacons, and where they stand."""

import math
import zlib
from pathlib import Path

import numpy as np

from apbm_nav.config import Array, InputError, Section
from apbm_nav.config.csv.table import Table

#: A table holds numbers alone. So a name that is no number stands there as this plus its hash.
_FIRST_HASH, _MOST_NAMES = 1e11, 10_000
_names: dict[float, str] = {}


def beacon_number(name: str) -> float:
    name = name.strip().strip("/")
    try:
        if math.isfinite(number := float(name)):
            return number
    except ValueError:
        pass
    number = _FIRST_HASH + zlib.crc32(name.encode(errors="replace"))
    if len(_names) < _MOST_NAMES:
        _names[number] = name[:80]
    return number


def beacon_name(number: float) -> str:
    return _names.get(number, f"{number:.15g}")


def beacons_of(section: Section) -> dict[float, Array]:
    """By number, each one's position in the map: from the file, or else from `places`."""
    where, given = section.full_name("beacons"), section.text("beacons")
    if given:
        try:
            table = Table(Path(given).expanduser(), ("beacon", "x", "y"), ("z",), words=_WORDS)
            rows = table.read()
        except OSError as error:
            raise InputError(f"{where}: cannot read {given}: {error.strerror}") from error
        if table.findings.warnings or not len(rows):
            cause = next(iter(table.findings.warnings.values()), f"{given} has no rows")
            raise InputError(f"{where}: {cause.partition('; ')[0]}")
        rows[:, 3] = rows[:, 3] if "z" in table.present else 0.0
    else:
        where = section.full_name("places")
        entries = [entry.split() for entry in section.text("places").split(";") if entry.strip()]
        try:
            rows = np.array([[beacon_number(n), *map(float, (x, y, z))] for n, x, y, z in entries])
        except ValueError as error:
            raise InputError(f"{where} must be like 'a 0 0 2; b 8.5 0 2'") from error
    beacons: dict[float, Array] = {}
    for number, *place in rows.tolist():
        if math.isnan(number) or not all(abs(value) < 1e7 for value in place):
            raise InputError(f"{where}: beacon {beacon_name(number)} needs a name, x, y and z")
        if beacons.setdefault(number, np.array(place)).tolist() != place:
            raise InputError(f"{where}: beacon {beacon_name(number)} has two places")
    return beacons


_WORDS = {"beacon": beacon_number}
