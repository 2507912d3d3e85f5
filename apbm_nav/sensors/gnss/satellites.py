"""Tables of satellites: their names and epochs, and the fix that one epoch gives."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from apbm_nav.config import Array
from apbm_nav.sensors.gnss.channels import SATELLITES

#: The letters of RINEX: GPS, GLONASS, Galileo, BeiDou, QZSS, NavIC and SBAS. Each has 100 numbers.
SYSTEMS = "GRECJIS"

_NAME = re.compile(rf"([{SYSTEMS}]) ?(\d\d?)")
_RANGE, _POSITION = SATELLITES.index("pseudorange"), SATELLITES.span("x", "z")
_EARTH_RADIUS = 6.371e6
#: Seconds for which a position does for elevations. 100 km of error tilts them by one degree.
_POSITION_LIFE = 60.0


def satellite_number(name: str) -> float:
    """7 for G07, 211 for E11. Raises ValueError for text that is not such a name."""
    if not (match := _NAME.fullmatch(name.strip().upper())):
        raise ValueError("a satellite's number, or a name like G07")
    return 100.0 * SYSTEMS.index(match[1]) + int(match[2])


def epochs(rows: Array) -> list[Array]:
    """`rows`, split wherever the stamp changes."""
    return np.split(rows, np.flatnonzero(rows[1:, 0] != rows[:-1, 0]) + 1)


def in_whole_epochs(chunks: Iterable[Array]) -> Iterator[Array]:
    """The same rows, with each cut between two chunks moved to the end of its epoch."""
    held = None
    for rows in chunks:
        if held is not None:
            count = int(np.argmin(np.append(rows[:, 0] == held[-1, 0], False)))
            held, rows = np.concatenate([held, rows[:count]]), rows[count:]
            if len(rows):
                yield held
        if len(rows):
            held = rows
    if held is not None:
        yield held


class Sky:
    """Ranks satellites by elevation, at a rough position that their own ranges give."""

    def __init__(self) -> None:
        self._receiver: Array | None = None
        self._found_at = -np.inf

    def highest(self, epoch: Array, count: int) -> Array:
        """The rows of the `count` highest satellites, in the order that they had."""
        epoch = epoch[np.abs(np.column_stack([epoch[:, _RANGE], epoch[:, _POSITION]])).max(1) < 1e9]
        epoch = epoch[np.linalg.norm(epoch[:, _POSITION], axis=1) > 1.01 * _EARTH_RADIUS]
        if len(epoch) <= count:
            return epoch
        satellites = epoch[:, _POSITION]
        is_old = abs(epoch[0, 0] - self._found_at) > _POSITION_LIFE
        if is_old and (fix := least_squares_fix(epoch)):
            self._receiver, self._found_at = fix.ecef, epoch[0, 0]
        if self._receiver is None:  # The nearer of two satellites in like orbits is the higher.
            heights = np.linalg.norm(satellites, axis=1) - epoch[:, _RANGE]
        else:
            sights = satellites - self._receiver
            heights = sights @ self._receiver / np.linalg.norm(sights, axis=1)
        return epoch[np.sort(np.argsort(-heights, kind="stable")[:count])]


_RATE, _VELOCITY = SATELLITES.index("range_rate"), SATELLITES.span("vx", "vz")
#: A range that misses the fix by more than this many metres is left out, if enough others remain.
_MAX_MISS = 25.0


class Fix(NamedTuple):
    ecef: Array
    #: None without four range rates.
    velocity_ecef: Array | None
    #: The position's standard deviation, per metre of range error.
    dilution: float


def least_squares_fix(epoch: Array) -> Fix | None:
    """None if there are not four ranges, or if the ranges do not agree."""
    while len(epoch) >= 4:
        solved = _solve(epoch)
        if solved is None:
            return None
        ecef, design, miss = solved
        inverse = np.linalg.pinv(design)
        if np.abs(miss).max() <= _MAX_MISS:
            dilution = float(np.sqrt(np.square(inverse[:3]).sum()))
            return Fix(ecef, _velocity(epoch, design), dilution)
        if len(epoch) < 6:  # Five ranges show that one is wrong, but not which.
            return None
        freedom = np.maximum(1 - np.diag(design @ inverse), 1e-6)
        epoch = np.delete(epoch, np.argmax(miss**2 / freedom), axis=0)
    return None


def _solve(epoch: Array) -> tuple[Array, Array, Array] | None:
    """Gauss-Newton from the Earth's centre: position, design matrix and residuals."""
    unknown = np.zeros(4)
    for _ in range(12):
        sight = epoch[:, _POSITION] - unknown[:3]
        distance = np.maximum(np.linalg.norm(sight, axis=1), 1.0)
        design = np.column_stack([-sight / distance[:, None], np.ones(len(epoch))])
        miss = epoch[:, _RANGE] - distance - unknown[3]
        step, _, rank, _ = np.linalg.lstsq(design, miss, rcond=1e-4)
        unknown += step
        if np.abs(step).max() < 1e-3:
            on_earth = 6.3e6 < np.linalg.norm(unknown[:3]) < 6.5e6
            return (unknown[:3], design, miss) if rank == 4 and on_earth else None
    return None


def _velocity(epoch: Array, design: Array) -> Array | None:
    own_share = epoch[:, _RATE] + (design[:, :3] * epoch[:, _VELOCITY]).sum(axis=1)
    given = np.isfinite(own_share)
    if given.sum() < 4:
        return None
    return np.linalg.lstsq(design[given], own_share[given], rcond=None)[0][:3]
