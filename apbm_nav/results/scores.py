"""The figures by which a run is judged. One that cannot be had is None, never zero."""

from typing import Any

import numpy as np

from apbm_nav.records import Array, Findings
from apbm_nav.results.comparison import ERROR

#: Some of a reference always lies before the first estimate. Below this share, say so.
_USUAL_COVERAGE = 0.9

_OFFSET, _STD = ERROR.span("east", "up"), ERROR.span("std_e", "std_u")


def score(errors: Array, outages: Array, findings: Findings) -> dict[str, Any]:
    """The `scores` of summary.json, from ERROR rows. What goes unscored is told to `findings`."""
    whole = _figures(errors)
    if whole["scored_samples"] < _USUAL_COVERAGE * len(errors):
        findings.warn(
            "reference not covered",
            f"The trajectory covers {whole['scored_samples']} of the reference's {len(errors)} "
            "positions, and only those are scored. Check that both are on one clock, and when "
            "the navigator got its first position.",
        )
    withheld = np.zeros(len(errors), dtype=bool)
    each = []
    for start, end in outages[:, :2].tolist():
        inside = slice(*errors[:, 0].searchsorted([start, end], side="right"))
        withheld[inside] = True
        each.append({"start": start, "end": end, **_figures(errors[inside])})
    _warn_of_gaps(each, findings)
    scored = [outage["rms_error"] for outage in each if outage["rms_error"] is not None]
    return {
        "outage_error": float(np.mean(scored)) if scored else None,
        "outage_error_over_sigma": _figures(errors[withheld])["error_over_sigma"],
        **whole,
        "outages": each,
    }


def _figures(errors: Array) -> dict[str, Any]:
    offset = errors[:, _OFFSET]
    horizontal = np.hypot(offset[:, 0], offset[:, 1])
    horizontal = horizontal[np.isfinite(horizontal)]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = offset / errors[:, _STD]
    return {
        "rms_error": _rms(horizontal),
        "max_error": float(horizontal.max()) if len(horizontal) else None,
        "rms_vertical_error": _rms(offset[:, 2]),
        "error_over_sigma": {
            "horizontal": _rms(ratio[:, :2]),
            "east": _rms(ratio[:, 0]),
            "north": _rms(ratio[:, 1]),
            "up": _rms(ratio[:, 2]),
        },
        "reference_samples": len(errors),
        "scored_samples": len(horizontal),
    }


def _rms(values: Array) -> float | None:
    known = values[~np.isnan(values)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else None


def _warn_of_gaps(outages: list[dict[str, Any]], findings: Findings) -> None:
    missed, partial = [], []
    for number, outage in enumerate(outages, 1):
        if not outage["scored_samples"]:
            missed.append(number)
        elif outage["scored_samples"] < outage["reference_samples"]:
            partial.append(number)
    if missed:
        findings.warn(
            "outages not covered",
            f"Left out of the outage error: outage {_listed(missed)} of {len(outages)}, in which "
            "the trajectory or the reference has no position. Check that the outages are on the "
            "log's clock.",
        )
    if partial:
        findings.warn(
            "outages partly covered",
            f"The trajectory covers only part of outage {_listed(partial)} of {len(outages)}. "
            "That part is scored, so the outage error may be too low.",
        )


def _listed(numbers: list[int]) -> str:
    return ", ".join(map(str, numbers[:10])) + (", ..." if len(numbers) > 10 else "")
