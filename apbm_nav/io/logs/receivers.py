"""What a receiver has logged, as the rows of a gnss.csv: UBX, NMEA, GPX and RTKLIB."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, timezone
from pathlib import Path
from typing import Any

import numpy as np

from apbm_nav.config import Array, Findings, InputError
from apbm_nav.io.libraries import missing_library
from apbm_nav.io.logs import rtklib
from apbm_nav.io.logs.rtklib import COLUMNS

Fix = dict[str, float]
#: A logger may put text of its own before a sentence.
_SENTENCE = re.compile(r"\$G[A-Z](GGA|RMC|GST),[^$*\n]*(\*[0-9A-Fa-f]{2})?")
#: NavSatStatus for GGA's quality. Any other is no fix: 6 is dead reckoning.
_STATUS = {1: 0.0, 2: 1.0, 3: 0.0, 4: 2.0, 5: 2.0, 9: 1.0}
_KNOT, _DAY = 1852 / 3600, 86400
_MAX_GPX_BYTES = 200 * 10**6
_ONE_POINT = "<gpx><trk><trkseg><trkpt{}</trkpt></trkseg></trk></gpx>"


def format_of(path: Path) -> str:
    """Empty for a file that is no receiver's."""
    if (suffix := path.suffix.lower()) in (".txt", ".log") and path.is_file():
        with path.open("rb") as file:
            return "nmea" * bool(
                _SENTENCE.search(file.read(8192).replace(b"\0", b"").decode("latin-1"))
            )
    others = dict.fromkeys(rtklib.SUFFIXES, "rtklib")
    return {".ubx": "ubx", ".nmea": "nmea", ".nma": "nmea", ".gpx": "gpx", **others}.get(suffix, "")


def read_fixes(path: Path, findings: Findings) -> Iterator[Array]:
    """Rows of COLUMNS in the file's order, with `t` in Unix time."""
    if (kind := format_of(path)) == "rtklib":
        yield from rtklib.read_solution(path, findings)
        return
    try:
        fixes = {"ubx": _ubx, "nmea": _nmea, "gpx": _gpx}[kind](path, findings)
        rows = np.array([[fix.get(name, math.nan) for name in COLUMNS] for fix in fixes])
    except ModuleNotFoundError as error:
        raise InputError(missing_library(error) or str(error)) from error
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if not len(rows):
        wanted = {"ubx": "NAV-PVT, GGA or RMC", "nmea": "GGA or RMC", "gpx": "track point"}[kind]
        raise InputError(f"{path}: it has no {wanted} with a fix and a time")
    yield rows


def _damaged(path: Path, findings: Findings, cause: object) -> None:
    text = f"{path.name} is cut off or damaged ({cause!s:.80}). What is whole was read."
    findings.warn(f"{path.name} damaged", text)


def _at_sea_level(path: Path, findings: Findings) -> None:
    text = f"{path.name} has heights above sea level, so the results are not on the ellipsoid."
    findings.warn(f"{path.name} sea level", text)


def _ubx(path: Path, findings: Findings) -> Iterator[Fix]:
    from pyubx2 import UBXReader

    # The frames are found here: after a wrong length, the library's reader skips up to 64 kB.
    data, found = path.read_bytes(), False
    for match in re.finditer(rb"\xb5\x62\x01\x07([\x54\x5c])\x00", data):
        frame = data[match.start() : match.end() + match[1][0] + 2]
        try:
            pvt = UBXReader.parse(frame)
            if not (pvt.gnssFixOk and pvt.fixType in (3, 4) and pvt.validDate and pvt.validTime):
                continue
            minute = datetime(pvt.year, pvt.month, pvt.day, pvt.hour, pvt.min, tzinfo=timezone.utc)
        except Exception as error:  # Wrong bytes fail in many ways inside the library.
            _damaged(path, findings, error)
            continue
        found, level, speed = True, pvt.hAcc / 1e3 / math.sqrt(2), pvt.sAcc / 1e3
        values = (
            round(minute.timestamp() + pvt.second + pvt.nano / 1e9, 6),
            pvt.lat, pvt.lon, pvt.height / 1e3,
            2.0 if pvt.carrSoln else float(pvt.diffSoln), level, level, pvt.vAcc / 1e3,
            pvt.velE / 1e3, pvt.velN / 1e3, -pvt.velD / 1e3, speed, speed, speed,
        )  # fmt: skip
        yield dict(zip(COLUMNS, values, strict=True))
    start = data.rfind(b"\xb5\x62")
    if found and start + 8 + int.from_bytes(data[start + 4 : start + 6], "little") > len(data):
        _damaged(path, findings, "it ends inside a message")
    if not found:
        yield from _from_sentences(path, iter([data.decode("latin-1")]), findings)


