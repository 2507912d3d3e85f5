"""Tables 2 and 3 of Iqbal et al. (2021): parallel cascades for the azimuth and the pseudoranges."""

import argparse
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from apbm_nav.config import Array, InputError
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, GNSS_VELOCITY, SATELLITES
from apbm_nav.tools.papers.common import add_output_argument, table, write_output
from apbm_nav.tools.papers.pci import figures
from apbm_nav.tools.papers.pci.drives import (
    Drive,
    corrected_as_published,
    distorted,
    recorded_drive,
    simulated_drive,
)

#: RMS errors in metres, without and with PCI: by outage, and by the satellites in view.
PAPER_TABLE_2 = {
    "KF": [20.3, 10.7, 17.6, 17.8, 35.9, 84.2, 62.9, 91.4],
    "KF-PCI": [11.1, 6.3, 8.8, 7.9, 10.9, 8.5, 16.5, 7.9],
}
PAPER_TABLE_3 = {3: (7.5, 4.6), 2: (10.4, 8.7), 1: (15.8, 15.7), 0: (15.6, 15.6)}

_PREFACE = (
    "# Parallel cascade identification\n\n"
    "Horizontal RMS errors in the outages, in metres. KF-PCI is the `pci` node. The injected error "
    "is gz′ = 1.05·gz + 0.4·gz² − 0.3·gz³ + 0.002. The paper's drives are not public, so compare "
    "gains rather than metres. In Table 3 the node corrects the gyro as well as the ranges: with "
    "no satellite, its gain is the gyro's alone."
)


@dataclass
class _Output:
    parts: list[str] = field(default_factory=lambda: [_PREFACE])
    figures: dict[str, Figure] = field(default_factory=dict)
    numbers: dict[str, Any] = field(default_factory=dict)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_output_argument(parser, "pci")
    parser.add_argument(
        "--log",
        type=Path,
        metavar="DIR",
        help="also use this car's log folder, with speed.csv, reference.csv and outages.csv",
    )
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="a setting for --log"
    )
    parser.add_argument(
        "--outage-count", type=int, default=8, metavar="N", help="in the simulation (default: 8)"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the simulation")


def execute(arguments: argparse.Namespace) -> int:
    if not 1 <= arguments.outage_count <= 50:
        raise InputError(f"--outage-count must be from 1 to 50, not {arguments.outage_count}")
    drives = {}
    if arguments.log:  # First, so that what is wrong with it shows at once.
        settings = load_settings("land_vehicle", None, arguments.set)
        drives["log"] = recorded_drive(arguments.log, settings)
    drives["simulated"] = simulated_drive(
        load_settings("land_vehicle"), arguments.outage_count, arguments.seed
    )
    output = _Output(numbers={"paper": {"table_2": PAPER_TABLE_2, "table_3": PAPER_TABLE_3}})
    for key, drive in drives.items():
        output.numbers[key] = {}
        if GNSS_POSITION in drive.tables:
            _table_2(key, drive, output)
        else:
            output.parts.append(f"Table 2 needs gnss.csv, which {drive.name} lacks.")
        if SATELLITES in drive.tables:
            _table_3(key, drive, output)
        else:
            output.parts.append(f"Table 3 needs satellites.csv, which {drive.name} lacks.")
    write_output(arguments.output, output.parts, output.figures, output.numbers)
    return 0


def _table_2(key: str, drive: Drive, output: _Output) -> None:
    print(f"Table 2 on {drive.name}: 4 runs", file=sys.stderr)
    errors: dict[str, dict[str, Array]] = {}
    for case, variant in (("Own gyro", drive), ("Injected error", drive.with_gyro(distorted))):
        plain, learned = (variant.run("riss2d", pci) for pci in (False, True))
        tracks = {"KF": plain.trajectory, "KF-PCI": learned.trajectory}
        if GNSS_VELOCITY in drive.tables:
            tracks["as published"] = corrected_as_published(variant, plain.trajectory)
        errors[case] = {name: drive.outage_errors(track) for name, track in tracks.items()}
    output.figures[f"{key}_injected"] = figures.injected(drive, plain, learned)
    output.numbers[key]["table_2"] = errors

    cases = errors | {"Paper": {name: np.array(row) for name, row in PAPER_TABLE_2.items()}}
    output.figures[f"{key}_table_2"] = figures.by_outage(drive.name, cases)
    columns = {f"{case}: {name}": row for case, rows in cases.items() for name, row in rows.items()}
    rows: list[list[object]] = [
        [index + 1, *(float(row[index]) if index < len(row) else None for row in columns.values())]
        for index in range(max(map(len, columns.values())))
    ]
    rows.append(["Mean", *(float(row.mean()) for row in columns.values())])
    gains = [
        None if name == "KF" else _gain(runs["KF"].mean(), row.mean())
        for runs in cases.values()
        for name, row in runs.items()
    ]
    title = f"Table 2 on {drive.name}: 2D RISS, loosely coupled"
    output.parts.append(table(title, ["Outage", *columns], [*rows, ["Gain", *gains]]))


def _table_3(key: str, drive: Drive, output: _Output) -> None:
    print(f"Table 3 on {drive.name}: 9 runs", file=sys.stderr)

    def mean_error(satellites: int, pci: bool, coupling: str) -> float:
        cut = drive.with_short_outages(satellites)
        return float(cut.outage_errors(cut.run("riss3d", pci, coupling).trajectory).mean())

    # Loose coupling has no fix with fewer than four satellites, however many that is.
    loose = mean_error(0, False, "loose") if GNSS_POSITION in drive.tables else np.nan
    tight = {
        n: (mean_error(n, False, "tight"), mean_error(n, True, "tight")) for n in PAPER_TABLE_3
    }
    output.numbers[key]["table_3"] = {"loose": None if np.isnan(loose) else loose, "tight": tight}
    output.figures[f"{key}_table_3"] = figures.by_satellites(
        {drive.name: tight, "Paper": PAPER_TABLE_3}
    )
    heads = ["Satellites", "Loose KF", "Tight KF", "Gain of tight", "Tight KF-PCI", "Gain of PCI"]
    heads += ["Paper: KF", "Paper: KF-PCI", "Paper: gain"]
    rows = [
        [
            count,
            loose,
            plain,
            _gain(loose, plain),
            learned,
            _gain(plain, learned),
            *its,
            _gain(*its),
        ]
        for (count, (plain, learned)), its in zip(
            tight.items(), PAPER_TABLE_3.values(), strict=True
        )
    ]
    output.parts.append(table(f"Table 3 on {drive.name}: 3D RISS, 60 s outages", heads, rows))


def _gain(before: float, after: float) -> str | None:
    return f"{round(100 * (1 - after / before))} %" if before > 0 and after >= 0 else None
