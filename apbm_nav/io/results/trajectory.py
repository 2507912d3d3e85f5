"""The columns and the text of trajectory.csv."""

import math
from collections.abc import Iterator
from enum import Enum

import numpy as np
import numpy.typing as npt

from apbm_nav.compiled import compiled, is_built
from apbm_nav.config import Array
from apbm_nav.config.records import ESTIMATE, TRAJECTORY_COLUMNS
from apbm_nav.geo.earth import to_map
from apbm_nav.geo.vectors import put_vector, vector_at

_ORIGIN, _ON_EARTH = ESTIMATE.index("origin_lat"), ESTIMATE.index("on_earth")
_TRUST = ESTIMATE.index("trust")
_LARGEST = 1e15
_WIDEST_FIELD = 28  # Sign, 16 digits, point, 9 decimals, comma.
_MINUS, _POINT, _ZERO, _COMMA, _NEWLINE = b"-.0,\n"


class Layout(Enum):
    """The columns of a trajectory, by whether its place on the Earth is known."""

    IN_MAP = "t x y z vx vy vz roll pitch yaw std_x std_y std_z std_yaw state"
    ON_EARTH = f"{TRAJECTORY_COLUMNS} state"

    @property
    def columns(self) -> list[str]:
        return self.value.split()

    @property
    def header(self) -> bytes:
        return (",".join(self.columns) + "\n").encode()

    @property
    def decimals(self) -> list[int]:
        """A microsecond, 0.1 mm, 0.1 mm/s and a microradian; 0.01 mm for a position's σ."""
        level = 9 if self is Layout.ON_EARTH else 4
        return [6, level, level, 4, 4, 4, 4, 6, 6, 6, 5, 5, 5, 6, 0]

    def table(self, estimates: Array) -> Array:
        rows = estimates[:, : len(self.columns)].copy()
        rows[:, -1] = estimates[:, _TRUST]
        if self is Layout.IN_MAP:
            rows[:, 1:4] = _map_points(np.ascontiguousarray(estimates))
        return rows


def split_by_layout(estimates: Array) -> Iterator[tuple[Layout, Array]]:
    """The ESTIMATE rows of each layout that has any."""
    on_earth = estimates[:, _ON_EARTH] > 0
    for layout, chosen in ((Layout.IN_MAP, ~on_earth), (Layout.ON_EARTH, on_earth)):
        if chosen.any():
            yield layout, estimates if chosen.all() else estimates[chosen]


def csv_lines(rows: Array, layout: Layout) -> bytes:
    """A line for each row of a `Layout.table`."""
    if is_built() and (np.abs(rows) < _LARGEST).all():
        return _fixed_point(np.ascontiguousarray(rows), np.array(layout.decimals)).tobytes()
    line = ",".join(f"%.{decimals}f" for decimals in layout.decimals) + "\n"
    return (line * len(rows) % tuple(rows.ravel().tolist())).encode()


@compiled
def _map_points(estimates: Array) -> Array:
    points = np.empty((len(estimates), 3))
    for index in range(len(estimates)):
        row = estimates[index]
        put_vector(points[index], 0, to_map(vector_at(row, _ORIGIN), vector_at(row, 1)))
    return points


@compiled
def _fixed_point(rows: Array, decimals: npt.NDArray[np.int64]) -> npt.NDArray[np.uint8]:
    """What printf's %.Nf gives, several times faster. Digits come last first, so fill backward."""
    text = np.empty(rows.size * _WIDEST_FIELD, dtype=np.uint8)
    at = len(text)
    for row in range(len(rows) - 1, -1, -1):
        separator = _NEWLINE
        for column in range(len(decimals) - 1, -1, -1):
            value, scale = rows[row, column], 10 ** decimals[column]
            # Apart, because a Unix time in microseconds has nearly all the digits of a float64.
            whole = int(abs(value))
            fraction = int(np.rint((abs(value) - whole) * scale))
            if fraction == scale:
                whole, fraction = whole + 1, 0
            at -= 1
            text[at] = separator
            separator = _COMMA
            for _ in range(decimals[column]):
                at -= 1
                text[at] = _ZERO + fraction % 10
                fraction //= 10
            if decimals[column]:
                at -= 1
                text[at] = _POINT
            while True:
                at -= 1
                text[at] = _ZERO + whole % 10
                whole //= 10
                if whole == 0:
                    break
            if math.copysign(1.0, value) < 0:
                at -= 1
                text[at] = _MINUS
    return text[at:]
