"""What a route gives, and the smooth changes that it is made of."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from apbm_nav.config import Array
from apbm_nav.geo.attitude import Attitude


@dataclass(frozen=True)
class Motion:
    velocity_enu: Array
    attitude: Attitude
    #: How hard the vehicle shakes: 0 at rest, and up to 1.
    shaking: Array


#: The motion at any seconds from the start, slightly negative ones included.
Route = Callable[[Array], Motion]


#: A ramp's steepest slope over its mean slope.
PEAK_SLOPE = 35 / 16


class Profile:
    """Ramps, added in the order of time. Before the first and after the last it is constant."""

    def __init__(self, level: float = 0.0) -> None:
        #: Where the last ramp ends, and the integral from time 0 to there.
        self.time, self.level, self.area = 0.0, level, 0.0
        self._knots = [(-1.0, level, -level), (0.0, level, 0.0)]
        self._table = np.empty((3, 0))

    def ramp(self, start: float, seconds: float, level: float) -> float:
        """Go to `level`, and return the time of arrival."""
        for time, reached in ((start, self.level), (start + seconds, level)):
            if time > self.time:
                self.area += (time - self.time) * (self.level + reached) / 2
                self.time, self.level = time, reached
                self._knots.append((time, reached, self.area))
        return self.time

    def pulse(self, start: float, area: float, peak: float, edge: float) -> float:
        """Leave zero and come back with `area` more integral; return the time of arrival."""
        seconds = max(abs(area) / peak, edge)
        self.ramp(start, edge, area / seconds)
        return self.ramp(start + seconds, edge, 0.0)

    def value(self, t: Array) -> Array:
        (_, level, _), rise, _, x = self._locate(t)
        return level + rise * (x * x) ** 2 * (35 + x * (-84 + x * (70 - 20 * x)))

    def slope(self, t: Array) -> Array:
        _, rise, seconds, x = self._locate(t)
        bump = x * (1 - x)
        return 140 * rise / seconds * bump * bump * bump

    def integral(self, t: Array) -> Array:
        """From time 0."""
        (start, level, area), rise, seconds, x = self._locate(t)
        shape = (x * x) ** 2 * x * (7 + x * (-14 + x * (10 - 2.5 * x)))
        return area + level * (t - start) + rise * seconds * shape

    def _locate(self, t: Array) -> tuple[Array, Array, Array, Array]:
        """The knot before `t`, the rise and the time to the next, and the share of that gone by."""
        if self._table.shape[1] <= len(self._knots):
            closed = [*self._knots, (self.time + 1, self.level, self.area + self.level)]
            self._table = np.array(closed).T.copy()
        times, levels, _ = self._table
        index = np.searchsorted(times[1:-1], t, side="right")
        knot = self._table.take(index, axis=1)
        seconds = times[index + 1] - knot[0]
        return knot, levels[index + 1] - knot[1], seconds, np.clip((t - knot[0]) / seconds, 0, 1)
