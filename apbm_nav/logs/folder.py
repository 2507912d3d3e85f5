"""Reading a folder of CSV files."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from apbm_nav.errors import InputError
from apbm_nav.logs.layout import FILES, PARTS, Part
from apbm_nav.logs.log import Log
from apbm_nav.logs.ordering import in_stamp_order, usual_period
from apbm_nav.logs.satellites import satellite_number
from apbm_nav.logs.spool import CHUNK_ROWS, Spool
from apbm_nav.logs.table import Table
from apbm_nav.records import IMU, REFERENCE, Findings, Stream


def read_folder(folder: Path, sensors: Collection[Stream], imu_columns: tuple[str, ...]) -> Log:
    paths = {path.name.lower(): path for path in sorted(folder.iterdir())}
    if "imu.csv" not in paths:
        raise InputError(f"{folder} has no imu.csv, and no bag (.db3, .mcap, .bag)")
    findings = Findings()
    tables: dict[Stream, Spool] = {}
    for name, parts in FILES.items():
        if parts[0].stream is IMU:
            parts = (replace(parts[0], required=imu_columns),)
        if name in paths and parts[0].stream in (*sensors, REFERENCE):
            tables |= read_file(paths[name], parts, findings)
    if IMU not in tables:
        raise InputError(f"{paths['imu.csv']} has no usable rows")
    _refuse_slow_clock(paths["imu.csv"], tables[IMU])
    sources = {part.stream: paths[part.file].name for part in PARTS if part.stream in tables}
    return Log(folder, tables, sources, findings)


def read_file(path: Path, parts: tuple[Part, ...], findings: Findings) -> dict[Stream, Spool]:
    """The streams that one file of the layout holds, in stamp order."""
    main = parts[0]
    required = ("t", *main.required)
    optional = dict.fromkeys(
        name for part in parts for name in part.columns if name not in required
    )
    table = Table(path, required, tuple(optional), findings, words={"sat": satellite_number})
    rows = Spool(len(table.columns), table)
    rows = in_stamp_order(rows, main.stream, path.name, findings, shared_stamps=main.shared_stamps)
    if not len(rows):
        findings.warn(f"{path.name} empty", f"{path.name} has no usable rows.")
        return {}
    streams = {}
    for part in parts:
        missing = [name for name in part.required if name not in table.present]
        if 0 < len(missing) < len(part.required):
            needed = " and ".join(part.required)
            raise InputError(f"{path}: no column {', '.join(missing)}; {needed} go together")
        places = [table.columns.index(name) for name in part.columns]
        if part.columns == table.columns:
            streams[part.stream] = rows
        elif part is main or rows.filled[places[1:]].any():
            streams[part.stream] = Spool(len(places), (chunk[:, places] for chunk in rows))
    return streams


def _refuse_slow_clock(path: Path, imu: Spool) -> None:
    """Milliseconds since power-on look like seconds, but no IMU is that slow."""
    period = usual_period(imu.rows(0, min(len(imu), CHUNK_ROWS))[:, 0])
    if len(imu) >= 20 and period >= 1:
        raise InputError(
            f"{path}: t steps by {period:g} s, too slow for an IMU. If it is not in seconds, "
            "name the column t_ms, t_us or t_ns in each file"
        )
