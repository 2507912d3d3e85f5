"""Navigates simulated logs in memory, and compares the result with the truth."""

from copy import copy
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from apbm_nav.config.records import ESTIMATE, RESIDUAL, STATE
from apbm_nav.geo.earth import step_between
from apbm_nav.geo.vectors import as_vector
from apbm_nav.io.logs import withhold
from apbm_nav.runtime.assembly import build_navigator
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.runtime.estimator import Estimator
from apbm_nav.sensors.reference import INITIAL_POSE, REFERENCE
from apbm_nav.sim import SCENARIOS, VARIANTS, simulate


@cache
def simulated(vehicle, seed=0, **changes):
    """A short log. It is shared between tests, so copy a table before changing it."""
    scenario = replace(
        (SCENARIOS | VARIANTS)[vehicle], **({"duration": 70.0, "rest": 8.0} | changes)
    )
    return scenario, simulate(scenario, seed)


def with_all_states(settings):
    """A navigator that has heard every sensor."""
    navigator = build_navigator(settings)
    navigator.add_states_of([aid for aid in navigator.aids if aid.stream])
    return navigator


def true_pose(log, **stds):
    columns = dict(zip(REFERENCE.columns[:10], log.reference[0], strict=False))
    return INITIAL_POSE.table(**columns, **stds)


def without(tables, stream, start, end):
    """`tables` with `stream` silent between two stamps."""
    rows = tables[stream]
    return tables | {stream: rows[(rows[:, 0] <= start) | (rows[:, 0] > end)]}


class Run:
    def __init__(self, simulation, tables=None, settings=(), outages=(), delays=(), smooth=False):
        scenario, self.log = simulation
        self.start = self.log.reference[0, 0]
        chosen = {"imu.grade": scenario.grade or "navigation"} | dict(settings)
        self.estimator = Estimator.of(load_settings(scenario.vehicle).overridden(chosen), smooth)
        # Each outage is start and end, then perhaps the satellites left and 1 for the DVL.
        cuts = np.array([(*cut, 0, 0)[:4] for cut in outages], dtype=float).reshape(-1, 4)
        cuts[:, :2] += self.start
        sources = {
            stream: withhold(stream, rows if isinstance(rows, list) else [rows], cuts)
            for stream, rows in (tables or self.log.tables).items()
        }
        parts = {}
        for stream, rows in self.estimator.replay(sources, dict(delays)):
            parts.setdefault(stream, []).append(rows)
        self.output = {stream: np.concatenate(rows) for stream, rows in parts.items()}
        self.estimates = self.output.get(ESTIMATE, np.empty((0, ESTIMATE.width)))
        stages = self.estimator.stages.values()
        self.status = {status.name: status for stage in stages for status in stage.statuses()}
        self.warnings = " ".join(w for stage in stages for w in stage.findings.warnings.values())
        self.dropped = {k: v for stage in stages for k, v in stage.findings.dropped.items()}

    @property
    def on_earth(self):
        """The estimates without those from before the first fix, which are at a stand-in place."""
        return self.estimates[self.estimates[:, ESTIMATE.index("on_earth")] == 1]

    def residuals(self, aid):
        """The RESIDUAL rows of one aid, timed from the start."""
        rows, names = self.output[RESIDUAL], [aid.name for aid in self.estimator.navigator.aids]
        return rows[rows[:, 1] == names.index(aid)] - np.eye(RESIDUAL.width)[0] * self.start

    def smoothed(self):
        """The same run, with the smoothed estimates."""
        twin = copy(self)
        twin.estimates = np.concatenate(list(self.estimator.smoothed()))
        return twin

    def rms_error(self, start=0.0, end=np.inf):
        return np.sqrt(np.square(self.error_enu(start, end)[:, :2]).sum(axis=1).mean())

    def error_over_sigma(self, start=0.0, end=np.inf):
        stds = self.paired(start, end)[0][:, ESTIMATE.span("std_e", "std_n")]
        return np.sqrt(np.square(self.error_enu(start, end)[:, :2] / stds).mean())

    def count(self, aid, what):
        return self.status[aid].values[what]

    def learned(self, states):
        return np.array(self.status["filter"].values[states].split(), dtype=float)

    def state_column(self, name):
        return self.output[STATE][:, STATE.index(name)]

    def paired(self, start=0.0, end=np.inf):
        """Between two times: the estimates on the Earth, and the reference at their stamps."""
        reference, placed = self.log.reference, self.on_earth
        since = reference[:, 0] - self.start
        reference = reference[(since >= start) & (since <= end)]
        _, ours, theirs = np.intersect1d(placed[:, 0], reference[:, 0], return_indices=True)
        assert len(ours)
        return placed[ours], reference[theirs]

    def error_enu(self, start=0.0, end=np.inf):
        pairs = zip(*self.paired(start, end), strict=True)
        return np.array([step_between(as_vector(t[1:4]), as_vector(e[1:4])) for e, t in pairs])

    def worst_error(self, start=0.0, end=np.inf):
        return np.hypot(*self.error_enu(start, end)[:, :2].T).max()

    def attitude_error(self, start=0.0, end=np.inf):
        """In world axes, from the estimate to the truth."""
        ours, theirs = (Rotation.from_euler("xyz", r[:, 7:10]) for r in self.paired(start, end))
        return (theirs * ours.inv()).as_rotvec()

    def variance(self, index, start=0.0, end=np.inf):
        return self.paired(start, end)[0][:, ESTIMATE.index(f"cov_{index}{index}")]
