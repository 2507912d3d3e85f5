"""The real car of Imbiriba et al., section IV-B, on the GNSS fixes of any log with a reference."""

import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from apbm_nav.config import Array, InputError
from apbm_nav.config.csv.table import Table
from apbm_nav.geo.earth import track_to_map
from apbm_nav.learning.apbm.tracker import TRACKED, track
from apbm_nav.tools.papers.common import table
from apbm_nav.tracking import Choice, Position, Tracker

HORIZON = 3.0
_SETTLING_STEPS = 10
_PAPERS_SENSOR = Position(10**0.5)
_FILTERED, _AHEAD = TRACKED.span("x", "y"), TRACKED.span("px", "py")


def read_track(path: Path, origin: Array | None = None) -> tuple[Array, Array]:
    """Rows of t, east, north from a file of t, lat, lon, and the latitude and longitude at zero."""
    rows = Table(path, ("t", "lat", "lon")).read()
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) < 3 * _SETTLING_STEPS:
        raise InputError(f"{path}: has {len(rows)} positions, too few to compare trackers on")
    rows = rows[np.argsort(rows[:, 0])]
    origin = rows[0, 1:].copy() if origin is None else origin
    places = np.c_[rows[:, 1:], np.zeros(len(rows))]
    return np.c_[rows[:, 0], track_to_map((origin[0], origin[1], 0.0), places)[:, :2]], origin


def at(truth: Array, times: Array) -> Array:
    """The true positions at `times`, or NaN beyond its ends."""
    return np.transpose([np.interp(times, truth[:, 0], xy, np.nan, np.nan) for xy in truth.T[1:]])


def errors(truth: Array, times: Array, filtered: Array, ahead: Array) -> Array:
    """The RMSE of the estimates, and of the predictions, once a tracker has settled."""
    misses = np.array([filtered - at(truth, times), ahead - at(truth, times + HORIZON)])
    return np.sqrt(np.nanmean(np.sum(misses[:, _SETTLING_STEPS:] ** 2, axis=2), axis=1))


def compare(log: Path) -> tuple[str, Figure, dict[str, Array]]:
    fixes, origin = read_track(log / "gnss.csv")
    truth, times = read_track(log / "reference.csv", origin)[0], fixes[:, 0]
    if np.isfinite(at(truth, times + HORIZON)[_SETTLING_STEPS:]).sum() < _SETTLING_STEPS:
        raise InputError(f"{log}: gnss.csv and reference.csv share too little time")

    def run(choice: Choice, sensor: Position = _PAPERS_SENSOR, gate: float = math.inf) -> Array:
        return track(Tracker(sensor, choice.build(), gate), times, fixes[:, 1:], HORIZON)

    def score(rows: Array) -> Array:
        return errors(truth, times, rows[:, _FILTERED], rows[:, _AHEAD])

    tracks = {
        "CV": run(Choice("cv", q=1e-3)),
        "APBM": run(Choice("apbm", q=1e-3, strength=1e8)),
        "IMM": run(Choice("imm"), Position(), 5.0),
        "Default": run(Choice(), Position(), 5.0),
    }
    scores = {name: score(rows) for name, rows in tracks.items()}
    scores["Best CV"] = np.min([score(run(Choice("cv", q))) for q in np.logspace(-1, 2, 7)], axis=0)
    rows = [(name, *pair.tolist()) for name, pair in scores.items()]
    heads = ("Model", "Filtered RMSE", f"{HORIZON:g} s ahead")
    return table(f"The fixes of {log.name}", heads, rows), _figure(truth, fixes, tracks), scores


def _figure(truth: Array, fixes: Array, tracks: dict[str, Array]) -> Figure:
    figure = Figure(figsize=(13, 5), layout="constrained")
    plan, curves = figure.subplots(1, 2)
    plan.plot(*fixes[:, 1:].T, ".", color="0.7", label="Fixes")
    for name, rows in tracks.items():
        plan.plot(*rows[:, _FILTERED].T, linewidth=1, label=name)
        misses = np.sort(np.linalg.norm(rows[:, _FILTERED] - at(truth, rows[:, 0]), axis=1))
        curves.plot(misses, np.linspace(0, 1, len(misses)), label=name)
    plan.set(aspect="equal", xlabel="East (m)", ylabel="North (m)")
    curves.set(xscale="log", xlabel="Error (m)", ylabel="CDF")
    plan.legend()
    return figure
