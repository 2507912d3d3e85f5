"""A run in a few figures, worded once for the terminal and the report."""

from typing import Any, NamedTuple

#: An RMS of error/σ in this range means that the covariance can be believed.
HONEST = (0.5, 2.0)


class Figure(NamedTuple):
    label: str
    value: str
    note: str


def headline(summary: dict[str, Any]) -> list[Figure]:
    seconds = summary["log"]["end"] - summary["log"]["start"]
    counts = f"{summary['imu_samples']} IMU samples, {summary['filter_steps']} filter steps"
    navigated = Figure("Log", f"{seconds:.0f} s", counts)
    scores = summary.get("scores")
    if scores is None:
        return [navigated, Figure("Error", "not scored", "the log has no reference position")]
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
    return [*figures, navigated]


def metres(length: float | None) -> str:
    return "not scored" if length is None else f"{length:.{3 if length < 0.1 else 2}f} m"


def _verdict(ratio: float) -> str:
    if ratio < HONEST[0]:
        return "the covariance is wider than the error"
    return "the covariance is honest" if ratio <= HONEST[1] else "the covariance is too narrow"
