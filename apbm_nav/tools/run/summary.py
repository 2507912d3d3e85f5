"""The contents of summary.json, and its headline for the terminal and the report."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from apbm_nav import __version__
from apbm_nav.config import Findings, Level, Settings, Status
from apbm_nav.sensors.imu import IMU
from apbm_nav.tools.scoring.registration import METHODS

#: Keys may be added under one version. It changes only if one is removed or changes its meaning.
FORMAT_VERSION = 1


def summarize(
    log: dict[str, Any],
    settings: Settings,
    aid_names: Sequence[str],
    statuses: Sequence[Status],
    findings: Sequence[Findings],
    figures: Mapping[str, dict[str, Any] | None],
) -> dict[str, Any]:
    """Made of what JSON has alone: no NaN, and no numpy types. `figures` are by their keys."""
    others = {status.name: status for status in statuses}
    aids = [others.pop(name) for name in aid_names]
    dropped: Counter[str] = Counter()
    for found in findings:
        dropped.update(found.dropped)
    warnings = [text for found in findings for text in found.warnings.values()]
    # An aid that is silent at the end is ordinary. A filter that never found its heading is not.
    warnings += [
        f"At the end of the log, {status.name} reports: {status.message}."
        for status in others.values()
        if status.level > Level.OK
    ]
    return _plain(
        {
            "format_version": FORMAT_VERSION,
            "apbm_nav_version": __version__,
            "log": log,
            "imu_samples": others["ins"].values["imu_samples"],
            "filter_steps": others["filter"].values["filter_steps"],
            "warnings": list(dict.fromkeys(warnings)),
            **{key: values for key, values in figures.items() if values is not None},
            "aids": {status.name: _described(status) for status in aids},
            "dropped": dropped,
            "statuses": {name: _described(status) for name, status in others.items()},
            "settings": settings.as_dict(),
        }
    )


def _described(status: Status) -> dict[str, Any]:
    return {**status.values, "level": status.level.name, "message": status.message}


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


#: An RMS of error/σ in this range means that the covariance can be believed.
HONEST = (0.5, 2.0)


class Figure(NamedTuple):
    label: str
    value: str
    note: str


#: By the summary's `tie`, for a run that is not on the Earth.
FRAMES = {
    "free": "x, y and z count from the first pose, facing x",
    "heading": "x is east and y is north, from the first position",
    "map": "x, y and z are those of the given poses",
}


def headline(summary: dict[str, Any]) -> list[Figure]:
    return [*_score_figures(summary), *_log_figures(summary)]


def _log_figures(summary: dict[str, Any]) -> list[Figure]:
    log = summary["log"]
    samples = f"{summary['imu_samples']} IMU samples" if has_imu(summary) else "no IMU"
    note = f"{samples}, {summary['filter_steps']} filter steps"
    figures = [Figure("Log", f"{log['end'] - log['start']:.0f} s", note)]
    if frame := FRAMES.get(log["tie"]):
        figures.append(Figure("Frame", "no fix", frame))
    if waited := log["seconds_before_fix"]:
        note = "not on the Earth yet: these rows are in trajectory_before_fix.csv"
        figures.append(Figure("Before a fix", f"{waited:.0f} s", note))
    return figures


def has_imu(summary: dict[str, Any]) -> bool:
    return IMU.name in summary["log"]["sources"] and summary["settings"]["imu.enabled"]


def _score_figures(summary: dict[str, Any]) -> list[Figure]:
    scores = summary.get("scores")
    if scores is None:
        return [Figure("Error", "not scored", "the log has no reference position")]
    figures = []
    ratio, where = scores["error_over_sigma"], "over the run"
    if outages := scores["outages"]:
        scored = sum(outage["rms_error"] is not None for outage in outages)
        note = f"horizontal RMS, mean of {scored} of {len(outages)} outages"
        figures.append(Figure("Outage error", metres(scores["outage_error"]), note))
        if scored:
            ratio, where = scores["outage_error_over_sigma"], "in outages"
    note = f"horizontal RMS at {scores['scored_samples']} of {scores['reference_samples']} "
    figures.append(Figure("Whole run", metres(scores["rms_error"]), note + "reference stamps"))
    if (horizontal := ratio["horizontal"]) is not None:
        note = f"horizontal RMS {where}: {_verdict(horizontal)}"
        figures.append(Figure("Error / sigma", f"{horizontal:.2f}", note))
    if smoothed := summary.get("smoothed_scores"):
        key, note = ("outage_error", "outage error") if outages else ("rms_error", "whole run")
        figures.append(Figure("Smoothed", metres(smoothed[key]), f"{note}, with hindsight"))
    if stand_in := summary["log"].get("reference"):
        figures.append(Figure("Reference", stand_in, "the log has no other, and these err too"))
    if (fit := scores["reference_fit"]) != "none":
        figures.append(Figure("Reference", fit.replace("_", " "), METHODS[fit]))
    return figures


def metres(length: float | None) -> str:
    return "not scored" if length is None else f"{length:.{3 if length < 0.1 else 2}f} m"


def _verdict(ratio: float) -> str:
    if ratio < HONEST[0]:
        return "the covariance is wider than the error"
    return "the covariance is honest" if ratio <= HONEST[1] else "the covariance is too narrow"
