"""`apbm-nav run`: navigate a log, and write the results."""

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from apbm_nav.cli.options import (
    add_settings_arguments,
    add_start_argument,
    settings_from,
)

if TYPE_CHECKING:
    from apbm_nav.tools.run.navigation import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG", help="a CSV folder, a bag or a flight log")
    add_settings_arguments(parser)
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="DIR", help="the folder for the results"
    )
    parser.add_argument(
        "--outages", type=Path, metavar="FILE", help="withhold GNSS, or any sensor, at these times"
    )
    add_start_argument(parser)
    parser.add_argument(
        "--smooth", action="store_true", help="also write smoothed.csv, which uses later data too"
    )
    parser.add_argument(
        "--export",
        action="append",
        default=[],
        choices=("tum", "geojson", "mcap"),
        help="also write the trajectory in this format; may be repeated",
    )
    parser.add_argument(
        "--at", type=Path, metavar="FILE", help="also write poses.csv, for these stamps (t, [name])"
    )
    parser.add_argument("--no-report", action="store_true", help="do not make report.html")


def execute(arguments: argparse.Namespace) -> int:
    settings = settings_from(arguments)
    # Imported late, so that --help and a mistyped setting do not wait.
    from apbm_nav.tools.run.results import write_results
    from apbm_nav.tools.run.summary import headline

    with _progress_bar() as on_progress:
        summary = write_results(
            arguments.log,
            settings,
            arguments.output,
            outages=arguments.outages,
            init_from_reference=arguments.init_from_reference,
            smooth=arguments.smooth,
            at=arguments.at,
            exports=arguments.export,
            render_report=None if arguments.no_report else _render,
            on_progress=on_progress,
        ).summary

    for figure in headline(summary):
        print(f"{figure.label:<14}{figure.value:>10}   {figure.note}")
    for warning in summary["warnings"]:
        print(f"Warning: {warning}")
    for name in summary["files"]:
        print(f"Wrote {arguments.output / name}")
    return 0


def _render(result: "Result") -> str:
    from apbm_nav.tools.report import render  # Only now: the run does not need matplotlib.

    return render(result)


@contextmanager
def _progress_bar() -> Iterator[Callable[[float], None] | None]:
    """Gives a function that takes the share done, or None if no terminal would show it."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, refresh_per_second=5) as bar:
        task = bar.add_task("Navigating", total=1.0)
        yield lambda share: bar.update(
            task, completed=share, description="Navigating" if share < 1 else "Writing"
        )
