"""Writes docs/settings.md: `python -m apbm_nav.settings.reference > docs/settings.md`."""

from apbm_nav.settings.catalog import GROUPS
from apbm_nav.settings.files import VEHICLES, load_settings
from apbm_nav.settings.grades import GRADES
from apbm_nav.settings.schema import Setting, Value

_OPENING = """\
# Settings

Each layer overrides the one before: the defaults below, `config/<vehicle>.yaml`, your own parameter
file (`--config`, `config:=`), and `--set NAME=VALUE`. Most robots need only `imu.grade` and,
without `/tf_static`, the mountings and lever arms.

This page is made by `python -m apbm_nav.settings.reference`.
"""


def page() -> str:
    vehicles = {vehicle: load_settings(vehicle).given for vehicle in VEHICLES}
    lines = [_OPENING]
    for group in GROUPS:
        lines += [f"## {str(group.__doc__).splitlines()[0].rstrip('.')}\n"]
        lines += ["| Name | Default | Accepts | Meaning |", "|---|---|---|---|"]
        lines += [_row(setting, vehicles) for setting in group.SETTINGS] + [""]
    lines += ["## What each IMU grade sets\n", f"| Name | {' | '.join(GRADES)} |"]
    lines += ["|---" * (len(GRADES) + 1) + "|"]
    for name in GRADES["consumer"]:
        lines += [f"| `{name}` | {' | '.join(_shown(row[name]) for row in GRADES.values())} |"]
    return "\n".join(lines)


def _row(setting: Setting, vehicles: dict[str, dict[str, Value]]) -> str:
    defaults = [_shown(setting.default)]
    for vehicle, given in vehicles.items():
        if (
            setting.name != "vehicle"
            and given.get(setting.name, setting.default) != setting.default
        ):
            defaults.append(f"{vehicle}: {_shown(given[setting.name])}")
    return f"| `{setting.name}` | {'; '.join(defaults)} | {setting.accepts} | {setting.meaning} |"


def _shown(value: Value) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_shown, value))
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else value or "unset"


if __name__ == "__main__":
    print(page())
