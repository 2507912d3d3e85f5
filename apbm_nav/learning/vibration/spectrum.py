"""The IMU's vibration over the distance driven, in cycles per metre.

Wheels, gears and the echo between two axles have fixed places in this spectrum, at any speed. If
the distance is wrong by some factor, they all move by that factor. So the axis is logarithmic, and
a wrong speed is a shift along it.
"""

import math
from typing import NamedTuple

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array

#: The spectrum's axis, in cycles per metre. Neighbours differ by the factor exp(BIN).
BIN = 0.0025
WAVENUMBERS = np.exp(np.arange(math.log(0.25), math.log(25.0), BIN))
#: The shifts that are tried, in bins, and the factor on the speed that each stands for.
_REACH = 120
FACTORS = np.exp(-BIN * np.arange(-_REACH, _REACH + 1))
_PADDED = 2048
#: s. Each signal is divided by its RMS over this time, so that one bump cannot fill the spectrum.
_LEVEL_TIME = 0.4
#: A line is measured against its neighbours within this many cycles per window.
_NEIGHBOURS = 15
#: With fewer cycles in a window than this, a line is motion and not vibration.
_FEWEST_CYCLES = 5
#: Points of the transform for each sample, and for each cycle per window.
_OVERSAMPLING = 3
#: For noise, the power's mean over its geometric mean, and then the mean of ln(1 + power).
_NOISE_RATIO, _NOISE_LEVEL = 1.78, 0.596


class Spectrum(NamedTuple):
    #: A row for each of the six sensors: how far each bin stands out. Noise gives about zero.
    lines: Array
    #: Per bin: 1 where the window tells something, else 0.
    seen: Array
    #: The window's length in metres.
    distance: float


def spectrum_of(t: Array, signals: Array, speed: Array) -> Spectrum:
    """Of one window: its stamps, a row of samples for each sensor, and the speed at each stamp."""
    way = np.cumsum((speed[1:] + speed[:-1]) / 2 * np.diff(t))
    count, distance = len(way), way.item(-1)
    changes = np.diff(signals)
    changes -= changes.mean(axis=1, keepdims=True)
    level = running_mean(changes**2, round(_LEVEL_TIME * count / (t[-1] - t[0])))
    edge = np.minimum(np.arange(count), np.arange(count)[::-1]) + 0.5
    changes *= np.sin(np.pi / 2 * np.minimum(8 * edge / count, 1)) / np.sqrt(abs(level) + 1e-14)

    # Samples are even in time and not in distance, so each is shared between two points of a grid.
    size = 2 ** math.ceil(math.log2(_OVERSAMPLING**2 * count))
    grid = _spread(changes, way / distance * (size / _OVERSAMPLING), size)
    # Up to twice the Nyquist frequency: a line that folds back is still a line.
    top, width = _OVERSAMPLING * count, _OVERSAMPLING * _NEIGHBOURS
    transform = np.fft.rfft(grid)[:, : top + width]
    power = transform.real**2 + transform.imag**2 + 1e-12
    power /= _NOISE_RATIO * np.exp(running_mean(np.log(power), width))
    lines = np.log1p(power) - _NOISE_LEVEL

    bins = WAVENUMBERS * distance * _OVERSAMPLING
    seen = ((bins > _FEWEST_CYCLES * _OVERSAMPLING) & (bins < top)).astype(float)
    return Spectrum(_read(lines, bins, seen), seen, distance)


@compiled
def _spread(rows: Array, places: Array, size: int) -> Array:
    grid = np.zeros((len(rows), size))
    for i in range(len(places)):
        left = int(places[i])
        for row in range(len(rows)):
            grid[row, left] += rows[row, i] * (left + 1 - places[i])
            grid[row, left + 1] += rows[row, i] * (places[i] - left)
    return grid


@compiled
def _read(rows: Array, places: Array, seen: Array) -> Array:
    """Between the columns, at each place that is seen."""
    result = np.zeros((len(rows), len(places)))
    for i in range(len(places)):
        left = int(places[i])
        for row in range(len(rows) if seen[i] else 0):
            slope = rows[row, left + 1] - rows[row, left]
            result[row, i] = rows[row, left] + slope * (places[i] - left)
    return result


def match(spectrum: Spectrum, pattern: Array) -> Array:
    """For each of `FACTORS`, how well the spectrum would fit the pattern at that speed."""
    # Bins that lie closer than the window can tell apart count as one.
    weighed = spectrum.lines * np.minimum(WAVENUMBERS * spectrum.distance * BIN, 1.0)
    product = np.fft.rfft(pattern, _PADDED) * np.fft.rfft(weighed, _PADDED).conj()
    return np.roll(np.fft.irfft(product.sum(axis=0)), _REACH)[: len(FACTORS)]


@compiled
def running_mean(rows: Array, width: int) -> Array:
    """Along each row, over about `width` values. Near the ends it is over fewer."""
    count, half = rows.shape[1], max(width // 2, 1)
    sums, means = np.zeros(count + 1), np.empty(rows.shape)
    for row in range(len(rows)):
        for i in range(count):
            sums[i + 1] = sums[i] + rows[row, i]
        for i in range(count):
            first, end = max(i - half, 0), min(i + half + 1, count)
            means[row, i] = (sums[end] - sums[first]) / (end - first)
    return means
