"""`run --at`: a file of stamps in, and poses.csv out."""

import csv
from pathlib import Path

import numpy as np

from apbm_nav.config import InputError, Settings
from apbm_nav.config.csv.table import Table
from apbm_nav.config.csv.text import as_text
from apbm_nav.io.results.trajectory import Layout
from apbm_nav.tools.run.poses import Track, payload_of, tilt_stds

POSES_FILE = "poses.csv"


class PosesFile:
    def __init__(self, stamps: Path) -> None:
        self._table = Table(stamps, ("t",), ("name",), texts=("name",))
        self._rows = self._table.read()
        if not len(self._rows):
            raise InputError(f"{stamps} has no stamps")
        self.track = Track(self._rows[:, 0])

    def write(self, path: Path, settings: Settings, layout: Layout) -> list[str]:
        """A row for each stamp, in the order given. Returns the warnings."""
        rows = self.track.at(self._rows[:, 0], *payload_of(settings))
        is_found, has_names = ~np.isnan(rows[:, 1]), "name" in self._table.present
        table = np.full((len(rows), len(layout.columns) + 2), np.nan)
        table[:, 0] = rows[:, 0]
        table[is_found] = np.column_stack([layout.table(rows[is_found]), tilt_stds(rows[is_found])])
        with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow([*layout.columns, "std_roll", "std_pitch", *["name"] * has_names])
            for values, name in zip(table.tolist(), self._rows[:, 1].tolist(), strict=True):
                pairs = zip(values, [*layout.decimals, 6, 6], strict=True)
                cells = [
                    "" if np.isnan(value) else f"{value:.{places}f}" for value, places in pairs
                ]
                writer.writerow(cells + [as_text(self._table.text(name))] * has_names)
        warnings = list(self._table.findings.warnings.values())
        if len(missing := rows[~is_found, 0]):
            warnings.append(
                f"{len(missing)} of {len(rows)} stamps in {self._table.path.name} are outside the "
                f"trajectory or in a gap, and have no pose. The first is t = {missing[0]:.3f}. "
                "They must be on the clock of trajectory.csv."
            )
        return warnings
