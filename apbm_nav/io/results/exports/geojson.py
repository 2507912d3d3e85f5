"""GeoJSON (RFC 7946): a LineString for each stretch between gaps and crossings of 180°."""

import json
import math
from array import array
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from apbm_nav.config import Array, Findings, Settings
from apbm_nav.config.records import LONGEST_GAP
from apbm_nav.runtime.odometry import RateLimit

#: Hz. Web maps grow slow at some 100 000 points.
RATE = 5.0

#: t, lat, lon, alt
Point = list[float]


@contextmanager
def writing(
    path: Path, settings: Settings, findings: Findings, on_earth: bool
) -> Iterator[Callable[[Array], None]]:
    if not on_earth:
        findings.warn(
            "no geojson",
            "No GeoJSON is written: it needs a place on the Earth, and this run has none. Give "
            "GNSS, or set datum.latitude, datum.longitude and initial.yaw.",
        )
        yield lambda rows: None
        return
    with path.open("w", encoding="ascii", newline="") as file:
        track = _Track(file)
        yield track.add
        track.close()


class _Track:
    def __init__(self, file: TextIO) -> None:
        self._file, self._limit = file, RateLimit(RATE)
        self._first: Point = []
        self._last: Point = []
        self._end: Point = []
        self._times = array("d")
        file.write('{"type": "FeatureCollection", "features": [\n')

    def add(self, rows: Array) -> None:
        for point in self._limit.passed(rows[:, :4]).tolist():
            self._go_to(point)
        self._end = rows[-1, :4].tolist()

    def close(self) -> None:
        if self._last:
            if self._end != self._last:
                self._go_to(self._end)
            self._end_line()
        self._file.write("\n]}\n")

    def _go_to(self, point: Point) -> None:
        if not self._last:
            self._begin_line(point)
        elif point[0] - self._last[0] > LONGEST_GAP:
            self._end_line(",\n")
            self._begin_line(point)
        elif abs(point[2] - self._last[2]) > 180:  # The RFC's section 3.1.9 asks for a cut.
            t, lat, lon, alt = _crossing(self._last, point)
            self._extend([t, lat, lon, alt])
            self._end_line(",\n")
            self._begin_line([t, lat, -lon, alt])
            self._extend(point)
        else:
            self._extend(point)

    def _begin_line(self, point: Point) -> None:
        self._file.write(
            '{"type": "Feature", "geometry": {"type": "LineString", "coordinates": [\n'
        )
        self._file.write(_position(point))
        self._first = self._last = point
        self._times = array("d", point[:1])

    def _extend(self, point: Point) -> None:
        self._file.write(",\n" + _position(point))
        self._last = point
        self._times.append(point[0])

    def _end_line(self, separator: str = "") -> None:
        if self._last is self._first:  # A line needs two positions.
            self._extend(self._last)
        stamps = [round(t, 6) for t in self._times]
        times = {"start": stamps[0], "end": stamps[-1], "times": stamps}
        self._file.write(f'\n]}}, "properties": {json.dumps(times)}}}{separator}')


def _crossing(before: Point, after: Point) -> Point:
    """Where the short way between two points meets 180°, with the sign of the first."""
    edge = math.copysign(180.0, before[2])
    step = after[2] + 2 * edge - before[2]
    share = (edge - before[2]) / step if step else 0.0
    t, lat, _, alt = (a + share * (b - a) for a, b in zip(before, after, strict=True))
    return [t, lat, edge, alt]


def _position(point: Point) -> str:
    _, lat, lon, alt = point
    return f"[{lon:.8f}, {lat:.8f}, {alt:.3f}]"
