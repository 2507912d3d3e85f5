"""How the gyros say that the vehicle has turned, on an even grid of time."""

import math

import numpy as np

from apbm_nav.geo.earth import EARTH_RATE
from apbm_nav.inertial.increments import END, GAP, RATE, START
from apbm_nav.inertial.state import ATTITUDE, GYRO_BIAS
from apbm_nav.pci.streams import SAMPLE_TIME
from apbm_nav.records import STATE, Array, Stream

#: Means over the SAMPLE_TIME before `t`. `rate` is the z gyro as it reads. `yaw_rate` is what the
#: mechanization makes of that with no z bias taken off, and `bias` the filter's estimate of it.
#: `unknown` is the share of the time that no sample covers.
TURNING = Stream("turning", "", "rate yaw_rate bias still unknown")

_ATTITUDE = slice(1 + ATTITUDE, 4 + ATTITUDE)
_Y_BIAS, _Z_BIAS = 2 + GYRO_BIAS, 3 + GYRO_BIAS
_LATITUDE, _STILL = STATE.index("lat"), STATE.index("still")


class TurnSampler:
    def __init__(self, is_strapdown: bool) -> None:
        self._is_strapdown = is_strapdown
        #: The time reached, and the integral of each column since the last point of the grid.
        self._reached = np.full(TURNING.width, np.nan)

    def rows(self, increments: Array, states: Array) -> Array:
        """TURNING rows, from increments that follow those given before, and states beside them."""
        if math.isnan(self._reached[0]):
            self._reached = np.append(increments[0, START], np.zeros(TURNING.width - 1))
        ends = increments[:, END]
        t = np.append(self._reached[0], ends)
        lengths = np.diff(t)
        state = states[np.minimum(states[:, 0].searchsorted(ends), len(states) - 1)]
        rate = increments[:, RATE + 2]
        means = np.column_stack([rate, self._yaw_rate(increments, state), state[:, _Z_BIAS]])
        missed = increments[:, GAP] + np.maximum(increments[:, START] - t[:-1], 0)
        sums = np.column_stack([means * lengths[:, None], state[:, _STILL] * lengths, missed])
        totals = np.vstack([self._reached[1:], sums]).cumsum(axis=0)

        first, last = np.floor(t[[0, -1]] / SAMPLE_TIME + 1e-3)
        grid = np.arange(first + 1, last + 1) * SAMPLE_TIME
        at_grid = np.zeros((len(grid) + 1, TURNING.width - 1))
        for column, total in enumerate(totals.T):
            at_grid[1:, column] = np.interp(grid, t, total)
        self._reached = np.append(t[-1], totals[-1] - at_grid[-1])
        return np.column_stack([grid, np.diff(at_grid, axis=0) / SAMPLE_TIME])

    def _yaw_rate(self, increments: Array, state: Array) -> Array:
        left, up = _upward(state[:, _ATTITUDE])
        earth = EARTH_RATE * np.sin(np.radians(state[:, _LATITUDE]))
        pitching, turning = increments[:, RATE + 1] - state[:, _Y_BIAS], increments[:, RATE + 2]
        if self._is_strapdown:
            return (pitching * left + turning * up) / np.maximum(left**2 + up**2, 0.1) - earth
        return turning / np.maximum(up, 0.3) - earth


def _upward(attitude: Array) -> tuple[Array, Array]:
    """The body's y and z components of up, by Rodrigues' formula."""
    x, y, z = attitude.T
    angle = np.sqrt(x * x + y * y + z * z) + 1e-12
    sine, versine = np.sin(angle) / angle, (1 - np.cos(angle)) / angle**2
    return sine * x + versine * y * z, 1 - versine * (x * x + y * y)
