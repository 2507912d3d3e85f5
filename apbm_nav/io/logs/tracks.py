"""The files of `apbm-nav track`: a target's readings in, and its track out."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from apbm_nav.config import Array, Findings, InputError
from apbm_nav.config.csv.table import Table
from apbm_nav.geo.earth import from_map, track_to_map
from apbm_nav.geo.vectors import Vector
from apbm_nav.io.logs import receivers
from apbm_nav.learning.apbm.tracker import TRACKED

_, _GEODETIC, _POLAR = _KINDS = (("x", "y"), ("lat", "lon"), ("rss", "bearing"))
_ACCEPTED = "the accepted columns are " + " or ".join(f"t,{a},{b}" for a, b in _KINDS)


class Readings(NamedTuple):
    times: Array
    #: x and y in metres, or if `polar` signal strength and bearing.
    values: Array
    polar: bool
    #: Where x and y are zero, if the file was geodetic: at its first position.
    origin: Vector | None
    warnings: list[str]


def read_readings(path: Path) -> Readings:
    findings = Findings()
    if receivers.format_of(path):
        kind, rows = _GEODETIC, np.concatenate([*receivers.read_fixes(path, findings)])[:, :3]
        findings.warnings.pop(f"{path.name} sea level", None)  # A track has no height.
    else:
        kind = _kind_of(path)
        rows = Table(path, ("t", *kind), findings=findings).read()
    times, values, origin = rows[:, 0], rows[:, 1:], None
    if kind == _POLAR and np.sum(np.abs(values[:, 1]) > 7) > len(values) / 4:
        raise InputError(f"{path}: bearing seems to be in degrees; give radians, from x towards y")
    if kind == _GEODETIC:
        # Receivers write zeros while they have no fix.
        known = (np.abs(values) <= [90, 360]).all(axis=1) & values.any(axis=1) & np.isfinite(times)
        values[~known] = np.nan
        if known.any():
            lat, lon = values[known][np.argmin(times[known])].tolist()
            origin = (lat, lon, 0.0)
            values = track_to_map(origin, np.c_[values, np.zeros(len(values))])[:, :2]
    return Readings(times, values, kind == _POLAR, origin, list(findings.warnings.values()))


def _kind_of(path: Path) -> tuple[str, str]:
    try:
        present = Table(path, ("t",), [name for kind in _KINDS for name in kind]).present
    except InputError as error:
        raise InputError(f"{error}; {_ACCEPTED}" if path.is_file() else error) from error
    kind = next((kind for kind in _KINDS if set(kind) <= set(present)), None)
    if kind is None:
        raise InputError(f"{path}: has of the known columns only {','.join(present)}; {_ACCEPTED}")
    return kind


def write_track(path: Path, rows: Array, origin: Vector | None) -> None:
    """TRACKED rows, and with an `origin` the estimate's lat and lon as well."""
    names, line = list(TRACKED.columns), "%r" + ",%.6f" * (TRACKED.width - 2) + ",%d"
    if origin:
        places = [_on_ground(origin, x, y) for x, y in rows[:, TRACKED.span("x", "y")].tolist()]
        names, line, rows = [*names, "lat", "lon"], line + ",%.9f,%.9f", np.c_[rows, places]
    with path.open("w", encoding="ascii", newline="") as file:
        file.write(",".join(names) + "\n")
        file.writelines(line % tuple(row.tolist()) + "\n" for row in rows)


def _on_ground(origin: Vector, x: float, y: float) -> tuple[float, float]:
    """The latitude and longitude of the ellipsoid's point that lies under x, y of the map."""
    z = 0.0
    for _ in range(30):
        lat, lon, alt = from_map(origin, (x, y, z))
        if not abs(alt) > 1e-4:
            break
        z -= alt
    return lat, lon
