"""Inertial navigation for cars, quadrotors and underwater vehicles.

Conventions, which hold everywhere:

- Units are SI and angles are radians. The one exception is a *geodetic* position, which is
  (latitude in degrees, longitude in degrees, metres above the WGS 84 ellipsoid).
- The *body* frame is forward-left-up. The *world* frame is east-north-up (ENU) at the vehicle.
  The *map* frame is ENU at a fixed origin. Yaw is zero at east and grows to the left.
- Quaternions are (x, y, z, w), as in ROS. An attitude turns body vectors into world vectors.
- NaN in a record means "not given".
"""

from importlib import import_module
from typing import Any

__version__ = "0.3.0"
#: Each public name, and the module that has it.
_HOMES = {
    "Estimate": "runtime.estimate",
    "Estimator": "runtime.estimator",
    "InputError": "config",
    "Navigation": "tools.run.api",
    "navigate": "tools.run.api",
    "register": "sensors",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    """Every node and command imports this package, so the API (docs/python.md) loads on demand."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *__all__])
