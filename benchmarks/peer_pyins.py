"""The feedback filter of pyins (python-ins 1.0) on a log folder, scored as our own runs are.

Its own loop, `run_feedback_filter`, spends most of its time in pandas: too slow for a search.
So `_filter` calls the same integrator, error model and update on arrays. speed.py runs both.
"""

import os
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Memory
from pyins import filters, inertial_sensor, kalman, measurements, strapdown, transform, util
from pyins.error_model import InsErrorModel
from pyins_inputs import BODY_COLS, Tuning, inputs_of, tables_of

from apbm_nav.config import Array, Findings
from apbm_nav.config.records import ESTIMATE
from apbm_nav.sensors.reference import REFERENCE
from apbm_nav.tools.scoring.comparison import Comparison
from apbm_nav.tools.scoring.scores import score

_CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "apbm_nav_peers")
_AID_COLS = [*util.LLA_COLS, *util.VEL_COLS, *BODY_COLS, "height"]
_PVA_INDEX = pd.Index(util.TRAJECTORY_COLS)


def pyins_scores(log: Path, tuning: Tuning, outages: Array, every_fix: bool) -> dict[str, Any]:
    """Up to the end of the last outage. The track is kept on disk, under a hash of the inputs."""
    start, increments, aids = inputs_of(log, tuning, outages, every_fix)
    end = min(outages[-1, 1] + 1 if len(outages) else np.inf, increments.index[-1])
    aids = aids[(aids.index > start.name) & (aids.index < end)].reindex(columns=_AID_COLS)
    tables = (start.to_frame().T, increments, aids.reindex([*aids.index, end]))
    arrays = (np.ascontiguousarray(table.reset_index().values, float) for table in tables)
    cached = Memory(_CACHE, verbose=0).cache(_filter)
    return _scores(log, cached(*arrays, tuning, tables_of(log)["reference"].index.values), outages)


def time_own_loop(log: Path, tuning: Tuning, outages: Array) -> tuple[float, dict[str, Any]]:
    """The seconds and the scores of `run_feedback_filter` on a car, with a step every 0.1 s."""
    start, increments, aids = inputs_of(log, tuning, outages, every_fix=True)
    given = [
        measurements.Position(aids.dropna(), tuning.position_std),
        measurements.NedVelocity(aids.dropna(), tuning.velocity_std),
        _Travel(aids, tuning),
    ]
    strapdown.Integrator(start).integrate(increments.iloc[:2])  # Compiles, before the clock runs.
    began = time.perf_counter()
    trajectory = filters.run_feedback_filter(
        start, *tuning.initial_std, increments, *_sensor_models(tuning), given, 0.1
    ).trajectory
    seconds = time.perf_counter() - began
    return seconds, _scores(log, trajectory[util.LLA_COLS].reset_index().values, outages)


class _Travel(measurements.BodyVelocity):
    def __init__(self, aids: pd.DataFrame, tuning: Tuning) -> None:
        in_body = aids[BODY_COLS].values @ transform.mat_from_rph([0, *tuning.travel]).T
        super().__init__(pd.DataFrame(in_body, aids.index, BODY_COLS), 1.0)
        self._axes, self._noise = tuning.body_velocity_model()

    def compute_matrices(self, time: float, pva: pd.Series, error_model: Any) -> Any:
        miss, jacobian, _ = super().compute_matrices(time, pva, error_model)
        return self._axes @ miss.values, self._axes @ jacobian, self._noise


def _scores(log: Path, track: Array, outages: Array) -> dict[str, Any]:
    reference = tables_of(log)["reference"].filter(util.LLA_COLS)
    comparison = Comparison(REFERENCE.table(t=reference.index, **reference))
    comparison.add(ESTIMATE.table(**dict(zip(("t", *util.LLA_COLS), track.T, strict=True))))
    return score(comparison.errors, outages, Findings())


def _sensor_models(tuning: Tuning) -> list[inertial_sensor.EstimationModel]:
    return [
        inertial_sensor.EstimationModel(*errors, tuning.scale_error * np.eye(3))
        for errors in (
            (tuning.gyro_bias, tuning.gyro_noise, tuning.gyro_walk),
            (tuning.accel_bias, tuning.accel_noise, tuning.accel_walk),
        )
    ]


class _Columns(np.ndarray):
    values = property(np.asarray)


