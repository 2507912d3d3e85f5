"""Prints what PCI gains on the `city` log, with its own gyro and injected errors, and its cost.

`apbm-nav reproduce pci --log` has the partial outages.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from cases import CASES, add_data_argument

from apbm_nav.config import Array
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.tools.papers.pci.drives import Drive, distorted, recorded_drive


def late(rate: Array) -> Array:
    """By three samples, which is 0.3 s."""
    return np.append(np.full(3, rate[0]), rate[:-3])


GYROS: dict[str, Callable[[Array], Array]] = {
    "its own": lambda g: g,
    "injected: 1.05g + 0.4g² − 0.3g³ + 0.002": distorted,
    "injected: 0.95g − 0.4g² + 0.3g³ − 0.002": lambda g: 2 * g - distorted(g),
    "injected: the first, 0.3 s late": lambda g: distorted(late(g)),
    "injected: 1.03g − 0.2g²": lambda g: 1.03 * g - 0.2 * g**2,
}


def measured(drive: Drive, mechanization: str, pci: bool) -> tuple[float, float]:
    """The outage error in metres, and the seconds of CPU."""
    started = time.process_time()
    trajectory = drive.run(mechanization, pci).trajectory
    seconds = time.process_time() - started
    return float(drive.outage_errors(trajectory).mean()), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_argument(parser)
    parser.add_argument("--mechanization", default="riss2d")
    parser.add_argument("--grade", default=CASES["city"].grade)
    parser.add_argument("--shift", type=float, default=0.0, help="move the outages by seconds")
    arguments = parser.parse_args()
    settings = load_settings("land_vehicle", None, [f"imu.grade={arguments.grade}"])
    city = recorded_drive(arguments.data / "city", settings)
    city = replace(city, outages=city.outages + np.array([1, 1, 0]) * arguments.shift)
    start = {stream: rows[:700] for stream, rows in city.tables.items()}
    replace(city, tables=start).run(arguments.mechanization, True)  # Imports all it needs.

    print("| Gyro | Without (m) | With PCI (m) | Gain | CPU time, with over without |")
    print("|---" * 5 + "|")
    for name, change in GYROS.items():
        (plain, before), (learned, after) = (
            measured(city.with_gyro(change), arguments.mechanization, pci) for pci in (False, True)
        )
        cells = [name, f"{plain:.2f}", f"{learned:.2f}", f"{round(100 - 100 * learned / plain)} %"]
        print("|", " | ".join(cells), f"| {after / before:.2f} |", flush=True)


if __name__ == "__main__":
    main()
