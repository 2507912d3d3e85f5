"""A trajectory in other tools' formats, written as it goes by.

Each format has a module here, named by its suffix. Its `writing(path, settings, findings,
on_earth)` is a context manager, and gives a function that takes ESTIMATE rows. Those are never
empty, their stamps rise, and they share one map origin.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path

import numpy as np

from apbm_nav.config import Array, Findings, Settings
from apbm_nav.config.records import ESTIMATE

FORMATS = ("tum", "geojson", "mcap")

_ORIGIN = ESTIMATE.span("origin_lat", "origin_alt")


@contextmanager
def exporting(
    paths: Sequence[Path], settings: Settings, findings: Findings, on_earth: bool = True
) -> Iterator[Callable[[Array], None]]:
    """Gives a function that writes ESTIMATE rows to each of `paths`, as its suffix says."""
    latest, origin = -np.inf, None

    def export(rows: Array) -> None:
        nonlocal latest, origin
        if not writers:
            return
        if origin is None:
            origin = rows[0, _ORIGIN].copy()
        reached = np.maximum.accumulate(np.append(latest, rows[:, 0]))
        latest, new = reached[-1], np.diff(reached) > 0
        if not new.all():
            text = "The log's clock restarts. The exports hold the first pass over each moment."
            findings.warn("export restarts", text)
        if new.any():
            rows = rows[new]
            rows[:, _ORIGIN] = origin
            for write in writers:
                write(rows)

    with ExitStack() as files:
        writers = [
            files.enter_context(
                import_module(path.suffix, __name__).writing(path, settings, findings, on_earth)
            )
            for path in paths
        ]
        yield export
