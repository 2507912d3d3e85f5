"""A complete, checked set of values."""

import difflib
from collections.abc import Mapping
from typing import cast

import numpy as np

from apbm_nav.errors import InputError
from apbm_nav.records import Array
from apbm_nav.settings.catalog import SCHEMA
from apbm_nav.settings.grades import GRADES
from apbm_nav.settings.schema import Value

#: Any value of the setting but the plain one needs the aid.
_NEEDS = (("mechanization", "strapdown", "wheel_speed"), ("gnss.coupling", "loose", "pseudorange"))


class Settings:
    """The values in `given`, then those that follow from `imu.grade`, then the defaults."""

    def __init__(self, given: Mapping[str, object] | None = None) -> None:
        self.given = {name: _check(name, value) for name, value in (given or {}).items()}
        self._values = {name: setting.default for name, setting in SCHEMA.items()} | self.given
        for name, value in GRADES[self.text("imu.grade")].items():
            if self._values[name] is None:
                self._values[name] = value
        if (self.optional("datum.latitude") is None) != (self.optional("datum.longitude") is None):
            raise InputError("settings datum.latitude and datum.longitude must be given together")
        for setting, plain, aid in _NEEDS:
            if self.text(setting) != plain and not self.flag(f"{aid}.enabled"):
                raise InputError(f"{setting}={self.text(setting)} needs {aid}.enabled to be true")

    def overridden(self, changes: Mapping[str, object]) -> "Settings":
        return Settings({**self.given, **changes})

    def as_dict(self) -> dict[str, Value]:
        return dict(self._values)

    def flag(self, name: str) -> bool:
        return cast(bool, self._values[name])

    def number(self, name: str) -> float:
        return cast(float, self._values[name])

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


def _check(name: str, value: object) -> Value:
    if name not in SCHEMA:
        nearest = difflib.get_close_matches(name[:100], SCHEMA, n=1, cutoff=0.0)[0]
        raise InputError(f"unknown setting {name:.100}; did you mean {nearest}?")
    return SCHEMA[name].check(value)
