"""A run's files, written so that they replace earlier ones all together or not at all."""

import json
from collections.abc import Callable
from pathlib import Path

from apbm_nav.errors import InputError
from apbm_nav.logs.atomic import staged_files
from apbm_nav.results.navigation import Result, navigate
from apbm_nav.results.trajectory import HEADER, csv_lines
from apbm_nav.settings import Settings

TRAJECTORY, SUMMARY, REPORT = "trajectory.csv", "summary.json", "report.html"


def write_results(
    path: Path,
    settings: Settings,
    folder: Path,
    *,
    outages: Path | None = None,
    init_from_reference: bool = False,
    render_report: Callable[[Result], str] | None = None,
    on_progress: Callable[[float], object] | None = None,
) -> Result:
    """`navigate`, with its results in `folder`. For a report, pass `apbm_nav.report.render`."""
    with staged_files(folder) as staged:
        with staged(TRAJECTORY).open("wb") as file:
            file.write(HEADER)
            result = navigate(
                path,
                settings,
                outages=outages,
                init_from_reference=init_from_reference,
                keep_history=render_report is not None,
                on_trajectory=lambda rows: file.write(csv_lines(rows)),
                on_progress=on_progress,
            )
        staged(SUMMARY).write_text(json.dumps(result.summary, indent=2, allow_nan=False) + "\n")
        if render_report is not None:
            # A file's name need not be valid Unicode.
            staged(REPORT).write_text(render_report(result), encoding="utf-8", errors="replace")
    if render_report is None:
        _remove_stale(Path(folder, REPORT))
    return result


def _remove_stale(report: Path) -> None:
    try:
        if report.is_file():
            report.unlink()
    except OSError as error:
        raise InputError(
            f"{report} is from an earlier run, and cannot be removed: {error.strerror}"
        ) from error
