"""What a setting is, and how a value is checked against it."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from apbm_nav.config.findings import InputError
from apbm_nav.config.records import Value

#: A little over 2π: a larger angle was surely typed in degrees.
TURN = 6.3
_FLAGS = {"true": True, "false": False}


@dataclass(frozen=True)
class Setting:
    """A default of None means "not set": the meaning says what happens then."""

    name: str
    kind: Literal["flag", "number", "text", "vector"]
    default: Value
    meaning: str
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()

    @property
    def accepts(self) -> str:
        """The allowed values, in words."""
        if self.kind == "flag":
            return "true or false"
        if self.kind == "text":
            return "one of " + ", ".join(self.choices) if self.choices else "text"
        count = "a number" if self.kind == "number" else "three numbers"
        return f"{count} from {self.low:g} to {self.high:g} {self.unit}".strip()

    def check(self, value: object) -> Value:
        """`value` in its stored form. Raises InputError if it is not allowed."""
        if value is None and self.default is None:
            return None
        if self.kind == "flag" and isinstance(value, bool | str) and _word(value) in _FLAGS:
            return _FLAGS[_word(value)]
        if self.kind == "text" and isinstance(value, str):
            choices = {_word(choice): choice for choice in self.choices or [value.strip()]}
            if _word(value) in choices:
                return choices[_word(value)]
        if self.kind == "number" and (single := self._in_range(value)) is not None:
            return single
        if self.kind == "vector" and isinstance(value, list | tuple) and len(value) == 3:
            parts = tuple(part for part in map(self._in_range, value) if part is not None)
            if len(parts) == 3:
                return parts
        shown = f"a {type(value).__name__}" if _is_nested(value) else f"{value!r:.80}"
        has_comma = self.kind == "number" and isinstance(value, str) and "," in value
        hint = ". Write decimals with a point" * has_comma
        raise InputError(f"setting {self.name} must be {self.accepts}, not {shown}{hint}")

    def _in_range(self, value: object) -> float | None:
        # Text is allowed because YAML 1.1 reads 1e-3 as text.
        if isinstance(value, bool) or not isinstance(value, int | float | str):
            return None
        try:
            result = float(value)
        except (ValueError, OverflowError):
            return None
        return result if self.low <= result <= self.high else None


def _word(value: object) -> str:
    """Letter case, and spaces around it, do not change a word."""
    return str(value).strip().lower()


def _is_nested(value: object) -> bool:
    return isinstance(value, dict) or (
        isinstance(value, list) and any(isinstance(part, list | dict) for part in value)
    )


def flag(name: str, default: bool, meaning: str) -> Setting:
    return Setting(name, "flag", default, meaning)


def number(
    name: str, default: float | None, unit: str, low: float, high: float, meaning: str
) -> Setting:
    return Setting(name, "number", default, meaning, unit, low, high)


def text(name: str, default: str, meaning: str, choices: tuple[str, ...] = ()) -> Setting:
    return Setting(name, "text", default, meaning, choices=choices)


def vector(name: str, unit: str, limit: float, meaning: str) -> Setting:
    return Setting(name, "vector", (0.0, 0.0, 0.0), meaning, unit, -limit, limit)


def lever_arm(what: str) -> Setting:
    return vector("lever_arm", "m", 500, f"Position of {what} in base_link.")


def mounting(what: str) -> Setting:
    meaning = f"Roll, pitch and yaw of {what} in base_link, as in a URDF joint."
    return vector("mounting", "rad", TURN, meaning)


def aid_settings(
    gate: float, timeout: float | None, *, enabled: bool = True, learns_noise: bool = True
) -> list[Setting]:
    """What all aids have. One with no timeout is a constraint, and is never forced back in."""
    group = [
        flag("enabled", enabled, "Use this aid."),
        number("gate", gate, "σ", 1, 1000, "Reject an innovation larger than this."),
    ]
    if timeout is not None:
        meaning = "After rejections for this long, trust the sensor again, unless others refute it."
        group.append(number("timeout", timeout, "s", 0.1, 3600, meaning))
    if learns_noise:
        group.append(number("noise_scale", 1.0, "", 1e-4, 1e4, "Factor on its stated error."))
    return group


#: These keys come before the name of their group, as in `topics.dvl`.
_KEY_FIRST = {
    "topic": "topics", "time_offset": "time_offset", "scale": "scale", "noise_scale": "noise.scale",
}  # fmt: skip


def name_in(group: str, key: str) -> str:
    """The full name of a setting of a default sensor, or of a vehicle's constraint."""
    return f"{_KEY_FIRST[key]}.{group}" if key in _KEY_FIRST else f"{group}.{key}"


def grouped(group: str, *settings: Setting) -> list[Setting]:
    return [replace(setting, name=name_in(group, setting.name)) for setting in settings]
