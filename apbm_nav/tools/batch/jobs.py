"""The runs of a batch, the folder that keeps their results, and the table that is made of them."""

import csv
import hashlib
import json
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import product
from pathlib import Path
from typing import Any

from apbm_nav import __version__
from apbm_nav.config import InputError
from apbm_nav.io.logs.atomic import staged_files

#: A comma that is not inside a vector such as [0, 0, 1].
_SEPARATOR = re.compile(r",(?![^\[]*\])")


@dataclass(frozen=True)
class Job:
    """Plain data with absolute paths, so that it can go to another process or machine."""

    log: str
    #: Those that were given. The others may yet come from the log's /tf_static.
    settings: dict[str, Any]
    outages: str | None
    init_from_reference: bool

    def key(self, ignored: Path) -> str:
        """Changes with the release, a setting, or a file that the run reads.

        `ignored` is the batch's own table, which may lie in the log's folder.
        """
        texts = (value for value in self.settings.values() if isinstance(value, str))
        named = [self.log, *filter(None, [self.outages]), *filter(os.path.isfile, texts)]
        files = [_state(path) for name in named for path in _files(Path(name)) if path != ignored]
        described = json.dumps([__version__, asdict(self), files], sort_keys=True)
        return hashlib.sha256(described.encode()).hexdigest()[:16]


def combinations(sweeps: Sequence[str]) -> tuple[list[str], list[tuple[str, ...]]]:
    """The names in `name=a,b,c` arguments, and every combination of their `name=value`s."""
    choices: dict[str, list[str]] = {}
    for sweep in sweeps:
        name, _, listed = (part.strip() for part in sweep.partition("="))
        values = [value.strip() for value in _SEPARATOR.split(listed)]
        if not all(values):
            raise InputError(f"--sweep takes name=value,value,..., not {sweep!r}")
        if name in choices:
            raise InputError(f"--sweep names {name} twice")
        choices[name] = [f"{name}={value}" for value in dict.fromkeys(values)]
    return list(choices), list(product(*choices.values()))


def _files(path: Path) -> list[Path]:
    try:
        return sorted(filter(os.path.isfile, path.iterdir()))
    except OSError:
        return [path]


def _state(path: Path) -> tuple[object, ...]:
    """As make and rsync judge a file: reading a fleet's bags to resume would take too long."""
    try:
        status = path.stat()
    except OSError:
        return (path.name,)
    return path.name, status.st_size, status.st_mtime_ns


TABLE, RUNS = "table.csv", "runs"

_ERRORS = ("outage_error", "rms_error", "max_error", "rms_vertical_error")
_RATIOS = ("outage_error_over_sigma", "error_over_sigma")
_FIT = "reference_fit"
_COUNTS = ("imu_samples", "filter_steps")
_COLUMNS = ("status", *_ERRORS, *_RATIOS, *_COUNTS, "warnings", "message", "summary", _FIT)
#: A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def keep(folder: Path, key: str, outcome: dict[str, Any]) -> dict[str, Any]:
    """The cells for an outcome. A failure is not stored, so the next batch tries it again."""
    if "error" in outcome:
        return {"status": "failed", "message": outcome["error"]}
    with staged_files(folder / RUNS) as staged:
        staged(f"{key}.json").write_text(json.dumps(outcome, indent=2) + "\n")
    return _cells(key, outcome)


def kept(folder: Path, key: str) -> dict[str, Any] | None:
    """The cells of an earlier run, unless its summary is absent or damaged."""
    try:
        return _cells(key, json.loads((folder / RUNS / f"{key}.json").read_bytes()))
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None


def write_table(folder: Path, swept: Iterable[str], rows: Iterable[Mapping[str, Any]]) -> None:
    with (
        staged_files(folder) as staged,
        staged(TABLE).open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        writer = csv.DictWriter(file, ["log", *swept, *_COLUMNS])
        writer.writeheader()
        writer.writerows({name: _shown(value) for name, value in row.items()} for row in rows)


def _cells(key: str, summary: dict[str, Any]) -> dict[str, Any]:
    scores = summary.get("scores", {})
    figures = {name: scores.get(name) for name in _ERRORS}
    figures |= {name: scores.get(name, {}).get("horizontal") for name in _RATIOS}
    return {
        "status": "done",
        **{name: None if value is None else round(value, 4) for name, value in figures.items()},
        **{name: summary[name] for name in _COUNTS},
        "warnings": len(summary["warnings"]),
        "message": " ".join(summary["warnings"]),
        "summary": f"{RUNS}/{key}.json",
        _FIT: scores.get(_FIT),
    }


def _shown(value: object) -> object:
    if isinstance(value, bool | tuple):
        return json.dumps(value)
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value
