"""Writing a log as a folder of CSV files."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from apbm_nav.errors import InputError
from apbm_nav.logs.atomic import staged_files
from apbm_nav.logs.layout import FILES, OUTAGES_FILE, PARTS, Part
from apbm_nav.logs.outages import OUTAGE_COLUMNS, OUTAGE_SENSORS
from apbm_nav.logs.spool import Spool
from apbm_nav.records import Array, Stream

#: Written to the last bit. Twelve digits do for the rest: 10⁻¹¹ of gravity is far below any bias.
_EXACT = ("t", "lat", "lon")


def write_log(
    folder: Path | str,
    tables: Mapping[Stream, Array | Iterable[Array]],
    outages: Array | None = None,
) -> None:
    """Write each stream, given whole or in chunks. Optional columns with no value are left out.

    Streams that share a file must share their stamps. Files of an earlier log are replaced; one
    that would be left over, and pass for part of this log, is an InputError.
    """
    if unknown := set(tables) - {part.stream for part in PARTS}:
        raise ValueError(f"a log folder has no file for {unknown}")
    files = {
        name: [part for part in parts if part.stream in tables] for name, parts in FILES.items()
    }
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
            _write_outages(staged(OUTAGES_FILE), rows)


def _write_outages(path: Path, rows: Array) -> None:
    lines = [",".join(OUTAGE_COLUMNS[: rows.shape[1]])]
    for start, end, *rest in rows.tolist():
        words = [f"{count:g}" for count in rest[:1]] + [OUTAGE_SENSORS[int(at)] for at in rest[1:]]
        lines.append(",".join([repr(start), repr(end), *words]))
    path.write_text("\n".join(lines) + "\n", encoding="ascii")


def _write_parts(
    path: Path, parts: list[Part], tables: Mapping[Stream, Array | Iterable[Array]]
) -> None:
    if parts[0] is not FILES[path.name][0]:
        raise ValueError(f"{parts[0].stream} needs {FILES[path.name][0].stream} beside it")
    spools, places, names = [], [], ["t"]
    for part in parts:
        table = tables[part.stream]
        spool = Spool(part.stream.width, [table] if isinstance(table, np.ndarray) else table)
        kept = [
            at
            for at in range(1, spool.width)
            if spool.filled[at] or part.columns[at] in part.required
        ]
        spools.append(spool)
        places.append(kept)
        names += [part.columns[at] for at in kept]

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
