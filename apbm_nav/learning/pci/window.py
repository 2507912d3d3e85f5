"""The recent past of a stream, and of the course over ground, in bounded memory."""

import numpy as np

from apbm_nav.config import Array
from apbm_nav.geo.earth import SEMI_MAJOR_AXIS


class Window:
    """Keeps the rows of the last `seconds`, and of those the first in each `spacing` seconds."""

    def __init__(self, width: int, seconds: float, spacing: float = 0.0) -> None:
        self._seconds, self._spacing = seconds, spacing
        self._parts = [np.empty((0, width))]
        self._last_slot = -np.inf

    def add(self, rows: Array) -> None:
        if self._spacing and len(rows):
            # The odd 0.013 keeps the boundaries off round stamps, where rounding would decide.
            slots = np.append(self._last_slot, np.floor(rows[:, 0] / self._spacing + 0.013))
            reached = np.maximum.accumulate(slots)
            rows, self._last_slot = rows[reached[1:] > reached[:-1]], reached[-1]
        if len(rows):
            self._parts.append(rows)
            if len(self._parts) > 100:
                self.rows(rows[-1, 0])

    def rows(self, now: float) -> Array:
        rows = np.concatenate(self._parts)
        self._parts = [rows[rows[:, 0].searchsorted(now - self._seconds) :]]
        return self._parts[0]


#: A receiver's errors last about this many seconds, so more samples would say little more.
SPACING = 1.0


class Courses:
    def __init__(self, seconds: float) -> None:
        self._velocities, self._fixes = Window(3, seconds, SPACING), Window(3, seconds, SPACING)

    def add_velocities(self, rows: Array) -> None:
        self._velocities.add(rows[:, :3])

    def add_fixes(self, rows: Array) -> None:
        self._fixes.add(rows[:, :3])

    def rows(self, now: float) -> Array:
        """Time, yaw of the velocity, and speed."""
        velocities, fixes = self._velocities.rows(now), self._fixes.rows(now)
        if 2 * len(velocities) < len(fixes):
            velocities = _chords(fixes)
        t, east, north = velocities.T
        return np.column_stack([t, np.arctan2(north, east), np.hypot(east, north)])


def _chords(fixes: Array) -> Array:
    """The mean velocity between neighbours. It points as the vehicle did halfway."""
    dt, north, east = np.diff(fixes, axis=0).T
    # The meridian's radius is shorter than the other by this factor, to first order.
    cosine = np.cos(np.radians(fixes[1:, 1]))
    north, east = north * (1 - 0.0067 * cosine**2), ((east + 180) % 360 - 180) * cosine
    per_degree = np.radians(SEMI_MAJOR_AXIS) / dt
    chords = np.column_stack([fixes[1:, 0] - dt / 2, east * per_degree, north * per_degree])
    return chords[dt < 2.5 * SPACING]
