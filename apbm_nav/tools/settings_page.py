"""Writes docs/settings.md: `python -m apbm_nav.tools.settings_page > docs/settings.md`."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache

from apbm_nav.config import Setting
from apbm_nav.config.imu import GRADES
from apbm_nav.config.records import Value
from apbm_nav.runtime.configuration import GROUPS, VEHICLES, load_settings
from apbm_nav.sensors import BUILT_IN
from apbm_nav.sensors.kind import Kind
from apbm_nav.sensors.mapping import ComponentsSetting

_OPENING = """\
# Settings

Your parameter file (`--config`, `config:=`) overrides `config/<vehicle>.yaml`, and
`--set NAME=VALUE` overrides both. `python -m apbm_nav.tools.settings_page` writes this page.

Most robots need only a few settings:

- `topics.*`, if your topics have other names.
- `imu.mounting` and `gnss.lever_arm`, if `/tf_static` does not place those sensors.
- `sensors.NAME.kind`, to [add a sensor](sensors.md).
- `drive`, for mecanum wheels.
- `planar` and `tf.*`, for [Nav2](nav2.md).
- `datum.*`, to keep `map` in one place.

Below, the brackets hold the default, any vehicle's own default, and the allowed values. A setting
with no default is unset.
"""

_GRADED = """\
Unless you set them, these follow `imu.grade`. You need not set that either: it is only a prior, and
the IMU's noise is [learned](noise.md).
"""

_SENSORS = """\
## What sensors share

A [named sensor](sensors.md) has the settings of its kind as `sensors.NAME.KEY`. The default sensors
have shorter names, which are listed below. The key is their last word, except in `topics.*`
(`topic`), `time_offset.*`, `scale.*` and `noise.scale.*` (`noise_scale`). So
`sensors.gnss.lever_arm` is another name for `gnss.lever_arm`.

These keys mean the same everywhere:
"""

#: By key: what is said once, for all kinds.
_SHARED = {
    "topic": "The topic to read.",
    "frame": "Its frame in `/tf_static`, if its messages name another.",
    "use": "The columns to fuse, as in `x y yaw`. Unset: all.",
    "time_offset": "Is added to the stamps.",
    "axes": "Swaps and negates axes, as in `y -x z`, before the mounting. So does `*_axes`.",
    "scale": "Multiplies the readings. So does `*_scale`.",
    "enabled": "Use this aid.",
    "gate": "Reject an innovation larger than this.",
    "timeout": "After rejections for this long, trust the sensor again.",
    "noise_scale": "A factor on its stated error.",
    "lever_arm": "The point of measurement in base_link.",
    "mounting": "Its roll, pitch and yaw in base_link, as in a URDF.",
    "delay_error": "σ of its delay, which is [estimated](calibration.md).",
    "lever_arm_error": "σ of each part of `lever_arm`.",
    "mounting_error": "σ of each angle of `mounting`.",
}
#: The shared keys for which each kind has a default of its own.
_OWN_DEFAULT = ("gate", "timeout", "delay_error", "lever_arm_error", "mounting_error")


def page() -> str:
    lines = [_OPENING]
    for heading, group in GROUPS.items():
        lines += [f"## {heading}\n", *_group(group), ""]
    lines += [_SENSORS]
    for key, meaning in _SHARED.items():
        lines += [f"- {_named(_shared()[key], with_default=key not in _OWN_DEFAULT)}: {meaning}"]
    for kind in BUILT_IN.values():
        lines += ["", f"## Kind `{kind.name}`", *_kind(kind)]
    return "\n".join(lines)


def _group(group: Iterable[Setting]) -> Iterator[str]:
    keys = {setting.meaning: key for key, setting in _shared().items()}
    graded, shared, outputs = [], [], []
    for setting in group:
        if setting.name in GRADES["consumer"]:
            meaning = setting.meaning.removesuffix(" Unset: follows `imu.grade`.")
            values = " | ".join(_shown(grade[setting.name]) for grade in GRADES.values())
            graded.append(f"| {_named(setting)}: {meaning} | {values} |")
        elif setting.meaning in keys:
            shared.append(_brief(setting, keys[setting.meaning]))
        elif setting.name.startswith("topics."):
            outputs.append(_named(setting))
        else:
            yield f"- {_named(setting)}: {setting.meaning}"
    if outputs:
        yield f"- These rename the outputs: {', '.join(outputs)}."
    if shared:
        yield f"- [As for sensors](#what-sensors-share): {', '.join(shared)}."
    if graded:
        yield f"\n{_GRADED}\n| Name | {' | '.join(GRADES)} |"
        yield from ("|---" * (len(GRADES) + 1) + "|", *graded)


def _kind(kind: Kind) -> Iterator[str]:
    """For each of its parts: the shared settings by name alone, and then the others in full."""
    parts: dict[str, list[tuple[str, Setting]]] = {}
    for setting in kind.all_settings():
        part, _, key = setting.name.rpartition(".")
        name = kind.sensor(kind.default).setting(setting.name) if kind.default else key
        parts.setdefault(part, []).append((_shared_key(key), replace(setting, name=name)))
    for part, settings in parts.items():
        shared = ", ".join(_brief(setting, key) for key, setting in settings if key)
        yield f"\n{f'Under `sensors.NAME.{part}`' if part else 'Shared'}: {shared}."
        if own := [f"- {_named(one)}: {one.meaning}" for key, one in settings if not key]:
            yield from ("", *own)


def _shared_key(key: str) -> str:
    """Which of the shared settings this is, if any. `gyro_axes` is one of the `axes`."""
    last = key.rpartition("_")[2]
    return key if key in _SHARED else last if last in ("axes", "scale") else ""


@cache
def _shared() -> dict[str, Setting]:
    """By key: the shared setting as the first kind has it."""
    found: dict[str, Setting] = {}
    for kind in BUILT_IN.values():
        for setting in kind.all_settings():
            if key := _shared_key(setting.name.rpartition(".")[2]):
                found.setdefault(key, replace(setting, name=key))
    return found


def _brief(setting: Setting, key: str) -> str:
    """A shared setting's name, and its default where that is not the shared one."""
    is_usual = key not in _OWN_DEFAULT and _defaults(setting) == _defaults(_shared()[key])
    return f"`{setting.name}`" + ("" if is_usual else f" ({_defaults(setting)})")


def _named(setting: Setting, with_default: bool = True) -> str:
    """Its name, and in brackets its default and what it accepts."""
    facts = [_defaults(setting)] if with_default and _defaults(setting) != "unset" else []
    if setting.kind in ("number", "vector"):
        facts.append(f"{setting.low:g}…{setting.high:g} {setting.unit}".strip())
    elif setting.choices and not isinstance(setting, ComponentsSetting):
        facts.append(setting.accepts)
    return f"`{setting.name}`" + (f" ({'; '.join(facts)})" if facts else "")


def _defaults(setting: Setting) -> str:
    """The default of most vehicles, and then that of each which has another."""
    values = {
        vehicle: _shown(_given(vehicle).get(setting.name, setting.default))
        for vehicle in (VEHICLES[:1] if setting.name == "vehicle" else VEHICLES)
    }
    usual = max(values.values(), key=list(values.values()).count)
    return "; ".join([usual, *(f"{name}: {own}" for name, own in values.items() if own != usual)])


@cache
def _given(vehicle: str) -> dict[str, Value]:
    return load_settings(vehicle).given


def _shown(value: Value) -> str:
    if isinstance(value, tuple):
        return f"[{','.join(map(_shown, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else value or "unset"


if __name__ == "__main__":
    print(page())
