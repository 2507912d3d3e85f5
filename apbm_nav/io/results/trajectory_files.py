"""The files of one trajectory, written as it goes by."""

from collections.abc import Callable, Collection
from contextlib import ExitStack
from pathlib import Path

from apbm_nav.config import Array, Findings, Settings
from apbm_nav.io.results.exports import FORMATS, exporting
from apbm_nav.io.results.trajectory import Layout, csv_lines, split_by_layout

BEFORE_FIX = "_before_fix"


class TrajectoryFiles(ExitStack):
    """Only the end tells whether a run ever gets a fix, so each layout has a table until then.

    The exports begin again at the first fix. `staged` gives the path for a file's name.
    """

    def __init__(
        self, stem: str, staged: Callable[[str], Path], exports: Collection[str], settings: Settings
    ) -> None:
        super().__init__()
        self._settings = settings
        self._paths = {
            Layout.ON_EARTH: staged(f"{stem}.csv"),
            Layout.IN_MAP: staged(f"{stem}{BEFORE_FIX}.csv"),
        }
        self._export_paths = [staged(f"{stem}.{name}") for name in FORMATS if name in exports]
        self._tables: dict[Layout, Callable[[bytes], object]] = {}
        self._exports = self.enter_context(ExitStack())
        #: What the exports have to say.
        self.findings = Findings()

    def add(self, estimates: Array) -> None:
        for layout, rows in split_by_layout(estimates):
            is_exported = layout is Layout.ON_EARTH or Layout.ON_EARTH not in self._tables
            if layout not in self._tables:
                self._tables[layout] = self.enter_context(self._paths[layout].open("wb")).write
                self._tables[layout](layout.header)
                if is_exported:
                    self._begin_exports(layout)
            self._tables[layout](csv_lines(layout.table(rows), layout))
            if is_exported:
                self._export(rows)

    def finish(self, keep_before_fix: bool) -> None:
        self.close()
        if Layout.ON_EARTH not in self._tables:
            self._paths[Layout.IN_MAP].replace(self._paths[Layout.ON_EARTH])
        elif not keep_before_fix:
            self._paths[Layout.IN_MAP].unlink(missing_ok=True)

    def _begin_exports(self, layout: Layout) -> None:
        self._exports.close()
        self.findings, on_earth = Findings(), layout is Layout.ON_EARTH
        self._export = self._exports.enter_context(
            exporting(self._export_paths, self._settings, self.findings, on_earth)
        )
