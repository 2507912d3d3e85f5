"""Every setting: name, default, unit, range and meaning."""

from importlib import import_module
from pkgutil import iter_modules

from apbm_nav.settings import groups

_FIRST = ("general", "imu", "aids")
_NAMES = dict.fromkeys([*_FIRST, *sorted(found.name for found in iter_modules(groups.__path__))])

GROUPS = [import_module(f"{groups.__name__}.{name}") for name in _NAMES]
SCHEMA = {setting.name: setting for group in GROUPS for setting in group.SETTINGS}
