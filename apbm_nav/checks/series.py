"""Plain time series from the tables of records."""

from collections.abc import Iterable

import numpy as np

from apbm_nav.config import Array, Stream, Tells
from apbm_nav.geo.earth import track_to_map
from apbm_nav.geo.vectors import as_vector
from apbm_nav.inertial.increments import END, RATE, START
from apbm_nav.sensors.kind import Channel


def local_track(fixes: Array) -> Array:
    """East + i·north from the first fix, in metres."""
    places = np.zeros((len(fixes), 3))
    places[:, :2] = fixes[:, 1:3]
    return track_to_map(as_vector(places[0]), places)[:, :2] @ [1, 1j]


def despiked(rows: Array) -> Array:
    """The median of each three rows, which no isolated false value survives."""
    return np.median([rows[:-2], rows[1:-1], rows[2:]], axis=0) if len(rows) > 2 else rows[:0]


def in_order(rows: Array) -> Array:
    """Sorted, with one row per stamp."""
    return rows[np.unique(rows[:, 0], return_index=True)[1]]


def means_per_second(increments: Array) -> tuple[Array, Array]:
    """The middle of each second that increments end in, and its mean rate and specific force."""
    intervals = increments[:, END] - increments[:, START]
    increments, intervals = increments[intervals > 0], intervals[intervals > 0]
    seconds, starts = np.unique(np.floor(increments[:, END]), return_index=True)
    if len(seconds) < 3:
        return np.empty(0), np.empty((0, 6))
    sums = np.add.reduceat(increments[:, RATE : RATE + 6] * intervals[:, None], starts)
    means = sums / np.add.reduceat(intervals, starts)[:, None]
    return seconds[1:-1] + 0.5, means[1:-1]


def first_telling(channels: Iterable[Channel], *wanted: Tells) -> Channel | None:
    """The first channel that tells the first of `wanted`; failing that, the next."""
    channels = list(channels)
    return next((c for tells in wanted for c in channels if c.tells is tells), None)


def tells_motion(stream: Stream) -> bool:
    """Whether its rows give a velocity, themselves or by their differences."""
    return bool(stream.tells & (Tells.POSITION | Tells.ANY_VELOCITY))
