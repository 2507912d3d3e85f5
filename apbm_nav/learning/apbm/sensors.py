"""What a tracker can measure, and how each reading becomes a position with a covariance."""

import cmath
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from apbm_nav.config import Array

Pair = tuple[float, float]
#: East, north, and their covariance: ee, en, nn.
Fix = tuple[float, float, float, float, float]


@dataclass(frozen=True)
class Position:
    """Reads x and y in metres, each with the noise `std`. None: estimate it."""

    std: float | None = None
    #: Whether both components share one noise level, and what is assumed until it is estimated.
    isotropic: ClassVar[bool] = True
    guess: ClassVar[Pair] = (1.0, 1.0)

    def __post_init__(self) -> None:
        if self.std is not None and not 0 < self.std < math.inf:
            raise ValueError(f"std must be above zero, or None, not {self.std}")

    @property
    def variances(self) -> Pair | None:
        return None if self.std is None else (self.std**2, self.std**2)

    def possible(self, reading: Pair) -> bool:
        return abs(reading[0]) < 1e9 and abs(reading[1]) < 1e9

    def difference(self, reading: Pair, other: Pair) -> Pair:
        return reading[0] - other[0], reading[1] - other[1]

    def other_variances(self, reading: Pair) -> Pair:
        return 0.0, 0.0

    def locate(self, reading: Pair, variances: Pair, expected: complex, spread: float) -> Fix:
        return *reading, variances[0], 0.0, variances[1]


@dataclass(frozen=True)
class SignalAndBearing:
    """Reads signal strength in dBm, and bearing in radians from the x axis towards y.

    rss = `power` − 10·`exponent`·log₁₀(range), as in Imbiriba et al., equation 8. The sensor is at
    `place`, give or take `place_std` on each axis. `std` is of rss and bearing. None: estimate it.
    """

    std: Pair | None = None
    place: Pair = (0.0, 0.0)
    place_std: float = 1.0
    power: float = 30.0
    exponent: float = 2.2
    isotropic: ClassVar[bool] = False
    guess: ClassVar[Pair] = (1.0, 0.01)

    def __post_init__(self) -> None:
        if not all(0 < value < math.inf for value in (*(self.std or ()), self.exponent)):
            raise ValueError("std and exponent must be above zero")

    @property
    def variances(self) -> Pair | None:
        return None if self.std is None else (self.std[0] ** 2, self.std[1] ** 2)

    @property
    def _decibels_per_neper(self) -> float:
        return 10 * self.exponent / math.log(10)

    def read(self, x: Array, y: Array) -> Array:
        """What a target at these places would give, without noise."""
        east, north = x - self.place[0], y - self.place[1]
        distance = np.maximum(np.hypot(east, north), 1e-3)
        loss = self._decibels_per_neper * np.log(distance)
        return np.array([self.power - loss, np.arctan2(north, east)])

    def possible(self, reading: Pair) -> bool:
        return (
            abs(self.power - reading[0]) < 20 * self._decibels_per_neper and abs(reading[1]) < 1e9
        )

    def offset(self, reading: Pair) -> complex:
        """From the sensor to where the reading puts the target."""
        return cmath.exp(complex((self.power - reading[0]) / self._decibels_per_neper, reading[1]))

    def difference(self, reading: Pair, other: Pair) -> Pair:
        return reading[0] - other[0], math.remainder(reading[1] - other[1], math.tau)

    def other_variances(self, reading: Pair) -> Pair:
        return self.place_variances(abs(self.offset(reading)))

    def place_variances(self, distance: float) -> Pair:
        """What the doubt about the sensor's own place adds to rss and bearing."""
        angle = (self.place_std / max(distance, 1e-3)) ** 2
        return angle * self._decibels_per_neper**2, angle

    def locate(self, reading: Pair, variances: Pair, expected: complex, spread: float) -> Fix:
        """The reading, linearised about the `expected` position, whose total variance is `spread`.

        Far out, plain conversion would bend the noise into an arc and bias the range. Close to the
        sensor it is the linearisation that fails, and so there the reading is converted.
        """
        place = complex(*self.place)
        seen, pivot = self.offset(reading), expected - place
        along, across = variances[0] / self._decibels_per_neper**2, variances[1]
        if spread + 2 * self.place_std**2 < 0.03 * abs(pivot) ** 2:
            change = cmath.log(seen / pivot)
        else:
            change = complex(math.inf)
        if abs(change) < max(0.5, 5 * math.sqrt(along + across)):
            seen = pivot * (1 + change)
        else:
            pivot, along = seen, along + 0.75 * across**2
        x, y, own = pivot.real, pivot.imag, self.place_std**2
        return (
            (place + seen).real,
            (place + seen).imag,
            along * x * x + across * y * y + own,
            (along - across) * x * y,
            along * y * y + across * x * x + own,
        )


Sensor = Position | SignalAndBearing
