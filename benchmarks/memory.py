"""Prints what a memory gains, always on logs that it was not learned from.

A group of three logs learns from the other two. A larger one is halved, and each half learns from
the other. The indoor runs have no fixes to learn from, so they get the memory of another's `run`.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from cases import (
    ALL_CASES,
    Case,
    add_data_argument,
    outage_sets,
    print_heads,
    print_row,
    read_table,
)

import apbm_nav
from apbm_nav.config import Array
from apbm_nav.learning.memory_file import save_memory
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.tools.learn.course import PARTS, holds, learn
from apbm_nav.tools.run.navigation import navigate
from apbm_nav.vehicles import profile_of

#: The early outage of each group, in seconds from a log's start.
GROUPS = {
    "nano": (8, 33),
    "kitti": (20, 50),
    "phantom": (8, 33),
    "indoor1-4": None,
    "euroc": (8, 33),
}


def error(case: Case, log: Path, outages: Array, settings: dict[str, object]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "outages.csv")
        np.savetxt(file, outages, "%.6f", ",", header="start,end", comments="")
        run = apbm_nav.navigate(
            log, case.vehicle, settings=settings, outages=file if len(outages) else None
        )
    scores = run.summary["scores"]
    return float(np.mean([one["rms_error"] for one in scores["outages"] or [scores]]))


def errors(case: Case, log: Path, settings: dict[str, object], early: bool = True) -> list[float]:
    """Over the shifted outages, and in the early one."""
    usual = np.mean([error(case, log, one, settings) for one in outage_sets(case, log)])
    if not (early and (window := GROUPS[case.name])):
        return [usual, np.nan]
    return [usual, error(case, log, read_table(log, "imu")["t"][0] + np.array([window]), settings)]


def print_group(case: Case, data: Path, file: Path, jobs: int) -> None:
    settings, logs = load_settings(case.vehicle), [data / name for name in case.logs]
    rows, kept = [], []
    for tested in [[log] for log in logs] if len(logs) < 4 else [logs[0::2], logs[1::2]]:
        others = [log for log in logs if log not in tested]
        if GROUPS[case.name]:
            memory = learn(others, settings, jobs, lambda line: None).memory
        else:
            memory = navigate(others[0], settings).memory
        save_memory(file, memory, profile_of(settings))
        kept += [part for part in PARTS if holds(memory, part)]
        for log in tested:
            ours = plain = errors(case, log, given := {"memory_file": str(file)})
            if holds(memory, "network"):
                plain = errors(case, log, given | {"vehicle_model.network": False}, early=False)
            fresh = errors(case, log, {})
            rows.append([fresh[0], plain[0], ours[0], fresh[1], ours[1]])
    cells = ("–" if np.isnan(mean) else f"{mean:.2f}" for mean in np.mean(rows, axis=0))
    print_row(case.name, *cells, ", ".join(part for part in PARTS if part in kept))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_argument(parser)
    parser.add_argument("--groups", nargs="+", choices=GROUPS, default=list(GROUPS))
    parser.add_argument("--jobs", type=int, default=1, help="processes for learning")
    arguments = parser.parse_args()
    heads = ("No memory", "Without its network", "Memory", "Early, no memory", "Early, memory")
    print_heads("Logs", *heads, "Parts kept")
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.groups:
            print_group(ALL_CASES[name], arguments.data, Path(folder, "memory.npz"), arguments.jobs)


if __name__ == "__main__":
    main()
