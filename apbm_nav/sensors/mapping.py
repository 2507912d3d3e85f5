"""The one way to map a sensor's axes, signs and scale. A channel names its readings to have it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING

import numpy as np

from apbm_nav.config import Array, InputError, Setting, Settings
from apbm_nav.config.records import Value
from apbm_nav.config.schema import number

if TYPE_CHECKING:
    from apbm_nav.sensors.kind import Channel


class Quantity(Enum):
    """What a reading measures. The checks compare sensors by this."""

    #: In the sensor's own axes.
    RATE = auto()
    FORCE = auto()
    BODY_VELOCITY = auto()
    MAGNETIC_FIELD = auto()
    #: East, north and up.
    EARTH_VELOCITY = auto()
    #: In a fixed frame whose z is up. A height is the z of a place.
    PLACE = auto()
    #: Roll, pitch and yaw in such a frame.
    ANGLES = auto()
    OTHER = auto()


@dataclass(frozen=True)
class Reading:
    """A vector: columns of a channel that share a unit and a set of axes. One column is enough."""

    columns: str
    quantity: Quantity
    unit: str
    #: The axis of each column.
    axes: str = "xyz"
    #: The columns that hold their standard deviations, in the same order.
    stds: str = ""
    #: Tells it from the channel's other readings: its settings are `NAME_axes` and `NAME_scale`.
    name: str = ""

    def key(self, setting: str) -> str:
        return f"{self.name}_{setting}".lstrip("_")

    def settings(self) -> Iterator[Setting]:
        what = f"`{self.columns}`"
        if len(self.axes) > 1:
            meaning = f"Where to take {what} from, with signs. Applied before the mounting."
            yield AxesSetting(self.key("axes"), "text", " ".join(self.axes), meaning)
        meaning = f"Multiplies {what}, to give {self.unit}."
        yield number(self.key("scale"), 1.0, "", -1e6, 1e6, meaning)


class AxesSetting(Setting):
    """Text such as `y x -z`: x is the reported y, y the reported x, and z is negated."""

    @property
    def accepts(self) -> str:
        first, second, *rest = str(self.default).split()
        example = " ".join([second, f"-{first}", *rest])
        return f"`{self.default}` in any order and with signs, such as `{example}`"

    def check(self, value: object) -> Value:
        words = re.split(r"[\s,]+", value.strip().lower()) if isinstance(value, str) else []
        words = [word.removeprefix("+") for word in words]
        if sorted(word.removeprefix("-") for word in words) != sorted(str(self.default).split()):
            raise InputError(f"setting {self.name} must be {self.accepts}, not {value!r:.80}")
        return " ".join(words)


def axes_matrix(text: str, axes: str = "xyz") -> Array:
    """From the reported vector to the true one. Axes that are not in `axes` stay as they are."""
    matrix = np.eye(3)
    for axis, word in zip(axes, text.split(), strict=True):
        matrix["xyz".index(axis)] = np.eye(3)["xyz".index(word[-1])] * (-1 if "-" in word else 1)
    return matrix


def axes_text(matrix: Array, axes: str = "xyz") -> str:
    rows = (matrix["xyz".index(axis)] for axis in axes)
    return " ".join("-" * bool(row.sum() < 0) + "xyz"[np.abs(row).argmax()] for row in rows)


def axes_of(channel: "Channel", reading: Reading, settings: Settings) -> Array:
    if len(reading.axes) == 1:
        return np.eye(3)
    return axes_matrix(settings.text(channel.setting(reading.key("axes"))), reading.axes)


def scale_of(channel: "Channel", reading: Reading, settings: Settings) -> float:
    return settings.number(channel.setting(reading.key("scale")))


class ColumnMap:
    """All of a channel's `axes` and `scale` settings, as a source and a factor for each column."""

    def __init__(self, channel: "Channel", settings: Settings) -> None:
        self._sources, self._factors = np.arange(channel.width), np.ones(channel.width)
        for reading in channel.readings:
            used = ["xyz".index(axis) for axis in reading.axes]
            matrix = axes_of(channel, reading, settings)[np.ix_(used, used)]
            order = np.abs(matrix).argmax(axis=1)
            factors = matrix.sum(axis=1) * scale_of(channel, reading, settings)
            for names, by in ((reading.columns, factors), (reading.stds, np.abs(factors))):
                places = np.array([channel.index(name) for name in names.split()], dtype=int)
                self._factors[places] = by[: len(places)]
                if len(places) == len(order):
                    self._sources[places] = places[order]
        is_in_order = (self._sources == np.arange(channel.width)).all()
        self._is_identity = bool(is_in_order and (self._factors == 1).all())

    def apply(self, rows: Array) -> Array:
        if self._is_identity:
            return rows
        with np.errstate(over="ignore", invalid="ignore"):
            return np.ascontiguousarray(rows[:, self._sources] * self._factors)


class ComponentsSetting(Setting):
    """Text such as `x y yaw`."""

    @property
    def accepts(self) -> str:
        return f"any of `{' '.join(self.choices)}`"

    def check(self, value: object) -> Value:
        text = " ".join(map(str, value)) if isinstance(value, list | tuple) else value
        words = text.replace(",", " ").lower().split() if isinstance(text, str) else [""]
        if not set(words) <= set(self.choices):
            raise InputError(f"setting {self.name} must be {self.accepts}, not {value!r:.80}")
        return " ".join(words)
