"""A sensor's rows from columns in memory, which are named like those of a log folder's files."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from apbm_nav.config import Array, Findings, InputError, Settings
from apbm_nav.sensors import inputs_of
from apbm_nav.sensors.beacons import beacon_number
from apbm_nav.sensors.gnss.satellites import satellite_number
from apbm_nav.sensors.imu import IMU, is_wanted, needed_imu_columns
from apbm_nav.sensors.kind import Channel

#: The columns that may hold names, and what turns a name into a number.
WORDS = {"sat": satellite_number, "beacon": beacon_number}


def files_of(channels: Iterable[Channel]) -> dict[str, list[Channel]]:
    """The channels in each file of a log folder, the main one first."""
    files = defaultdict(list)
    for channel in channels:
        files[channel.file].append(channel)
    return dict(files)


class Tables:
    def __init__(
        self, settings: Settings, findings: Findings, more: Iterable[Channel] = ()
    ) -> None:
        self._settings, self.findings = settings, findings
        files = files_of([*inputs_of(settings), *more])
        self._parts = {name.removesuffix(".csv"): parts for name, parts in files.items()}
        #: For a table's name and columns that have passed: the channels that they fill.
        self._checked: dict[tuple[str, ...], list[Channel]] = {}

    def rows(self, name: str, table: Any) -> list[tuple[Channel, Array]]:
        """`table` is a 2-D array, or has named columns: a dict, a DataFrame, a structured array."""
        if not isinstance(name, str) or name not in self._parts:
            raise InputError(f"unknown table {name!r:.80}; a log may have {', '.join(self._parts)}")
        parts, found = self._parts[name], []
        if hasattr(parts[0], "kind") and not is_wanted(parts[0], self._settings):
            return []
        columns = _columns(name, table, parts)
        for part in parts:
            if part is parts[0] or columns.keys() & set(part.file_required):
                required: Collection[str] = part.file_required
                if part is IMU:
                    required = needed_imu_columns(columns, self._settings)
                found.append((part, _rows(name, columns, part, required)))
        return found

    def pushed(self, name: str, columns: Mapping[str, Any]) -> list[tuple[Channel, Array]]:
        """As `rows`, without what is empty. It is quick for a row of floats like an earlier one."""
        key = (str(name), *columns)
        if key in self._checked and all(isinstance(value, float) for value in columns.values()):
            found = [
                (part, np.array([[columns.get(column, math.nan) for column in part.file_columns]]))
                for part in self._checked[key]
            ]
        else:
            found = self.rows(name, columns)
            self._checked[key] = [part for part, _ in found]
            known = {column for part in self._parts[name] for column in part.file_columns}
            if others := ", ".join(sorted(columns.keys() - known)):
                text = f"{name} has no use for the columns {others:.200}, which are ignored."
                self.findings.warn(f"{name} columns", text)
        return [(part, rows) for part, rows in found if len(rows)]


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
        if column in WORDS and values.dtype.kind in "OU":
            is_number = re.compile(r"[\d.]+").fullmatch
            words = [v if is_number(str(v)) else WORDS[column](str(v)) for v in values.ravel()]
            values = np.reshape(np.array(words, dtype=float), values.shape)
        if values.dtype.kind in "mMc":  # These would turn into numbers, but not the ones meant.
            raise TypeError(f"it holds {values.dtype}")
        return values.astype(float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{where} must be plain numbers: {error}") from error


def _rows(name: str, columns: dict[str, Array], part: Channel, required: Collection[str]) -> Array:
    if missing := [column for column in ("t", *required) if column not in columns]:
        raise InputError(f"table {name} has no column {', '.join(missing)}")
    if (any_of := part.components.split()) and not columns.keys() & any_of:
        raise InputError(f"table {name} has none of the columns {', '.join(any_of)}")
    if columns["t"].ndim > 1:
        raise InputError(
            f"table {name}: column t has the shape {columns['t'].shape}, not one value a row"
        )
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
