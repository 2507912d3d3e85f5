"""`apbm-nav simulate`: write a simulated log folder, and say how to navigate it."""

import argparse
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np

from apbm_nav.config import Array, InputError
from apbm_nav.config.files import parameter_file_text
from apbm_nav.config.imu import GRADES
from apbm_nav.io.logs import write_log
from apbm_nav.io.logs.outages import OUTAGE_SENSORS
from apbm_nav.sim import ROBOTS, SCENARIOS, VARIANTS, Scenario, Simulation

_SCENARIOS = {"car": SCENARIOS["land_vehicle"], **SCENARIOS, **VARIANTS, **ROBOTS}
_SETTINGS_FILE = "settings.yaml"
_SETTINGS_HEADER = "# Written by apbm-nav simulate.\n"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", choices=_SCENARIOS, help="car is short for land_vehicle")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="DIR", help="the folder for the log"
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="draws the sensors' errors (default: 0)"
    )
    parser.add_argument("--duration", type=float, metavar="S", help="default: 3 to 10 minutes")
    parser.add_argument("--imu-rate", type=float, metavar="HZ", help="default: 100")
    parser.add_argument(
        "--grade", choices=GRADES, help="of the IMU (default: navigation for auv, else consumer)"
    )


def execute(arguments: argparse.Namespace) -> int:
    given = {name: getattr(arguments, name) for name in ("duration", "imu_rate", "grade")}
    changes = {name: value for name, value in given.items() if value is not None}
    scenario = replace(_SCENARIOS[arguments.scenario], **changes)
    simulation = Simulation(scenario, arguments.seed)
    folder: Path = arguments.output
    outages = _outage_rows(simulation)
    planned = scenario.outages or scenario.dvl_outages
    try:
        _refuse_other_data(folder)
        write_log(folder, simulation.blocks, outages if planned else None)
        settings = _SETTINGS_HEADER + parameter_file_text(simulation.settings)
        (folder / _SETTINGS_FILE).write_text(settings, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{error.filename or folder}: {error.strerror}") from error
    print(f"Wrote {scenario.duration:g} s to {folder}. Navigate it with:")
    print(f"  {_run_command(scenario, folder, with_outages=len(outages) > 0)}")
    return 0


def _outage_rows(simulation: Simulation) -> Array:
    if not len(simulation.dvl_outages):
        return simulation.outages
    spans = {"": simulation.outages, "dvl": simulation.dvl_outages}
    return np.array([(*span, 0, OUTAGE_SENSORS.index(s)) for s in spans for span in spans[s]])


def _refuse_other_data(folder: Path) -> None:
    """A recording has the same file names as a simulated log, and cannot be made again."""
    settings = folder / _SETTINGS_FILE
    if settings.is_file() and settings.read_bytes().startswith(_SETTINGS_HEADER.encode()):
        return
    if found := sorted([*folder.glob("*.csv"), *folder.glob(_SETTINGS_FILE)]):
        raise InputError(f"{found[0]} is not from `apbm-nav simulate`: choose another folder")


def _run_command(scenario: Scenario, folder: Path, with_outages: bool) -> str:
    words = ["apbm-nav", "run", folder, "--vehicle", scenario.vehicle]
    words += ["--config", folder / _SETTINGS_FILE]
    if with_outages:
        words += ["--outages", folder / "outages.csv"]
    return shlex.join(map(str, [*words, "-o", folder / "result"]))
