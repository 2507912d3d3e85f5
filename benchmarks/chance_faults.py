"""Puts seeded random faults into simulated and real logs, and prints those that were not borne.

A fault is borne if, from its start until 15 s after its end, the RMS error is at most 1.5 times
that of withholding the faulty readings, and the state is trusted at an error above 5σ for under
10 s (30 s for a ramp).
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import fault_cases  # noqa: F401 (it puts the tests' helpers on the path)
import numpy as np
from cases import ALL_CASES, add_data_argument, print_heads, print_row
from random_faults import with_random_faults

from apbm_nav.config import Array, Settings, Stream
from apbm_nav.config.records import ESTIMATE, Trust
from apbm_nav.io.logs import Log, open_log
from apbm_nav.io.logs.writing import write_log
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.runtime.estimator import Estimator
from apbm_nav.sim import SCENARIOS, Simulation
from apbm_nav.tools.scoring.assessment import Assessment

_LOGS = (*SCENARIOS, "suburb", "hover", "rov")
#: s. From the log's start: when a fault may begin, and how much of the log is used.
_ONSETS, _LENGTH = (50.0, 70.0), 110.0


def judged(
    log: Log, settings: Settings, tables: dict[Stream, Array], start: float, end: float
) -> tuple[float, float]:
    """The RMS error between two stamps, and the seconds in a trusted state above 5σ."""
    messages = Estimator.of(settings).replay({s: [rows] for s, rows in tables.items()}, {})
    estimates = np.concatenate([rows for stream, rows in messages if stream is ESTIMATE])
    assessment = Assessment(log, settings)
    assessment.add(estimates)
    errors = np.concatenate(list(assessment.errors()))
    errors = errors[(start < errors[:, 0]) & (errors[:, 0] < end)]
    trust = estimates[estimates[:-1, 0].searchsorted(errors[:, 0]), ESTIMATE.index("trust")]
    sizes = np.hypot(*errors[:, 1:3].T)
    is_off = sizes > 5 * np.hypot(*errors[:, 4:6].T)
    is_off &= np.isin(trust, (Trust.GOOD, Trust.DEAD_RECKONING))
    return float(np.sqrt(np.mean(sizes**2))), float(is_off.mean() * (end - start))


def count_borne(name: str, log: Log, settings: Settings, seeds: range) -> tuple[int, int]:
    """How many faults meet the limit on the error, and how many that on the state."""
    first, accurate, honest = log.span[0], 0, 0
    tables = {stream: np.concatenate(list(log.read(stream))) for stream in log.streams}
    tables = {stream: rows[rows[:, 0] < first + _LENGTH] for stream, rows in tables.items()}
    for seed in seeds:
        faults, *both = with_random_faults(tables, [seed, *name.encode()], *np.add(first, _ONSETS))
        span = faults[0].start, max(fault.end for fault in faults) + 15
        (error, blind), (least, _) = (judged(log, settings, one, *span) for one in both)
        is_accurate = error <= 1.5 * least
        is_honest = blind < (30 if any(fault.kind == "ramp" for fault in faults) else 10)
        accurate, honest = accurate + is_accurate, honest + is_honest
        if not (is_accurate and is_honest):
            figures = (f"{figure:.3g}" for figure in (error, least, blind))
            print_row(name, str(seed), ", ".join(map(str, faults)), *figures)
    return accurate, honest


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_argument(parser)
    parser.add_argument("--faults", type=int, default=40, help="how many on each log")
    parser.add_argument("--on", choices=_LOGS, nargs="+", default=_LOGS, metavar="LOG")
    arguments = parser.parse_args()
    print_heads("Log", "Seed", "Fault", "Error (m)", "Withheld (m)", "Overconfident (s)")
    counts = []
    for name in arguments.on:
        with tempfile.TemporaryDirectory() as folder:
            path = arguments.data / name
            if name not in SCENARIOS:
                vehicle = ALL_CASES[name].vehicle
            else:
                vehicle, path = SCENARIOS[name].vehicle, Path(folder)
                write_log(path, Simulation(replace(SCENARIOS[name], duration=_LENGTH), 0).blocks)
            settings = load_settings(vehicle)
            counts.append(
                count_borne(name, open_log(path, settings), settings, range(arguments.faults))
            )
    accurate, honest = np.sum(counts, axis=0)
    total = len(counts) * arguments.faults
    print(
        f"\nOf {total} faults, {accurate} meet the limit on the error, and {honest} on the state."
    )


if __name__ == "__main__":
    main()
