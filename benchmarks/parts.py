"""Prints what each learned part adds, on the cars and on the flights.

Each figure is the error of accuracy.py over that with the defaults: the geometric mean over the
logs, then the least and the most.
"""

import argparse

import numpy as np
from accuracy import outcomes
from cases import ALL_CASES, add_data_argument, print_heads, print_row

from apbm_nav.config import Array

_OFF = {
    "vibration_speed.enabled": False,
    "noise.policy": "fixed",
    "pci.enabled": False,
}
PARTS: dict[str, dict[str, object]] = {
    **{f"`{name}={str(value).lower()}`": {name: value} for name, value in _OFF.items()},
    "All three": _OFF,
    "Those, and `vehicle_model.enabled=false`": {**_OFF, "vehicle_model.enabled": False},
    "`--smooth`": {},
}
GROUPS = {
    "Cars": ("beach", "city", "suburb", "beijing", "beijing2", "tokyo1", "tokyo1-speed", "kitti"),
    "Flights": (
        "quadrotor",
        "hover",
        "px4",
        "ardupilot",
        "glitch",
        "phantom",
        "euroc",
        "blackbird",
    ),
}


def errors(
    group: str, changes: dict[str, object], smooth: bool, arguments: argparse.Namespace
) -> Array:
    cases = [ALL_CASES[name] for name in GROUPS[group]]
    found = outcomes(cases, arguments.data, changes, arguments.jobs, smooth)
    return np.array([np.mean([one.error for one in each]) for each in found])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_argument(parser)
    parser.add_argument("--jobs", type=int, default=-1, help="processes (default: one per core)")
    arguments = parser.parse_args()
    print_heads("With", *GROUPS)
    usual = {group: errors(group, {}, False, arguments) for group in GROUPS}
    for part, changes in PARTS.items():
        ratios = (errors(g, changes, "smooth" in part, arguments) / usual[g] for g in GROUPS)
        cells = (f"{np.exp(np.log(r).mean()):.2f} ({r.min():.2f} to {r.max():.2f})" for r in ratios)
        print_row(part, *cells)


if __name__ == "__main__":
    main()