def _nmea(path: Path, findings: Findings) -> Iterator[Fix]:
    with path.open("rb") as file:
        is_wide = file.read(2) in (b"\xff\xfe", b"\xfe\xff")
    with path.open(encoding="utf-16" if is_wide else "latin-1", errors="replace") as lines:
        yield from _from_sentences(path, lines, findings)


def _from_sentences(path: Path, texts: Iterator[str], findings: Findings) -> Iterator[Fix]:
    """The sentences of one time make one fix. Only RMC has the date."""
    from pynmeagps import NMEAReader

    fixes: dict[float, Fix] = {}
    first_day, days, last = None, 0, math.nan
    for match in (match for text in texts for match in _SENTENCE.finditer(text)):
        try:
            if not match[2]:
                raise ValueError("a sentence has no checksum")
            sentence = NMEAReader.parse(f"{match[0]}\r\n".encode("latin-1"))
            if (time := sentence.time) == "":
                continue
            seconds = time.hour * 3600 + time.minute * 60 + time.second + time.microsecond / 1e6
            values = _values(sentence)
        except Exception as error:  # Wrong text fails in many ways inside the library.
            _damaged(path, findings, error)
            continue
        days, last = days + (seconds < last - _DAY / 2) - (seconds > last + _DAY / 2), seconds
        if isinstance(day := getattr(sentence, "date", None), date) and values:
            day = (day - date(1970, 1, 1)).days
            first_day = day - days if first_day is None else first_day
            days = day - first_day
        fixes.setdefault(days * _DAY + seconds, {}).update(values)
    placed = {t: fix for t, fix in fixes.items() if "lat" in fix and fix.get("status") != -1}
    if placed and first_day is None:
        findings.warn(
            f"{path.name} date", f"{path.name} has no date, so t counts from midnight UTC."
        )
    if any(fix.get("sea_level") for fix in placed.values()):
        _at_sea_level(path, findings)
    return (fix | {"t": t + (first_day or 0) * _DAY} for t, fix in placed.items())


def _values(sentence: Any) -> Fix:
    def number(name: str) -> float:
        value = getattr(sentence, name, "")
        return math.nan if value == "" else float(value)

    if sentence.msgID == "GST":
        return {"std_e": number("stdLong"), "std_n": number("stdLat"), "std_u": number("stdAlt")}
    if math.isnan(number("lat") + number("lon")):
        return {}
    place = {"lat": number("lat"), "lon": number("lon")}
    if sentence.msgID == "GGA":
        geoid = np.nan_to_num(number("sep"))
        status = _STATUS.get(sentence.quality, -1.0)
        return place | {"alt": number("alt") + geoid, "status": status, "sea_level": not geoid}
    if sentence.status != "A" or getattr(sentence, "posMode", "") in ("E", "N"):
        return {}
    speed = number("spd") * _KNOT
    course = math.radians(number("cog")) if speed else 0.0
    return place | {"ve": speed * math.sin(course), "vn": speed * math.cos(course)}


def _gpx(path: Path, findings: Findings) -> Iterator[Fix]:
    import gpxpy

    if path.stat().st_size > _MAX_GPX_BYTES:
        raise InputError(f"{path}: over the limit of {_MAX_GPX_BYTES // 10**6} MB")
    data = path.read_bytes()
    is_wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = data.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
    text = re.sub(r"^\s*<\?xml[^>]*>", "", text)
    try:
        documents = [gpxpy.parse(text)]
    except Exception as error:  # Then each whole point is read by itself.
        _damaged(path, findings, error)
        documents = []
        for piece in text.split("<trkpt")[1:]:
            point = re.sub(r"(?s)<extensions>.*</extensions>", "", piece.partition("</trkpt>")[0])
            with suppress(Exception):
                if "</trkpt>" in piece:
                    documents.append(gpxpy.parse(_ONE_POINT.format(point)))
    for point in (point for one in documents for point in one.walk(only_points=True)):
        if point.time is None:
            findings.warn(f"{path.name} times", f"{path.name} has points with no time, left out.")
            continue
        height = math.nan if point.elevation is None else point.elevation
        if point.geoid_height is None and point.elevation is not None:
            _at_sea_level(path, findings)
        t = point.time.replace(tzinfo=point.time.tzinfo or timezone.utc).timestamp()
        place = {"lat": point.latitude, "lon": point.longitude}
        yield {"t": t, **place, "alt": height + (point.geoid_height or 0.0)}
