"""Prints what the vehicle model does through losses of bottom lock, and in gusty wind.

A dive has no fixes, so its error holds all that came before. Drift is the RMS of what an outage
adds to the error at its start. `parts.py` has the real car and quadrotor logs.
"""

import argparse
from dataclasses import replace
from itertools import product

import numpy as np
from cases import CASES, add_data_argument
from recording import Recording, Tables, on_earth

from apbm_nav.config import Array, Settings
from apbm_nav.config.records import ESTIMATE
from apbm_nav.io.logs import withhold
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.runtime.estimator import Estimator
from apbm_nav.sim import SCENARIOS, VARIANTS, simulate
from apbm_nav.tools.scoring.comparison import Comparison

SEEDS = 5
Run = tuple[Settings, Tables, Array, Array]


def measured(run: Run, on: bool, withheld: bool = True) -> Array:
    """Error and drift, as means over the outages."""
    settings, tables, reference, outages = run
    cuts = outages if withheld else outages[:0]
    sources = {stream: withhold(stream, [rows], cuts) for stream, rows in tables.items()}
    produced = Estimator.of(settings.overridden({"vehicle_model.enabled": on})).replay(sources)
    comparison = Comparison(reference)
    comparison.add(on_earth(rows for stream, rows in produced if stream is ESTIMATE))
    t, east, north = comparison.errors[:, :3].T
    errors = [(east + 1j * north)[(t > start) & (t <= end)] for start, end in outages[:, :2]]
    return np.mean([np.sqrt(np.mean(np.abs([e, e - e[0]]) ** 2, axis=1)) for e in errors], axis=0)


def of_dvl(spans: Array) -> Array:
    return np.array([(start, end, 0, 1) for start, end in spans]).reshape(-1, 4)


def dives(recordings: list[Recording], seconds: float) -> list[Run]:
    runs = []
    for one, first in product(recordings, (60, 90, 120)):
        starts = one.reference[0, 0] + np.arange(first, 400 - seconds, seconds + 60)
        outages = of_dvl(starts[:, None] + [0, seconds])
        runs.append((one.settings, one.tables, one.reference, outages))
    return runs


def simulations(name: str) -> list[Run]:
    scenario = replace((SCENARIOS | VARIANTS)[name], duration=600.0)
    logs = (simulate(scenario, seed) for seed in range(SEEDS))
    settings = load_settings(scenario.vehicle)
    return [
        (settings, x.tables, x.reference, x.outages if len(x.outages) else of_dvl(x.dvl_outages))
        for x in logs
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_argument(parser)
    data, auv = parser.parse_args().data, CASES["auv"]
    recordings = [Recording(auv, data / log) for log in auv.logs]
    cases = {f"auv1 to auv3, {s} s": dives(recordings, s) for s in (30, 240)}
    for name in ("auv_mems", "quadrotor", "quadrotor_windy"):
        cases[f"Simulated `{name}`"] = simulations(name)
    print("| Log | Error, off (m) | on | no outage | Drift, off (m) | on | no outage |")
    print("|---" * 7 + "|")
    for name, runs in cases.items():
        ways = ((False, True), (True, True), (False, False))
        means = np.array([np.mean([measured(run, *way) for run in runs], axis=0) for way in ways])
        print(f"| {name} |", " | ".join(f"{x:.2f}" for x in means.T.flat), "|", flush=True)


if __name__ == "__main__":
    main()
