"""The streams in one file of a folder."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from apbm_nav.config import Array, Findings, InputError, Tells
from apbm_nav.config.csv.header import likeliest_header
from apbm_nav.config.csv.table import Table
from apbm_nav.config.spool import Spool
from apbm_nav.io.logs import receivers, rtklib
from apbm_nav.io.logs.ordering import in_stamp_order
from apbm_nav.io.logs.phones import LOCATION_COLUMNS, with_location
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.tables import WORDS


def read_file(
    path: Path,
    parts: Sequence[Channel],
    findings: Findings,
    needed: Sequence[str] = (),
    is_shared: bool = False,
) -> dict[Channel, Spool]:
    """The streams that one file holds, in stamp order. `needed` replaces the required columns.

    A file that `is_shared` has other sensors too, in whose rows this one is empty or repeats.
    """
    main = parts[0]
    columns: tuple[str, ...] = rtklib.COLUMNS
    if receivers.format_of(path):
        chunks: Iterable[Array] = receivers.read_fixes(path, findings)
    else:
        columns, chunks = _table(path, parts, findings, needed)
    if is_shared:
        own = [columns.index(name) for name in needed or main.file_columns[1:]]
        chunks = _news(chunks, own, keep_repeats=main.tells is Tells.INERTIAL)
    rows = Spool(len(columns), chunks)
    rows = in_stamp_order(rows, main, path.name, findings, shared_stamps=main.shared_stamps)
    if not len(rows):
        findings.warn(f"{path.name} empty", f"{path.name} has no usable rows.")
        return {}
    streams = {}
    for part in parts:
        places = [columns.index(name) for name in part.file_columns]
        if part.file_columns == columns:
            streams[part] = rows
        elif part is main:
            streams[part] = Spool(len(places), (chunk[:, places] for chunk in rows))
        elif rows.filled[places[1:]].any():
            streams[part] = Spool(len(places), (_given(chunk[:, places]) for chunk in rows))
    return streams


def _table(
    path: Path, parts: Sequence[Channel], findings: Findings, needed: Sequence[str]
) -> tuple[tuple[str, ...], Iterable[Array]]:
    main = parts[0]
    required = ("t", *(needed or main.file_required))
    optional = [name for part in parts for name in part.file_columns]
    # Only beside an accuracy are a speed and a course known to be in a phone's units.
    accuracy = LOCATION_COLUMNS[0]
    is_phone = "lat" in required and accuracy in likeliest_header(path, ("lat", accuracy)).places
    optional += LOCATION_COLUMNS * is_phone
    optional = [name for name in dict.fromkeys(optional) if name not in required]
    table = Table(path, required, optional, findings, words=WORDS)
    if (any_of := main.components.split()) and not set(table.present) & set(any_of):
        raise InputError(f"{path} has none of the columns {', '.join(any_of)}")
    for part in parts[1:]:
        missing = [name for name in part.file_required if name not in table.present]
        if 0 < len(missing) < len(part.file_required):
            both = " and ".join(part.file_required)
            raise InputError(f"{path}: no column {', '.join(missing)}; {both} go together")
    if is_phone:
        return table.columns, (with_location(rows, table.columns) for rows in table)
    return table.columns, table


def _given(rows: Array) -> Array:
    return rows[~np.isnan(rows[:, 1:]).all(axis=1)]


def _news(chunks: Iterable[Array], own: Sequence[int], keep_repeats: bool) -> Iterator[Array]:
    last = np.full((1, len(own)), np.nan)
    for rows in chunks:
        rows = rows[~np.isnan(rows[:, own]).all(axis=1)]
        values = np.vstack([last, rows[:, own]])
        last = values[-1:]
        yield rows if keep_repeats else rows[(values[1:] != values[:-1]).any(axis=1)]
