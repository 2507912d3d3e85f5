"""A complete, checked set of values."""

import difflib
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from apbm_nav.config.findings import InputError
from apbm_nav.config.imu import GRADES
from apbm_nav.config.records import Array, Value
from apbm_nav.config.schema import Setting, name_in
from apbm_nav.geo.vectors import ZERO, Vector, as_vector


class Schema(NamedTuple):
    settings: Mapping[str, Setting]
    #: Other names, and the settings that each stands for.
    aliases: Mapping[str, Sequence[str]]
    #: Raises InputError for values that do not go together.
    check: Callable[["Settings"], None]


class Settings:
    """The values in `given`, then those that follow from `imu.grade`, then the defaults.

    Which settings exist depends on the sensors that `given` names: see `runtime.configuration`.
    """

    def __init__(
        self, given: Mapping[str, object], schema_for: Callable[[Mapping[str, object]], Schema]
    ) -> None:
        self._schema_for = schema_for
        self.schema, aliases, check = schema_for(given)
        self.given = {
            name: self._checked(name, value)
            for written, value in given.items()
            for name in aliases.get(written, [written])
        }
        self._values = {name: setting.default for name, setting in self.schema.items()} | self.given
        for name, value in GRADES[self.text("imu.grade")].items():
            if self._values[name] is None:
                self._values[name] = value
        check(self)

    def overridden(self, changes: Mapping[str, object]) -> "Settings":
        kept = {name: value for name, value in self.given.items() if name not in changes}
        return Settings({**kept, **changes}, self._schema_for)

    def as_dict(self) -> dict[str, Value]:
        return dict(self._values)

    def flag(self, name: str) -> bool:
        return cast(bool, self._values[name])

    def number(self, name: str, absent: float | None = None) -> float:
        """`absent` stands in for a setting that does not exist."""
        return cast(float, self._values[name] if absent is None else self._values.get(name, absent))

    def optional(self, name: str) -> float | None:
        return cast(float | None, self._values[name])

    def text(self, name: str) -> str:
        return cast(str, self._values[name])

    def vector(self, name: str) -> Array:
        return np.array(self._values[name], dtype=float)

    @property
    def datum(self) -> Array | None:
        """The geodetic origin of the map frame, if it is set."""
        if self.optional("datum.latitude") is None:
            return None
        return np.array([self.number(f"datum.{p}") for p in ("latitude", "longitude", "altitude")])

    def _checked(self, name: str, value: object) -> Value:
        if name not in self.schema:
            nearest = difflib.get_close_matches(name[:100], self.schema, n=1, cutoff=0.0)[0]
            raise InputError(f"unknown setting {name:.100}; did you mean {nearest}?")
        return self.schema[name].check(value)


class Section:
    """The settings of one sensor or aid, by their short keys. `full_name` gives what users type."""

    def __init__(
        self, settings: Settings, name: str, full_name: Callable[[str], str] | None = None
    ) -> None:
        self.settings, self.name = settings, name
        self.full_name = full_name or partial(name_in, name)
        self._numbers: dict[tuple[str, float | None], float] = {}

    def flag(self, key: str) -> bool:
        return self.settings.flag(self.full_name(key))

    def number(self, key: str, absent: float | None = None) -> float:
        if (key, absent) not in self._numbers:  # Models ask at each row.
            self._numbers[key, absent] = self.settings.number(self.full_name(key), absent)
        return self._numbers[key, absent]

    def text(self, key: str) -> str:
        return self.settings.text(self.full_name(key))

    def vector(self, key: str) -> Array:
        return self.settings.vector(self.full_name(key))

    def lever(self) -> Vector:
        """From the IMU to the sensor, in body axes. Zero for one that has no lever arm."""
        if self.full_name("lever_arm") not in self.settings.schema:
            return ZERO
        return as_vector(self.vector("lever_arm") - self.settings.vector("imu.lever_arm"))
