"""Random processes that go on from one block of samples to the next."""

import math
import zlib

import numpy as np

from apbm_nav.records import Array

#: Of a receiver's standard deviation, the share that persists. The rest of the variance is white.
_LASTING_SHARE = 0.9


class Noise:
    """Every error has a name, and a generator of its own: changing one leaves the others alone.

    `size` multiplies them all. Samples have the shape (axes, count), with a `std` per axis.
    """

    def __init__(self, seed: int, size: float = 1.0) -> None:
        self._seed, self._size = seed, size
        self._generators: dict[str, np.random.Generator] = {}
        self._latest: dict[str, Array] = {}

    def generator(self, name: str) -> np.random.Generator:
        if name not in self._generators:
            self._generators[name] = np.random.default_rng([self._seed, zlib.crc32(name.encode())])
        return self._generators[name]

    def white(self, name: str, std: list[float], count: int) -> Array:
        return (self.generator(name).standard_normal((count, len(std))) * std).T * self._size

    def walk(self, name: str, step_std: list[float], count: int) -> Array:
        """A random walk from zero."""
        values = self._latest.get(name, 0.0) + self.white(name, step_std, count).cumsum(axis=1)
        self._latest[name] = values[:, -1:]
        return values

    def lasting(self, name: str, std: list[float], count: int, memory: float) -> Array:
        """A receiver's error: mostly `markov`, and the rest white."""
        slow = self.markov(f"{name}_drift", std, count, memory)
        fast = self.white(f"{name}_noise", std, count)
        return _LASTING_SHARE * slow + math.sqrt(1 - _LASTING_SHARE**2) * fast

    def markov(self, name: str, std: list[float], count: int, memory: float) -> Array:
        """A stationary Gauss-Markov process whose correlation time is `memory` samples."""
        if memory <= 0:
            return self.white(name, std, count)
        decay = math.exp(-1 / memory)
        latest = self._latest[name] if name in self._latest else self.white(name, std, 1)
        values = math.sqrt(1 - decay**2) * self.white(name, std, count)
        values[:, :1] += decay * latest
        # x[k] = decay·x[k−1] + w[k], by doubling: scipy.signal takes longer to import than a run.
        lag = 1
        while lag < count:
            values[:, lag:] += decay**lag * values[:, :-lag]
            lag *= 2
        self._latest[name] = values[:, -1:]
        return values
