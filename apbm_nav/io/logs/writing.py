"""Writing a log as a folder of CSV files."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from apbm_nav.config import Array, InputError
from apbm_nav.config.spool import Spool
from apbm_nav.io.logs.atomic import staged_files
from apbm_nav.io.logs.log import ONBOARD
from apbm_nav.io.logs.outages import OUTAGE_COLUMNS, OUTAGES_FILE, outage_sensors
from apbm_nav.sensors import sensors_in
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.reference import REFERENCE
from apbm_nav.sensors.tables import files_of

#: Written to the last bit. Twelve digits do for the rest: 10⁻¹¹ of gravity is far below any bias.
_EXACT = ("t", "lat", "lon")


def write_log(
    folder: Path | str,
    tables: Mapping[Channel, Array | Iterable[Array]],
    outages: Array | None = None,
) -> None:
    """Write each stream, given whole or in chunks. Optional columns with no value are left out.

    Streams that share a file must share their stamps. Files of an earlier log are replaced; one
    that would be left over, and pass for part of this log, is an InputError. `outages` are as
    `read_outages` gives them for these streams, in this order.
    """
    if unknown := [stream for stream in tables if not getattr(stream, "file", "")]:
        raise ValueError(f"a log folder has no file for {unknown}")
    usual = [channel for sensor in sensors_in({}) for channel in sensor.channels]
    streams = [stream for stream in tables if stream not in (REFERENCE, ONBOARD)]
    named = [channel for stream in streams for channel in stream.sensor.channels]
    layout = files_of(dict.fromkeys([*usual, *named, REFERENCE, ONBOARD]))
    files = {name: [part for part in parts if part in tables] for name, parts in layout.items()}
    for name, parts in files.items():
        if parts and parts[0] is not layout[name][0]:
            raise ValueError(f"{parts[0]} needs {layout[name][0]} beside it")
    unused = [name for name, parts in files.items() if not parts]
    with staged_files(folder) as staged:
        for name in [*unused, *([OUTAGES_FILE] if outages is None else [])]:
            if Path(folder, name).exists():
                raise InputError(
                    f"{Path(folder, name)} belongs to another log; remove it or use a new folder"
                )
        for name, parts in files.items():
            if parts:
                _write_parts(staged(name), parts, tables)
        if outages is not None:
            rows = np.reshape(outages, (-1, 2)) if np.ndim(outages) < 2 else outages
            _write_outages(staged(OUTAGES_FILE), rows, outage_sensors(streams))


def _write_outages(path: Path, rows: Array, sensors: Sequence[str]) -> None:
    lines = [",".join(OUTAGE_COLUMNS[: rows.shape[1]])]
    for start, end, *rest in rows.tolist():
        words = [f"{count:g}" for count in rest[:1]] + [
            sensors[int(at)] or "gnss" for at in rest[1:]
        ]
        lines.append(",".join([repr(start), repr(end), *words]))
    path.write_text("\n".join(lines) + "\n", encoding="ascii")


def _write_parts(
    path: Path, parts: list[Channel], tables: Mapping[Channel, Array | Iterable[Array]]
) -> None:
    spools, places, names = [], [], ["t"]
    for part in parts:
        table = tables[part]
        spool = Spool(part.width, [part.widened(table)] if isinstance(table, np.ndarray) else table)
        kept = [
            at
            for at in range(1, spool.width)
            if spool.filled[at] or part.file_columns[at] in part.file_required
        ]
        spools.append(spool)
        places.append(kept)
        names += [part.file_columns[at] for at in kept]

    def side_by_side() -> Iterator[Array]:
        for chunks in zip(*spools, strict=True):
            stamps = chunks[0][:, :1]
            if not all(np.array_equal(stamps, rows[:, :1], equal_nan=True) for rows in chunks):
                raise ValueError(f"the streams of {path.name} must share their stamps")
            yield np.hstack(
                [stamps, *(rows[:, at] for rows, at in zip(chunks, places, strict=True))]
            )

    _write_csv(path, names, side_by_side())


def _write_csv(path: Path, names: Sequence[str], chunks: Iterable[Array]) -> None:
    line = ",".join("%r" if name in _EXACT else "%.12g" for name in names) + "\n"
    with path.open("w", encoding="ascii", newline="") as file:
        file.write(",".join(names) + "\n")
        for rows in chunks:
            file.write(line * len(rows) % tuple(rows.ravel().tolist()))
