"""`apbm-nav batch`: navigate many logs, or sweep a setting, into one table."""

import argparse
import os
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from apbm_nav.cli.options import add_settings_arguments, add_start_argument
from apbm_nav.config import InputError
from apbm_nav.runtime.configuration import load_settings, make_settings
from apbm_nav.sensors import inputs_of
from apbm_nav.tools.batch.jobs import Job, combinations


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", type=Path, metavar="LOG", help="CSV folders or bags")
    add_settings_arguments(parser)
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="DIR", help="the folder for table.csv"
    )
    parser.add_argument(
        "--sweep",
        action="append",
        default=[],
        metavar="NAME=A,B",
        help="run each value of a setting; if repeated, every combination",
    )
    outages = parser.add_mutually_exclusive_group()
    outages.add_argument("--outages", type=Path, metavar="FILE", help="the outages of every log")
    outages.add_argument(
        "--own-outages", action="store_true", help="use the outages.csv in each log's folder"
    )
    add_start_argument(parser)
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, metavar="N", help="runs at once (default: one per core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")


def execute(arguments: argparse.Namespace) -> int:
    if arguments.jobs is not None and arguments.jobs < 1:
        raise InputError(f"--jobs must be 1 or more, not {arguments.jobs}")
    if arguments.scheduler is not None and ":" not in arguments.scheduler:
        raise InputError(f"--scheduler takes tcp://HOST:PORT, not {arguments.scheduler!r}")
    swept, variants = combinations(arguments.sweep)
    planned = list(_plan(arguments, swept, variants))
    # Imported late, so that --help and a mistyped setting do not wait for them.
    from apbm_nav.io.logs import read_outages
    from apbm_nav.io.logs.atomic import staged_files
    from apbm_nav.tools.batch.jobs import TABLE, keep, kept, write_table
    from apbm_nav.tools.batch.running import run_here, run_on_cluster

    if arguments.outages is not None:
        read_outages(arguments.outages, inputs_of(make_settings(planned[0][1].settings)))
    folder: Path = arguments.output
    rows = [(job.key(_absolute(folder / TABLE)), label, job) for label, job in planned]
    labels = {key: " ".join(map(str, label.values())) for key, label, _ in rows}
    cells = {key: found for key in labels if (found := kept(folder, key))}
    jobs = {key: job for key, _, job in rows if key not in cells}
    before = len(cells)
    with staged_files(folder):
        pass  # A folder that cannot be written should not wait for the first run.
    print(f"{len(jobs)} to run, {before} kept from before", flush=True)
    if jobs and arguments.scheduler is not None:
        outcomes = run_on_cluster(jobs, arguments.scheduler)
    else:
        outcomes = run_here(jobs, arguments.jobs or -1)
    try:
        with closing(outcomes):
            for key, outcome in outcomes:
                cells[key] = keep(folder, key, outcome)
                _tell(f"[{len(cells)}/{len(labels)}] {labels[key]}", cells[key])
    finally:
        if len(cells) > before or not jobs:
            pending = {"status": "pending"}
            write_table(folder, swept, (label | cells.get(key, pending) for key, label, _ in rows))
    print(f"Wrote {folder / TABLE}")
    if failed := sum(row["status"] == "failed" for row in cells.values()):
        raise InputError(f"{failed} of {len(cells)} runs failed; {folder / TABLE} gives the causes")
    return 0


def _plan(
    arguments: argparse.Namespace, swept: list[str], variants: list[tuple[str, ...]]
) -> Iterator[tuple[dict[str, Any], Job]]:
    """For each row of the table, the cells that name it and its job."""
    choices = [
        load_settings(
            arguments.vehicle, arguments.config, [*arguments.set, *variant], arguments.namespace
        ).given
        for variant in variants
    ]
    for log in dict.fromkeys(arguments.logs):
        outages = log / "outages.csv" if arguments.own_outages else arguments.outages
        outages = outages and str(_absolute(outages))
        for given in choices:
            job = Job(str(_absolute(log)), given, outages, arguments.init_from_reference)
            yield {"log": str(log), **{name: given[name] for name in swept}}, job


def _absolute(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _tell(label: str, row: dict[str, Any]) -> None:
    if row["status"] == "failed":
        text = f"failed: {row['message']}"
    elif row["outage_error"] is not None:
        text = f"outage error {row['outage_error']:.2f} m"
    else:
        text = "not scored" if row["rms_error"] is None else f"RMS error {row['rms_error']:.2f} m"
    # A file's name need not be valid Unicode.
    print(f"{label}: {text}".encode(errors="backslashreplace").decode(), flush=True)
