"""A log from tables in memory, which are named and laid out like the files of a log folder."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from apbm_nav.config import Array, Findings, InputError, Settings
from apbm_nav.config.spool import Spool
from apbm_nav.io.logs.folder import files_of
from apbm_nav.io.logs.imu import is_wanted, needed_imu_columns, note_missing_imu
from apbm_nav.io.logs.log import ONBOARD, Log
from apbm_nav.io.logs.ordering import in_stamp_order, usual_period
from apbm_nav.sensors import inputs_of, missing_sensors
from apbm_nav.sensors.gnss.satellites import satellite_number
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.reference import REFERENCE


def log_from_arrays(tables: Mapping[str, Any], settings: Settings) -> Log:
    """Each table is a 2-D array, or has named columns: a dict, a DataFrame, a structured array."""
    findings = Findings()
    files = files_of([*inputs_of(settings), REFERENCE, ONBOARD])
    known = {Path(name).stem: parts for name, parts in files.items()}
    spools: dict[Channel, Spool] = {}
    sources = {}
    for name, table in tables.items():
        if name not in known:
            raise InputError(f"unknown table {name!r}; a log may have {', '.join(known)}")
        parts = known[name]
        if parts[0] not in (REFERENCE, ONBOARD) and not is_wanted(parts[0], settings):
            continue
        columns = _columns(name, table, parts)
        for part in parts:
            if part is not parts[0] and not columns.keys() & set(part.file_required):
                continue
            required: Collection[str] = part.file_required
            if part is IMU:
                required = needed_imu_columns(columns, settings)
            rows = Spool(part.width, [_rows(name, columns, part, required)])
            spools[part] = in_stamp_order(
                rows, part, name, findings, shared_stamps=part.shared_stamps
            )
            sources[part] = name
    nothing = "a log needs a table imu, or that of another sensor, with rows"
    note_missing_imu(spools, "rows in a table imu", nothing, settings, findings)
    for channel in missing_sensors(settings, spools):
        name = channel.sensor.name
        raise InputError(f"there is no table for the sensor {name}, only {', '.join(tables)}")
    if IMU in spools and (period := usual_period(spools[IMU].stamps())) >= 1:
        raise InputError(f"table imu: t steps by {period:g}, too slow for an IMU. Give seconds")
    return Log(Path("<arrays>"), spools, sources, findings)


def _columns(name: str, table: Any, parts: Sequence[Channel]) -> dict[str, Array]:
    names = (
        table.keys() if hasattr(table, "keys") else getattr(table, "dtype", np.dtype(float)).names
    )
    if names is not None:
        known = {column for part in parts for column in part.file_columns}
        return {c: _numbers(f"table {name}, column {c}", table[c], c) for c in names if c in known}
    rows, order = _numbers(f"table {name}", table), parts[0].file_columns
    if rows.ndim != 2 or rows.shape[1] > len(order):
        raise InputError(
            f"table {name} has the shape {rows.shape}: give it named columns, or a row per sample "
            f"of {' '.join(order)}"
        )
    return dict(zip(order, rows.T, strict=False))


def _numbers(where: str, values: Any, column: str = "") -> Array:
    try:
        values = np.asarray(values)
        if column == "sat" and values.dtype.kind in "OU":
            values = np.array([satellite_number(v) if str(v)[:1].isalpha() else v for v in values])
        if values.dtype.kind in "mMc":  # These would turn into numbers, but not the ones meant.
            raise TypeError(f"it holds {values.dtype}")
        return values.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{where} must be plain numbers: {error}") from error


def _rows(name: str, columns: dict[str, Array], part: Channel, required: Collection[str]) -> Array:
    if missing := [column for column in ("t", *required) if column not in columns]:
        raise InputError(f"table {name} has no column {', '.join(missing)}")
    if (any_of := part.components.split()) and not columns.keys() & any_of:
        raise InputError(f"table {name} has none of the columns {', '.join(any_of)}")
    rows = np.full((columns["t"].size, part.width), np.nan)
    for at, column in enumerate(part.file_columns):
        if column in columns:
            if columns[column].shape not in ((), (len(rows),)):
                raise InputError(
                    f"table {name}: column {column} has the shape {columns[column].shape}, not "
                    f"one value for each of {len(rows)} stamps"
                )
            rows[:, at] = columns[column]
    return rows