class _Pva(pd.Series):
    """Gives a run of its columns as an array, far faster than pandas does."""

    def __getitem__(self, names: Any) -> Any:
        if not isinstance(names, list):
            return super().__getitem__(names)
        first = util.TRAJECTORY_COLS.index(names[0])
        return self.values[first : first + len(names)].copy().view(_Columns)


def _filter(start: Array, increments: Array, aids: Array, tuning: Tuning, wanted: Array) -> Array:
    """Rows `t lat lon alt`, on each side of each `wanted` stamp. Each input opens with stamps."""
    # An increment is split where a measurement falls inside it.
    stamps = np.append(start[0, 0], increments[:, 0])
    t = np.union1d(stamps[stamps < aids[-1, 0]], aids[:, 0])
    sums = np.vstack([np.zeros(6), increments[:, 2:].cumsum(axis=0)])
    steps, parts = np.diff(t), np.diff([np.interp(t, stamps, column) for column in sums.T]).T
    places, velocities, turns = (
        np.empty((len(t), 3)),
        np.empty((len(t), 3)),
        np.empty((len(t), 3, 3)),
    )

    def get(at: int) -> _Pva:
        angles = transform.mat_to_rph(turns[at])
        return _Pva(np.hstack([places[at], velocities[at], angles]), _PVA_INDEX)

    def put(at: int, pva: Array) -> None:
        places[at], velocities[at], turns[at] = pva[:3], pva[3:6], transform.mat_from_rph(pva[6:])

    put(0, start[0, 1:].copy())
    errors, (gyro, accel), first = InsErrorModel(), _sensor_models(tuning), 0
    covariance = filters._initialize_covariance(get(0), *tuning.initial_std, errors, gyro, accel)
    travel = transform.mat_from_rph([0, *tuning.travel]), *tuning.body_velocity_model()
    for last, row in zip(t.searchsorted(aids[:, 0]), aids[:, 1:], strict=True):
        dt, seconds = steps[first:last], t[last] - t[first]
        theta, dv = (
            np.linalg.solve(model.transform, (raw - model.bias * dt[:, None]).T).T.copy()
            for model, raw in zip((gyro, accel), np.hsplit(parts[first:last], 2), strict=True)
        )
        strapdown.integrate(dt, places, velocities, turns, theta, dv, first, True)
        means = theta.sum(axis=0) / seconds, dv.sum(axis=0) / seconds
        transition, noise = filters._compute_error_propagation_matrices(
            get((first + last) // 2), *means, seconds, errors, gyro, accel
        )
        covariance = transition @ covariance @ transition.T + noise
        pva, state, first = get(last), np.zeros(len(covariance)), last
        for miss, jacobian, noise in _measured(row, pva, turns[last], errors, tuning, travel):
            jacobian = np.hstack([jacobian, np.zeros((len(miss), len(state) - errors.n_states))])
            state, covariance, _ = kalman.correct(state, covariance, miss, jacobian, noise)
        own, of_gyro, of_accel = np.split(state, np.cumsum([errors.n_states, gyro.n_states]))
        put(last, errors.correct_pva(pva, own).values.copy())
        gyro.update_estimates(of_gyro)
        accel.update_estimates(of_accel)
    after = t.searchsorted(wanted).clip(1, len(t) - 1)
    return np.column_stack([t, places])[np.union1d(after - 1, after)]


def _measured(
    row: Array, pva: _Pva, turn: Array, errors: Any, tuning: Tuning, travel: tuple[Array, ...]
) -> Any:
    """The estimate less the measurement, its Jacobian and its noise, for each that `row` has."""
    place, velocity, body, height = np.split(row, [3, 6, 9])
    if np.isfinite(place).all():
        miss = transform.compute_lla_difference(pva[util.LLA_COLS], place)
        yield miss, errors.position_error_jacobian(pva), tuning.position_std**2 * np.eye(3)
    if np.isfinite(velocity).all():
        miss = pva[util.VEL_COLS] - velocity
        yield miss, errors.ned_velocity_error_jacobian(pva), tuning.velocity_std**2 * np.eye(3)
    if np.isfinite(body).all():
        to_body, axes, noise = travel
        miss = axes @ (turn.T @ pva[util.VEL_COLS] - to_body @ body)
        yield miss, axes @ errors.body_velocity_error_jacobian(pva), noise
    if np.isfinite(height).all():
        jacobian = errors.position_error_jacobian(pva)[2:]
        yield height - pva.alt, jacobian, tuning.height_std**2 * np.eye(1)
