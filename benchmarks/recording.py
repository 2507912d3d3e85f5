"""A real log in memory, to be navigated many times with its outages moved or its inputs changed."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from cases import Case, outages_of

from apbm_nav.config import Array, Findings, Stream
from apbm_nav.config.records import ESTIMATE
from apbm_nav.io.logs import open_log, read_outages, withhold
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.runtime.estimator import Estimator
from apbm_nav.sensors.reference import INITIAL_POSE, REFERENCE
from apbm_nav.tools.scoring.comparison import Comparison, with_position
from apbm_nav.tools.scoring.scores import score

Tables = dict[Stream, Array]


def on_earth(estimates: Iterable[Array]) -> Array:
    """The ESTIMATE rows from the first fix on, with the columns of trajectory.csv."""
    flag, last = ESTIMATE.index("on_earth"), ESTIMATE.index("std_yaw")
    return np.concatenate([rows[rows[:, flag] > 0, : last + 1] for rows in estimates])


class Recording:
    def __init__(self, case: Case, folder: Path) -> None:
        self.settings = load_settings(case.vehicle, None, [f"imu.grade={case.grade}"])
        self.settings = self.settings.overridden(case.sensors)
        log = open_log(folder, self.settings)
        self.tables = {stream: np.concatenate(list(log.read(stream))) for stream in log.streams}
        self.reference = with_position(log.reference())
        self.outages = read_outages(path) if (path := outages_of(folder)) else np.empty((0, 4))
        if case.init_from_reference:
            first = dict(zip(REFERENCE.columns[:10], self.reference[0], strict=False))
            self.tables[INITIAL_POSE] = INITIAL_POSE.table(**first)

    def scores(
        self,
        changes: Mapping[str, object],
        shift: float = 0.0,
        tables: Tables | None = None,
        delays: Mapping[Stream, float] = {},
    ) -> dict[str, Any]:
        """With each outage moved by `shift` of its length. Also holds the filter's `steps`."""
        outages = self.outages.copy()
        outages[:, :2] += shift * np.diff(outages[:, :2])
        return self.scores_through(outages, changes, tables, delays)

    def scores_through(
        self,
        outages: Array,
        changes: Mapping[str, object],
        tables: Tables | None = None,
        delays: Mapping[Stream, float] = {},
    ) -> dict[str, Any]:
        """`outages` has rows as `read_outages` gives them."""
        sources = {s: withhold(s, [rows], outages) for s, rows in (tables or self.tables).items()}
        estimator = Estimator.of(self.settings.overridden(changes))
        comparison = Comparison(self.reference)
        comparison.add(on_earth(r for s, r in estimator.replay(sources, delays) if s is ESTIMATE))
        steps = estimator.stages["aiding"].statuses()[0].values["filter_steps"]
        return score(comparison.errors, outages, Findings()) | {"steps": steps}
