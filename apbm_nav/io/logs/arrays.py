"""A log from tables in memory, which are named and laid out like the files of a log folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from apbm_nav.config import Findings, InputError, Settings
from apbm_nav.config.spool import Spool
from apbm_nav.io.logs.imu import note_missing_imu
from apbm_nav.io.logs.log import ONBOARD, Log
from apbm_nav.io.logs.ordering import in_stamp_order, usual_period
from apbm_nav.sensors import missing_sensors
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.reference import REFERENCE
from apbm_nav.sensors.tables import Tables


def log_from_arrays(tables: Mapping[str, Any], settings: Settings) -> Log:
    """Each table is a 2-D array, or has named columns: a dict, a DataFrame, a structured array."""
    findings = Findings()
    reader = Tables(settings, findings, [REFERENCE, ONBOARD])
    spools: dict[Channel, Spool] = {}
    sources = {}
    for name, table in tables.items():
        for part, rows in reader.rows(name, table):
            spool, shared = Spool(part.width, [rows]), part.shared_stamps
            spools[part] = in_stamp_order(spool, part, name, findings, shared_stamps=shared)
            sources[part] = name
    nothing = "a log needs a table imu, or that of another sensor, with rows"
    note_missing_imu(spools, "rows in a table imu", nothing, settings, findings)
    for channel in missing_sensors(settings, spools):
        name = channel.sensor.name
        raise InputError(f"there is no table for the sensor {name}, only {', '.join(tables)}")
    if IMU in spools and (period := usual_period(spools[IMU].stamps())) >= 1:
        raise InputError(f"table imu: t steps by {period:g}, too slow for an IMU. Give seconds")
    return Log(Path("<arrays>"), spools, sources, findings)
