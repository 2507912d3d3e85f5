"""The Python interface: a log or arrays in, a trajectory out. docs/python.md is the manual."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt

from apbm_nav.config import Array, InputError
from apbm_nav.io.logs.arrays import log_from_arrays
from apbm_nav.io.results.trajectory import Layout, split_by_layout
from apbm_nav.runtime.configuration import chosen_settings
from apbm_nav.tools.run import navigation


@dataclass(frozen=True, eq=False)
class Navigation:
    #: A structured array with the rows and the columns of trajectory.csv.
    trajectory: npt.NDArray[np.void]
    #: The same for smoothed.csv, or None if it was not asked for.
    smoothed: npt.NDArray[np.void] | None
    #: What summary.json would hold. Its `warnings` say what is wrong with the data.
    summary: dict[str, Any] = field(repr=False)
    #: The same for trajectory_before_fix.csv and smoothed_before_fix.csv, or None.
    trajectory_before_fix: npt.NDArray[np.void] | None = None
    smoothed_before_fix: npt.NDArray[np.void] | None = None


def navigate(
    log: str | Path | Mapping[str, Any],
    vehicle: str,
    *,
    settings: Mapping[str, Any] | None = None,
    config: str | Path | None = None,
    outages: str | Path | None = None,
    init_from_reference: bool = False,
    smooth: bool = False,
) -> Navigation:
    """What `apbm-nav run` does, with nothing printed and no file of results.

    `log` is the path of a CSV folder or a bag, or tables that are named like a folder's files:
    `{"imu": ..., "gnss": ...}`. `settings` override those of the parameter file `config`.
    Raises InputError for a bad log or setting.
    """
    if not isinstance(log, Mapping | str | PathLike):
        raise InputError('log must be a path, or a dict of tables such as {"imu": ...}')
    if not isinstance(outages, str | PathLike | None):
        raise InputError("outages must be the path of a CSV file with the columns start,end")
    chosen = chosen_settings(vehicle, config, settings)
    causal, smoothed = _Rows(), _Rows()
    result = navigation.navigate(
        log_from_arrays(log, chosen) if isinstance(log, Mapping) else Path(log),
        chosen,
        outages=None if outages is None else Path(outages),
        init_from_reference=init_from_reference,
        on_trajectory=causal.add,
        on_smoothed=smoothed.add if smooth else None,
    )
    layout = Layout.ON_EARTH if result.frame.tie.is_on_earth else Layout.IN_MAP
    waited = result.summary["log"]["seconds_before_fix"]
    return Navigation(
        causal.whole(layout),
        smoothed.whole(layout) if smooth else None,
        result.summary,
        causal.whole(Layout.IN_MAP) if waited else None,
        smoothed.whole(Layout.IN_MAP) if waited and smooth else None,
    )


class _Rows:
    def __init__(self) -> None:
        self._tables: dict[Layout, list[Array]] = defaultdict(list)

    def add(self, estimates: Array) -> None:
        for layout, rows in split_by_layout(estimates):
            self._tables[layout].append(layout.table(rows))

    def whole(self, layout: Layout) -> npt.NDArray[np.void]:
        rows = np.concatenate([np.empty((0, len(layout.columns))), *self._tables[layout]])
        return rows.view([(name, float) for name in layout.columns])[:, 0]
