"""Times `Estimator.push` of one IMU sample with its estimate, over `suburb`.

The mean includes all the work that the samples bring about: fixes, filter steps and learning.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from cases import add_data_argument

from apbm_nav import Estimator


def samples_of(log: Path) -> list[tuple[str, dict[str, float]]]:
    samples = []
    for name in ("gnss", "imu"):
        table = np.genfromtxt(log / f"{name}.csv", delimiter=",", names=True)
        samples += [(name, dict(zip(table.dtype.names, r, strict=True))) for r in table.tolist()]
    return sorted(samples, key=lambda sample: sample[1]["t"])


def microseconds(samples: list[tuple[str, dict[str, float]]], asks_every: int) -> np.ndarray:
    """From each IMU sample to the next."""
    estimator, marks = Estimator("land_vehicle"), []
    for name, columns in samples:
        estimator.push(name, **columns)
        if name == "imu":
            if len(marks) % asks_every == 0:
                _ = estimator.estimate
            marks.append(time.perf_counter())
    return 1e6 * np.diff(marks)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_argument(parser)
    samples = samples_of(parser.parse_args().data / "suburb")
    for asks_every in (1, 10):
        times = microseconds(samples, asks_every)
        print(
            f"An estimate for every {asks_every} samples: {times.mean():.0f} µs a sample in the "
            f"mean, {np.median(times):.0f} at the median, {np.percentile(times, 99):.0f} at 99 %"
        )


if __name__ == "__main__":
    main()
