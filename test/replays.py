"""The runs whose results are under version control. `scripts/renew-replays` writes them anew."""

import csv
import os
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from accuracy import error_of
from cases import ALL_CASES, outages_of
from joblib import Parallel, delayed

import apbm_nav
from apbm_nav.io.logs.outages import withhold
from apbm_nav.sim import ROBOTS, SCENARIOS, simulate

FOLDER = Path(__file__).with_name("replay")
FIGURES = FOLDER / "real_logs.csv"
#: Each column that is kept, with its decimals. A replay may differ by two of the last of them.
DECIMALS = {
    "t": 2, "lat": 8, "lon": 8, "alt": 3, "x": 3, "y": 3, "z": 3, "yaw": 4,
    "std_e": 3, "std_x": 3, "std_yaw": 4,
}  # fmt: skip

_SHORT = {"duration": 60.0, "rest": 6.0, "outages": ((40.0, 52.0),), "outage_period": None}
_CAR = replace(SCENARIOS["land_vehicle"], **_SHORT)
#: By name: the scenario, and the settings beyond its own.
SIMULATED = {
    "car": (_CAR, {}),
    "car_without_wheels": (replace(_CAR, wheel_speed=None), {}),
    "car_tight": (_CAR, {"gnss.coupling": "tight"}),
    "car_riss": (_CAR, {"mechanization": "riss3d"}),
    "quadrotor": (replace(SCENARIOS["quadrotor"], **_SHORT), {}),
    "auv": (replace(SCENARIOS["auv"], duration=60.0, rest=6.0), {}),
    **{
        name: (replace(robot, duration=40.0, outages=((0.0, 15.0),) * bool(robot.outages)), {})
        for name, robot in ROBOTS.items()
    },
}
REAL = {f"{c.name}/{log}": (c, log) for c in ALL_CASES.values() for log in c.logs}
del REAL["tokyo1-speed/tokyo1"]  # The longest log is held once.


def simulated_inputs(name):
    """The vehicle, its settings, and a dict of columns for each file of its log folder."""
    scenario, settings = SIMULATED[name]
    log = simulate(scenario, seed=1)
    outages = np.pad(log.outages.reshape(-1, 2), [(0, 0), (0, 2)])
    tables = {}
    for channel, rows in log.tables.items():
        rows = np.concatenate(list(withhold(channel, [rows], outages)))
        columns = dict(zip(channel.file_columns, rows.T, strict=True))
        tables.setdefault(channel.file.removesuffix(".csv"), {}).update(columns)
    return scenario.vehicle, {**log.settings, "imu.grade": scenario.grade, **settings}, tables


def simulated_result(name):
    """By column, the trajectory once a second."""
    vehicle, settings, tables = simulated_inputs(name)
    track = apbm_nav.navigate(tables, vehicle, settings=settings).trajectory
    track = track[np.flatnonzero(np.diff(np.floor(track["t"] + 1e-6))) + 1]
    return {column: track[column] for column in DECIMALS if column in track.dtype.names}


@cache
def real_summary(data, name):
    case, log = REAL[name]
    return apbm_nav.navigate(
        data / log,
        case.vehicle,
        settings={"imu.grade": case.grade, **case.sensors},
        outages=outages_of(data / log),
        init_from_reference=case.init_from_reference,
    ).summary


def real_error(data, name):
    return error_of(real_summary(data, name)["scores"])


def committed_errors():
    with FIGURES.open(encoding="utf-8") as file:
        return {row["log"]: float(row["error"]) for row in csv.DictReader(file)}


def renew():
    for name in SIMULATED:
        columns = simulated_result(name)
        formats = [f"%.{DECIMALS[column]}f" for column in columns]
        rows = np.transpose([np.round(columns[c], DECIMALS[c]) + 0.0 for c in columns])
        np.savetxt(
            FOLDER / f"{name}.csv", rows, formats, ",", header=",".join(columns), comments=""
        )
    if not (data := os.environ.get("APBM_NAV_DATA")):
        print(f"APBM_NAV_DATA does not name the real logs, so {FIGURES.name} stays as it is.")
        return
    errors = Parallel(-1)(delayed(real_error)(Path(data), name) for name in REAL)
    lines = (f"{name},{error:.3g}\n" for name, error in zip(REAL, errors, strict=True))
    FIGURES.write_text("log,error\n" + "".join(lines), encoding="utf-8")
