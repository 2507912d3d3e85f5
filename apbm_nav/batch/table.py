"""A batch's folder: the summary of each finished run, and the table that is made of them."""

import csv
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from apbm_nav.logs.atomic import staged_files

TABLE, RUNS = "table.csv", "runs"

_ERRORS = ("outage_error", "rms_error", "max_error", "rms_vertical_error")
_RATIOS = ("outage_error_over_sigma", "error_over_sigma")
_COUNTS = ("imu_samples", "filter_steps")
_COLUMNS = ("status", *_ERRORS, *_RATIOS, *_COUNTS, "warnings", "message", "summary")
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
    }


def _shown(value: object) -> object:
    if isinstance(value, bool | tuple):
        return json.dumps(value)
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value
