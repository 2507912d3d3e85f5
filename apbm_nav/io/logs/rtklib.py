"""RTKLIB's solution files (.pos, and Emlid's .llh), as the rows of a gnss.csv."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timezone
from pathlib import Path

import numpy as np

from apbm_nav.config import Array, Findings, InputError
from apbm_nav.config.csv.text import read_blocks
from apbm_nav.geo.earth import from_ecef

SUFFIXES = (".pos", ".llh")
COLUMNS = (
    "t", "lat", "lon", "alt", "status", "std_e", "std_n", "std_u",
    "ve", "vn", "vu", "std_ve", "std_vn", "std_vu",
)  # fmt: skip

_WEEK = 604_800
_GPS_EPOCH = 315_964_800
#: The months that opened after a leap second, from the start of GPS time (IERS Bulletin C).
_LEAP_MONTHS = (
    "1981-07 1982-07 1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 "
    "1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 2017-01"
)
_LEAPS = np.array(_LEAP_MONTHS.split(), "datetime64[s]").astype(float)
_JAPAN = 9 * 3600
#: NavSatStatus for RTKLIB's Q: fixed, float, SBAS, DGPS, single and PPP. Any other is no fix.
_STATUS = {1: 2.0, 2: 2.0, 3: 1.0, 4: 2.0, 5: 0.0, 6: 0.0}
_HEADER = re.compile(r"[%#\s\"]*(GPST|UTC|JST)\b.*?(latitude\(d'|latitude|x-ecef|e-baseline)", re.I)
_SEPARATORS = str.maketrans(',;"/:', "     ")


@dataclass(frozen=True)
class _Layout:
    clock: str = "GPST"
    position: str = "latitude"


def read_solution(path: Path, findings: Findings) -> Iterator[Array]:
    """Rows of COLUMNS in the file's order, with `t` in Unix time."""
    layout, count, complaint = None, 0, ""
    for first, block in read_blocks(path):
        rows, lines = [], block.split("\n")
        for number, line in enumerate(lines, start=first):
            if match := _HEADER.match(line[:200]):
                layout = _layout(path, match)
            elif line.lstrip(' \t,;"')[:1].isdigit():
                try:
                    is_last = number == first + len(lines) - 1
                    rows.append(_row(line, layout or _Layout(), may_be_cut=is_last))
                except (ValueError, OverflowError) as error:
                    complaint = complaint or f"line {number}: {error!s:.80}"
                    text = f"{path.name}, {complaint}; such rows are left out."
                    findings.warn(f"{path.name} rows", text)
        if rows:
            count += len(rows)
            yield np.array(rows)
    if not count:
        raise InputError(f"{path} holds no solution of RTKLIB's{complaint and f' ({complaint})'}")
    if layout is None:
        findings.warn(
            f"{path.name} header",
            f"{path.name} has no header, so it was read with RTKLIB's defaults: GPS time, and "
            "latitude and longitude in degrees.",
        )


def _layout(path: Path, header: re.Match[str]) -> _Layout:
    if header[2].lower() == "e-baseline":
        raise InputError(f"{path} holds baselines; have RTKLIB write latitude and longitude")
    return _Layout(header[1].upper(), header[2].lower())


def _row(line: str, layout: _Layout, may_be_cut: bool) -> list[float]:
    if "." not in line:  # Saved with decimal commas.
        line = line.replace(",", ".")
    dated = re.sub(r"(?<=\d{4})-(\d\d)-(\d\d)T?", r"/\1/\2 ", line, count=1)
    numbers = [float(cell) for cell in dated.translate(_SEPARATORS).split()]
    if not all(map(math.isfinite, numbers)):
        raise ValueError("a number is not finite")
    stamp_size = 6 if ":" in line else 2
    place_size = 7 if layout.position == "latitude(d'" else 3
    stamp, place = numbers[:stamp_size], numbers[stamp_size : stamp_size + place_size]
    # Q, the satellites, six of covariance, age and ratio; then nine of velocity, if asked for.
    rest = numbers[stamp_size + place_size :]
    if not rest or (may_be_cut and len(rest) < 10):
        raise ValueError("the row is cut off")
    status = _STATUS.get(int(rest[0]), -1.0)
    if not (rest[0].is_integer() and 0 <= rest[0] <= 7):
        raise ValueError(f"Q is {rest[0]:g}, so the columns are not those of the header")
    rest = rest[: 10 if may_be_cut and len(rest) < 19 else 19]
    rest += [math.nan] * (19 - len(rest))
    stds, velocity, velocity_stds = rest[2:8], rest[10:13], rest[13:19]
    if layout.position == "x-ecef":
        if not 1e6 < math.hypot(*place) < 1e8:
            raise ValueError("the position is not near the Earth")
        place = list(from_ecef((place[0], place[1], place[2])))
        axes = _enu_axes(place[0], place[1])
        with np.errstate(over="ignore", invalid="ignore"):
            motion = [*_stds(stds, axes), *axes @ velocity, *_stds(velocity_stds, axes)]
    else:
        if place_size == 7:
            place = [_degrees(*place[:3]), _degrees(*place[3:6]), place[6]]
        motion = [
            north_first[at] for north_first in (stds, velocity, velocity_stds) for at in (1, 0, 2)
        ]
    return [_unix_time(stamp, layout.clock), *place, status, *motion]


def _unix_time(stamp: Sequence[float], clock: str) -> float:
    """From a date and a time of day, or from a week and its seconds."""
    if len(stamp) == 2:
        if not (stamp[0].is_integer() and stamp[0] < 10_000 and 0 <= stamp[1] <= _WEEK):
            raise ValueError("its time is neither a date nor a GPS week with its seconds")
        whole = _GPS_EPOCH + stamp[0] * _WEEK
    else:
        year, month, day, hour, minute = map(int, stamp[:5])
        whole = datetime(year, month, day, hour, minute, tzinfo=timezone.utc).timestamp()
    if clock == "GPST":
        in_gps_time = _LEAPS + np.arange(1, len(_LEAPS) + 1)
        whole -= int(in_gps_time.searchsorted(whole + stamp[-1], "right"))
    return whole - _JAPAN * (clock == "JST") + stamp[-1]


def _degrees(degrees: float, minutes: float, seconds: float) -> float:
    return math.copysign(abs(degrees) + minutes / 60 + seconds / 3600, degrees)


def _enu_axes(lat: float, lon: float) -> Array:
    """East, north and up as rows, in ECEF."""
    lat, lon = math.radians(lat), math.radians(lon)
    east = np.array([-math.sin(lon), math.cos(lon), 0.0])
    up = np.array([math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)])
    return np.array([east, np.cross(up, east), up])


def _stds(roots: Sequence[float], axes: Array) -> Array:
    """Along `axes`. RTKLIB writes the signed roots of xx, yy, zz, xy, yz and zx."""
    xx, yy, zz, xy, yz, zx = (root * abs(root) for root in roots)
    covariance = np.array([[xx, xy, zx], [xy, yy, yz], [zx, yz, zz]])
    return np.sqrt(np.diag(axes @ covariance @ axes.T))
