"""What kinds share to simulate a sensor: the truth that it reads, and random errors."""

import math
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from apbm_nav.config import Array, InputError
from apbm_nav.config.records import Value
from apbm_nav.config.schema import number
from apbm_nav.geo.attitude import Attitude
from apbm_nav.geo.vectors import ZERO, Vector
from apbm_nav.sensors.kind import Channel, Sensor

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


class Motions(Protocol):
    """The true motion at seconds from the start. Vectors have the shape (3, times)."""

    origin: Vector

    def place(self, t: Array, lever_arm: Vector, error_enu: Array | float = 0.0) -> Array: ...
    def velocity_enu(self, t: Array, lever_arm: Vector) -> Array: ...
    def attitude(self, t: Array) -> Attitude: ...


class World(NamedTuple):
    """What one simulated sensor is given. Its errors' names open with `name`."""

    name: str
    truth: Motions
    noise: Noise
    #: Those that were drawn at turn-on, by their keys in `spreads`.
    errors: Mapping[str, Array]
    #: The mean wind or current, east and north.
    flow: tuple[float, float] = (0.0, 0.0)

    def white(self, std: list[float], t: Array) -> Array:
        return self.noise.white(f"{self.name}_noise", std, len(t))

    def body_velocity(self, t: Array, lever_arm: Vector) -> Array:
        return self.truth.attitude(t).to_body(self.truth.velocity_enu(t, lever_arm))

    def body_rate(self, t: Array) -> Array:
        before, after = (self.truth.attitude(t + half).angles for half in (-1e-3, 1e-3))
        return self.truth.attitude(t).body_rate((after - before) / 2e-3)


#: Takes a sensor's next times, and returns its rows.
Reader = Callable[[Array], Array]


@dataclass(frozen=True)
class SimulatedSensor(ABC):
    """`rate` is in Hz, `std` is per sample and axis, and `lever_arm` is in base_link."""

    rate: float
    std: float
    lever_arm: Vector = ZERO

    #: Its first time, in seconds. Real sensors do not tick together, nor with the IMU.
    phase: ClassVar[float] = 0.0

    def __post_init__(self) -> None:
        check_range(f"{type(self).__name__}.rate", self.rate, "Hz", 1e-3, 2000)
        check_range(f"{type(self).__name__}.std", self.std, "", 0, 1e4)

    def spreads(self) -> dict[str, list[float]]:
        """The standard deviations of the errors that are drawn once, at turn-on."""
        return {}

    def settings(self, sensor: Sensor) -> dict[str, Value]:
        """What its owner would know and tell the navigator. That is not how it errs."""
        told: dict[str, Value] = {} if sensor.is_default else {"kind": sensor.kind.name}
        if any(self.lever_arm) and any(one.name == "lever_arm" for one in sensor.kind.settings):
            told["lever_arm"] = self.lever_arm
        return {sensor.setting(key): value for key, value in told.items()}

    @abstractmethod
    def readers(self, world: World) -> dict[Channel, Reader]:
        """For each channel of its kind that it gives."""


def rows_of(t: Array, columns: Array, constants: Sequence[float] = ()) -> Array:
    return np.vstack([t, columns, np.outer(constants, np.ones(len(t)))]).T


def check_range(name: str, value: float, unit: str, low: float, high: float) -> None:
    if not low <= value <= high:
        accepts = number(name, None, unit, low, high, "").accepts
        raise InputError(f"{name} must be {accepts}, not {value:g}")
