"""Sideslip error on the `racetrack` log, for each noise policy, with and without the tyre term."""

import argparse
import time

import numpy as np
from cases import add_data_argument

from apbm_nav.config import Findings
from apbm_nav.config.csv.table import Table
from apbm_nav.learning.sideslip import CHASSIS
from apbm_nav.learning.sideslip.estimator import Estimator
from apbm_nav.runtime.configuration import make_settings

#: Estimates by Leanza et al., Sensors 21:5409.
CAR = {
    "chassis.mass": 982,
    "chassis.front_length": 1.33,
    "chassis.rear_length": 1.07,
    "chassis.yaw_inertia": 1605,
    "chassis.front_stiffness": 70_000,
    "chassis.rear_stiffness": 120_000,
}
POLICIES = ("fixed", "matching", "learned")
TYRES = {"vehicle_model.enabled": True}
SOFT = {"chassis.front_stiffness": 52_500, "chassis.rear_stiffness": 90_000}
STIFF = {"chassis.front_stiffness": 87_500, "chassis.rear_stiffness": 150_000}
#: Settings, and the rows to use.
CASES = {
    "The paper's filter: no ay, no Qf": (
        {"sideslip.use_acceleration": False, "sideslip.front_process_noise": 0},
        np.s_[:],
    ),
    "Without ay": ({"sideslip.use_acceleration": False}, np.s_[:]),
    "Default": ({}, np.s_[:]),
    "Default, at 20 Hz": ({}, np.s_[::5]),
    "Tyre term": (TYRES, np.s_[:]),
    "Tyre term, at 20 Hz": (TYRES, np.s_[::5]),
    "Tyre term, started halfway": (TYRES, np.s_[13_750:]),
    "Tyre term, stiffness set 25 % low": (TYRES | SOFT, np.s_[:]),
    "Tyre term, stiffness set 25 % high": (TYRES | STIFF, np.s_[:]),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_argument(parser)
    folder = parser.parse_args().data / "racetrack"
    rows = Table(folder / "chassis.csv", CHASSIS.columns).read()
    truth = Table(folder / "reference.csv", ("t", "sideslip")).read()[:, 1]
    Estimator(make_settings(CAR | TYRES), Findings()).estimate(rows[:200])  # Loads the kernels.
    print(f"Guessing zero: {np.degrees(np.sqrt(np.mean(truth**2))):.2f}°")
    print("Each cell: RMS error, share within 2σ, CPU time.\n")
    print(f"| | {' | '.join(POLICIES)} |\n|---|---|---|---|")
    for name, (changes, part) in CASES.items():
        cells = []
        for policy in POLICIES:
            start = time.process_time()
            settings = make_settings(CAR | changes | {"noise.policy": policy})
            result = Estimator(settings, Findings()).estimate(rows[part])
            spent, error = time.process_time() - start, result[:, 1] - truth[part]
            rms, inside = np.sqrt(np.mean(error**2)), np.mean(np.abs(error) < 2 * result[:, 3])
            cells.append(f"{np.degrees(rms):.2f}°, {inside:.0%}, {spent:.2f} s")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
