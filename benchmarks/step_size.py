"""Prints what each step-size policy saves and costs, beside fixed steps.

A real log is run with its outages as given and shifted, and each error is divided by that with a
step at every sample. The simulated flights alternate between calm and violent motion, and are
scored by their velocity against the truth.
"""

import argparse
import math
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
from accuracy import error_of
from cases import ALL_CASES, Case, add_data_argument, outage_sets, print_heads, print_row
from recording import Recording

from apbm_nav.config.records import ESTIMATE, INCREMENT
from apbm_nav.geo.attitude import Attitude
from apbm_nav.io.sim.routes import ROUTES
from apbm_nav.io.sim.routes.route import Motion, Profile
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.reference import REFERENCE
from apbm_nav.sim import SCENARIOS, simulate
from apbm_nav.tools.papers.step_size.examples import navigated

CARS = ("city", "suburb", "beijing", "beijing2", "tokyo1", "tokyo1-speed", "kitti")
OTHERS = ("quadrotor", "hover", "px4", "ardupilot", "phantom", "auv", "auv6", "rov")
FLIGHTS = 3


def fixed(seconds: float) -> dict[str, object]:
    return {"step_size.policy": "fixed", "step_size.seconds": seconds}


def on_real_logs(case: Case, data: Path, changes: dict[str, object]) -> tuple[float, float]:
    """The mean error, and the filter's steps per second."""
    errors, rates = [], []
    for name in case.logs:
        log = Recording(case, data / name)
        sets = (np.pad(outages, ((0, 0), (0, 2))) for outages in outage_sets(case, data / name))
        runs = [log.scores_through(outages, changes) for outages in sets]
        errors.append(error_of(*runs))
        rates.append(np.mean([run["steps"] for run in runs]) / np.ptp(log.tables[IMU][:, 0]))
    return float(np.mean(errors)), float(np.mean(rates))


def real_rows(names: list[str], data: Path) -> None:
    print_heads("Log", "Every sample (m)", "Fixed 0.2 s", "Default", "Steps/s", "Fixed, as many")
    shares = []
    for case in (ALL_CASES[name] for name in names):
        finest, usual = (on_real_logs(case, data, fixed(step))[0] for step in (0.0, 0.2))
        learned, rate = on_real_logs(case, data, {})
        alike, _ = on_real_logs(case, data, fixed(round(1 / rate, 2)))
        shares.append(np.array([usual, learned, alike]) / finest)
        cells = [f"{value:.2f}" for value in (finest, *shares[-1])]
        print_row(case.name, *cells[:3], f"{rate:.1f}", cells[3])
    means = [f"{mean:.2f}" for mean in np.exp(np.log(shares).mean(axis=0))]
    print_row("Geometric mean", "", *means[:2], "", means[2])
    print()


class MixedFlight:
    """Of each 100 s, 70 are a steady cruise and 30 a slalom at up to 1.2 g with quick turns."""

    def __init__(self, scenario, random):
        self._violence = Profile()
        for start in np.arange(60.0, scenario.duration, 100.0):
            self._violence.pulse(start, 30.0, 1.0, 3.0)

    def __call__(self, t):
        violence, pulsation = self._violence.value(t), np.array([[1.3], [0.9]])
        wave = np.sin(pulsation * t)
        east, north = 8 * (
            self._violence.slope(t) * wave + violence * pulsation * np.cos(pulsation * t)
        )
        velocity = np.vstack([8 * violence * wave + [[4.0], [0.0]], 0 * t])
        yaw = 1.5 * violence * np.sin(1.1 * t)
        forward = np.cos(yaw) * east + np.sin(yaw) * north
        left = np.cos(yaw) * north - np.sin(yaw) * east
        roll, pitch = np.arctan2(-left, np.hypot(forward, 9.81)), np.arctan2(forward, 9.81)
        return Motion(velocity, Attitude(roll, pitch, yaw), 0.1 + 0.9 * violence)


def mixed_rows(bounds: tuple[float, ...]) -> None:
    base = SCENARIOS["quadrotor"]
    shaking = replace(base.vibration, accel=3.0, gyro=0.1)
    scenario = replace(
        base, duration=200.0, grade="industrial", outages=(), height=None, magnetometer=None,
        vibration=shaking,
    )  # fmt: skip
    with patch.dict(ROUTES, quadrotor=MixedFlight):
        logs = [simulate(scenario, seed) for seed in range(FLIGHTS)]

    def fly(changes: dict) -> tuple[np.ndarray, float]:
        settings = load_settings("quadrotor").overridden({"imu.grade": scenario.grade, **changes})
        velocities, steps = [], 0
        for log in logs:
            messages = list(navigated(log, settings))
            steps += sum(len(rows) for stream, rows in messages if stream is INCREMENT)
            estimates = np.concatenate([rows for stream, rows in messages if stream is ESTIMATE])
            scored = estimates[estimates[:, 0] > log.reference[0, 0] + 20]
            velocities.append(scored[:, :7])
        return np.array(velocities), scenario.duration * FLIGHTS / steps

    finest, _ = fly(fixed(0.0))
    _, ours, theirs = np.intersect1d(finest[0, :, 0], logs[0].reference[:, 0], return_indices=True)
    truth = logs[0].reference[theirs, REFERENCE.span("ve", "vu")]

    def row(name: str, flown: np.ndarray, step: float) -> None:
        error = math.sqrt(np.square(flown[:, ours, 4:] - truth).sum(axis=2).mean())
        added = np.square(flown - finest)[..., 4:].sum(axis=2)
        worst = np.sqrt(added.reshape(FLIGHTS, -1, 500).mean(axis=2).max(axis=1)).mean()
        cells = f"{step:.2f} | {error:.4f} | {math.sqrt(added.mean()):.4f} | {worst:.4f}"
        print(f"| {name} | {cells} |", flush=True)

    row("every sample", finest, 1 / scenario.imu_rate)
    row("speed", *fly({"step_size.policy": "speed"}))
    for bound in bounds:
        flown, step = fly({"step_size.error_bound": bound})
        row(f"learned, {bound:g} m/s", flown, step)
        row("fixed", *fly(fixed(step)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_argument(parser)
    parser.add_argument("--only", choices=[*ALL_CASES, "mixed"], action="append")
    arguments = parser.parse_args()
    names = arguments.only or [*CARS, *OTHERS, "mixed"]
    for are_cars in (True, False):
        if group := [name for name in names if name != "mixed" and (name in CARS) == are_cars]:
            real_rows(group, arguments.data)
    if "mixed" in names:
        print_heads("Policy", "Mean step (s)", "Velocity error", "Added", "Added, worst 5 s")
        mixed_rows((0.1, 0.04))


if __name__ == "__main__":
    main()
