"""Prints the outage error of each `noise.policy` on the real logs, with right and wrong settings.

Each figure is the mean over the log's outages, moved by each of --shifts. The limit is a multiple
of what `fixed` reaches with the right settings.
"""

import argparse
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from accuracy import error_of
from cases import CASES, add_data_argument
from recording import Recording

from apbm_nav.config import InputError
from apbm_nav.runtime.configuration import make_settings
from apbm_nav.sensors.gnss.channels import GNSS_POSITION

POLICIES = make_settings().schema["noise.policy"].choices


@dataclass(frozen=True)
class Fault:
    case: str
    label: str = "right settings"
    grade: str | None = None
    #: Factors on the standard deviations that are stated for fixes, and for GNSS velocities.
    position: float = 1.0
    velocity: float = 1.0


def _gnss_faults(case: str) -> list[Fault]:
    return [
        Fault(case, "fixes claim σ/10", position=0.1),
        Fault(case, "fixes claim 10σ", position=10.0),
        Fault(case, "fixes and velocity claim σ/10", position=0.1, velocity=0.1),
        Fault(case, "fixes and velocity claim 10σ", position=10.0, velocity=10.0),
    ]


FAULTS = [
    Fault("suburb"),
    Fault("suburb", "declared tactical", grade="tactical"),
    *_gnss_faults("suburb"),
    Fault("city"),
    *_gnss_faults("city"),
    Fault("quadrotor"),
    Fault("quadrotor", "declared tactical", grade="tactical"),
    Fault("auv"),
]


def measure(fault: Fault, policy: str, data: Path, shifts: list[float]) -> tuple[float, float]:
    """The error in metres, and the CPU seconds of a run."""
    case, errors, seconds = CASES[fault.case], [], []
    for name in case.logs:
        recording = Recording(case, data / name)
        changes = {
            "imu.grade": fault.grade or case.grade,
            "noise.policy": policy,
            "gnss_velocity.std": fault.velocity * recording.settings.number("gnss_velocity.std"),
        }
        tables = dict(recording.tables)
        if fault.position != 1:
            tables[GNSS_POSITION][:, GNSS_POSITION.span("std_e", "std_u")] *= fault.position
        for shift in shifts if len(recording.outages) else [0.0]:
            start = time.process_time()
            errors.append(error_of(recording.scores(changes, shift, tables)))
            seconds.append(time.process_time() - start)
    return float(np.mean(errors)), min(seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_argument(parser)
    parser.add_argument("--only", choices=CASES, action="append", help="may be repeated")
    parser.add_argument(
        "--shifts", type=float, nargs="+", default=[0.0], help="shares of an outage"
    )
    arguments = parser.parse_args()
    heads = [
        "Log",
        "Case",
        *(f"`{p}` (m)" for p in POLICIES),
        "Limit (m)",
        "CPU, `learned`/`fixed`",
    ]
    print("|", " | ".join(heads), "|\n" + "|---" * len(heads) + "|", flush=True)
    faults = [fault for fault in FAULTS if fault.case in (arguments.only or CASES)]
    try:
        measure(Fault("suburb"), "learned", arguments.data, [0.0])  # Imports all it needs.
        for fault in faults:
            found = {p: measure(fault, p, arguments.data, arguments.shifts) for p in POLICIES}
            if is_right := fault == Fault(fault.case):
                right = found["fixed"][0]
            figures = [*(error for error, _ in found.values()), (1.05 if is_right else 1.5) * right]
            figures.append(found["learned"][1] / found["fixed"][1])
            cells = [fault.case, fault.label, *(f"{figure:.2f}" for figure in figures)]
            print("|", " | ".join(cells), "|", flush=True)
    except InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
