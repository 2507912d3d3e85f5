"""The position error against the bound that the filter claims, and each outage's score."""

import numpy as np

from apbm_nav.records import ESTIMATE, Array
from apbm_nav.report.markup import Html, section, table, tag
from apbm_nav.report.plots import BLUE, TimePlot, reach, thin
from apbm_nav.results import Result
from apbm_nav.results.comparison import ERROR
from apbm_nav.results.headline import metres

_AXES = {"east": "std_e", "north": "std_n", "up": "std_u"}


def build(result: Result) -> Html:
    if result.errors is None or not result.summary["scores"]["scored_samples"]:
        return section(
            "Uncertainty",
            tag("p", "With no reference to compare, this is the filter's own account: its σ."),
            _sigma_plot(result),
        )
    return section(
        "Error",
        tag("p", "Estimate minus reference. An honest filter stays inside its 3σ bound."),
        _error_plot(result, thin(result.errors)),
        _outage_table(result),
    )


def _sigma_plot(result: Result) -> Html:
    rows = result.history.rows(ESTIMATE)
    plot = TimePlot(result, [f"σ {axis} (m)" for axis in _AXES])
    for panel, column in zip(plot.panels, _AXES.values(), strict=True):
        std = rows[:, ESTIMATE.index(column)]
        panel.plot(plot.seconds(rows), std, color=BLUE, label="σ")
        panel.set_ylim(0, reach(std))
    return plot.picture("The standard deviation of the position over time")


def _error_plot(result: Result, errors: Array) -> Html:
    axes = [axis for axis in _AXES if np.isfinite(errors[:, ERROR.index(axis)]).any()] or ["east"]
    plot = TimePlot(result, [f"{axis} (m)" for axis in axes], panel_height=1.7)
    for panel, axis in zip(plot.panels, axes, strict=True):
        error, std = errors[:, ERROR.index(axis)], errors[:, ERROR.index(_AXES[axis])]
        plot.band(panel, errors, 0.0, std)
        panel.plot(plot.seconds(errors), error, color=BLUE, label="error")
        limit = max(reach(error), reach(3 * std, 99))
        panel.set_ylim(-limit, limit)
    return plot.picture("The position error and its 3σ bound over time")


def _outage_table(result: Result) -> Html:
    rows = []
    for number, outage in enumerate(result.summary["scores"]["outages"], 1):
        ratio = outage["error_over_sigma"]["horizontal"]
        rows.append(
            (
                number,
                f"{outage['start'] - result.summary['log']['start']:.0f} s",
                f"{outage['end'] - outage['start']:.0f} s",
                metres(outage["rms_error"]),
                metres(outage["max_error"]),
                None if ratio is None else f"{ratio:.2f}",
                f"{outage['scored_samples']} of {outage['reference_samples']}",
            )
        )
    heads = ("Outage", "Start", "Length", "RMS error", "Largest", "Error / σ", "Stamps scored")
    if len(rows) > 15:
        return tag("details", tag("summary", f"Each of {len(rows)} outages"), table(heads, rows))
    return table(heads, rows) if rows else Html()
