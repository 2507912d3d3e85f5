"""The figures by which a run is judged. One that cannot be had is None, never zero."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from apbm_nav.config import Array, Findings
from apbm_nav.tools.scoring.comparison import ERROR

#: Some of a reference always lies before the first estimate. Below this share, say so.
_USUAL_COVERAGE = 0.9

_OFFSET, _STD = ERROR.span("east", "up"), ERROR.span("std_e", "std_u")
_HORIZONTAL, _VERTICAL, _EAST, _NORTH, _UP = range(5)


def score(errors: Array | Iterable[Array], outages: Array, findings: Findings) -> dict[str, Any]:
    """The `scores` of summary.json, from ERROR rows in stamp order, whole or in tables.

    What goes unscored is told to `findings`.
    """
    run, withheld, tallies = _Tally(), _Tally(), [_Tally() for _ in outages]
    for rows in [errors] if isinstance(errors, np.ndarray) else errors:
        squares = _squares(rows)
        spans = rows[:, 0].searchsorted(outages[:, :2], side="right")
        in_any = np.zeros(len(rows), dtype=bool)
        for number in np.flatnonzero(spans[:, 0] < spans[:, 1]):
            inside = slice(*spans[number])
            in_any[inside] = True
            tallies[number].add(squares[inside])
        run.add(squares)
        withheld.add(squares[in_any])
    whole = run.figures()
    if whole["scored_samples"] < _USUAL_COVERAGE * run.rows:
        findings.warn(
            "reference not covered",
            f"The trajectory covers {whole['scored_samples']} of the reference's {run.rows} "
            "positions, and only those are scored. Check that both are on one clock, and when "
            "the navigator got its first position.",
        )
    each = [
        {"start": start, "end": end, **tally.figures()}
        for (start, end), tally in zip(outages[:, :2].tolist(), tallies, strict=True)
    ]
    _warn_of_gaps(each, findings)
    scored = [outage["rms_error"] for outage in each if outage["rms_error"] is not None]
    return {
        "outage_error": float(np.mean(scored)) if scored else None,
        "outage_error_over_sigma": withheld.figures()["error_over_sigma"],
        **whole,
        "outages": each,
    }


def _squares(errors: Array) -> Array:
    """Of the horizontal and the vertical error, then of error/σ toward east, north and up."""
    offset = errors[:, _OFFSET]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = offset / errors[:, _STD]
    horizontal = np.hypot(offset[:, 0], offset[:, 1])
    horizontal[np.isinf(horizontal)] = np.nan
    return np.column_stack([horizontal, offset[:, 2], ratio]) ** 2


class _Tally:
    """Running sums of the `_squares` that are not NaN."""

    def __init__(self) -> None:
        self.rows = 0
        self._sums, self._counts = np.zeros(5), np.zeros(5, dtype=int)
        self._largest = 0.0

    def add(self, squares: Array) -> None:
        self.rows += len(squares)
        self._sums += np.nansum(squares, axis=0)
        self._counts += np.count_nonzero(~np.isnan(squares), axis=0)
        self._largest = np.fmax.reduce(squares[:, 0], initial=self._largest)

    def figures(self) -> dict[str, Any]:
        scored = int(self._counts[_HORIZONTAL])
        return {
            "rms_error": self._rms(_HORIZONTAL),
            "max_error": float(np.sqrt(self._largest)) if scored else None,
            "rms_vertical_error": self._rms(_VERTICAL),
            "error_over_sigma": {
                "horizontal": self._rms(_EAST, _NORTH),
                "east": self._rms(_EAST),
                "north": self._rms(_NORTH),
                "up": self._rms(_UP),
            },
            "reference_samples": self.rows,
            "scored_samples": scored,
        }

    def _rms(self, *columns: int) -> float | None:
        count = self._counts[list(columns)].sum()
        return float(np.sqrt(self._sums[list(columns)].sum() / count)) if count else None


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
