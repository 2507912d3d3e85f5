"""The time grid of a window, and the filters that leave what two sensors have in common."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apbm_nav.config import Array

#: s. The grid's spacing, the part of a window that counts, and a filter's reach on each side.
SPACING, HOP, MARGIN = 0.2, 20.0, 5.0
LENGTH = HOP + 2 * MARGIN
GRID = np.linspace(0, LENGTH, round(LENGTH / SPACING) + 1)
#: s. The largest clock offset that is searched for. GPS time is 18 s ahead of UTC.
REACH = 20.0
#: What may have to be added to a sensor's stamps.
OFFSETS = SPACING * np.arange(-round(REACH / SPACING), round(REACH / SPACING) + 1.0)
NO_OFFSET = len(OFFSETS) // 2


@dataclass(frozen=True)
class Band:
    """A narrow Gaussian less a wide one, with their widths in seconds."""

    narrow: float
    wide: float = math.inf
    #: It gives the rate of change, less its trend if there is no wide Gaussian.
    differentiates: bool = True

    @property
    def redundancy(self) -> float:
        """About so many neighbours on the grid share one error."""
        return 2.4 * self.narrow / SPACING

    @cached_property
    def matrix(self) -> Array:
        """From values on the grid to the filtered values of the part that counts."""
        reach = round(MARGIN / SPACING)
        t = SPACING * np.arange(1 - reach, reach)
        narrow, wide = (np.exp(-((t / width) ** 2) / 2) for width in (self.narrow, self.wide))
        kernel = narrow / narrow.sum() - (wide / wide.sum() if self.wide < math.inf else 0)
        slope = np.array([-1, 0, 1]) / (2 * SPACING)
        kernel = np.convolve(kernel, slope if self.differentiates else [0, 1, 0])
        matrix = np.zeros((len(GRID) - len(kernel), len(GRID)))
        for index, row in enumerate(matrix):
            row[index : index + len(kernel)] = kernel
        if self.differentiates and self.wide == math.inf:
            trends = np.vander(np.linspace(-1, 1, len(matrix)), 2)
            matrix -= trends @ np.linalg.pinv(trends) @ matrix
        return matrix

    def filtered(self, values: Array) -> Array:
        """`matrix` @ `values` for a stack of trials, as one product, which is far quicker."""
        return np.tensordot(values, self.matrix, (1, 1)).swapaxes(1, 2)

    def known(self, unknown: np.ndarray) -> Array:
        """1 for each filtered value that draws on no `unknown` point of the grid, else 0."""
        return 1.0 * (unknown @ np.abs(self.matrix.T) < 1e-3)


#: Gravity and biases are slow, and vibration is quick. Between them lie the manoeuvres.
SHARP = Band(0.5, 2.0)
#: The differences of plain fixes are far noisier, so all but a trend must be kept.
SMOOTH = Band(1.5)
#: For two sensors that measure the same thing, with no bias.
LEVEL = Band(1.2, differentiates=False)
