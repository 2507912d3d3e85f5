"""Telling the formats apart."""

import re
from pathlib import Path

from apbm_nav.config import Findings, InputError, Settings
from apbm_nav.config.csv.naming import ACCELEROMETER, FILE_WORDS
from apbm_nav.io.logs import receivers
from apbm_nav.io.logs.bags.files import bag_files
from apbm_nav.io.logs.flights.reading import autopilot_of, read_flight
from apbm_nav.io.logs.folder import read_folder
from apbm_nav.io.logs.log import ONBOARD, Log
from apbm_nav.io.logs.survey import TABLE_SUFFIXES
from apbm_nav.sensors import inputs_of
from apbm_nav.sensors.imu import IMU, is_wanted
from apbm_nav.sensors.reference import REFERENCE

#: The IMU of a EuRoC recording, from its own folder and from mav0/.
_EUROC = ("mav0/imu0/data.csv", "imu0/data.csv")


def open_log(path: Path | str, settings: Settings, *, all_sensors: bool = False) -> Log:
    """Read a log of any format, once and to its end: every InputError is raised here.

    Satellites are read only for tight coupling, or with `all_sensors`.
    """
    sensors = [c for c in inputs_of(settings) if all_sensors or c.is_read(settings)]
    sensors = [channel for channel in sensors if is_wanted(channel, settings)]
    path, findings = Path(path), Findings()
    try:
        if path.is_dir():
            paths = sorted(path.iterdir())
            paths += [file for part in _EUROC if (file := path / part).is_file()]
            has_imu = any(file.name.lower() == IMU.file for file in paths)
            files = [] if has_imu else bag_files(path, findings)
            if not files:
                return read_folder(path, paths, sensors, settings)
        elif not path.exists():
            raise InputError(f"{path} does not exist")
        elif not path.is_file():
            raise InputError(f"{path} is not a regular file or a folder")
        elif autopilot_of(path):
            return read_flight(path, sensors, settings)
        elif _is_part_of_a_folder(path, settings):
            raise InputError(f"{path} is one file of a log; name its folder, {path.parent}")
        elif path.suffix.lower() in TABLE_SUFFIXES:
            return read_folder(path, [path], sensors, settings)
        else:
            files = [path]
        from apbm_nav.io.logs.bags.reading import read_bag  # Brings in rosbags.

        return read_bag(path, files, sensors, settings, findings)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error


def _is_part_of_a_folder(path: Path, settings: Settings) -> bool:
    """Any other table may hold all the sensors, as PlotJuggler's export does."""
    suffix, ours = path.suffix.lower(), [*inputs_of(settings), REFERENCE, ONBOARD]
    if (
        suffix == ".yaml"
        or receivers.format_of(path)
        or path.name.lower() in [c.file.lower() for c in ours]
    ):
        return True
    patterns = [*FILE_WORDS.values(), ACCELEROMETER]
    return suffix in TABLE_SUFFIXES and any(re.fullmatch(p, path.stem.lower()) for p in patterns)
