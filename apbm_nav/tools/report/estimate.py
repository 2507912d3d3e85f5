"""The report on the estimate: headline, warnings and error."""

import numpy as np

from apbm_nav.config import Array
from apbm_nav.config.records import ESTIMATE
from apbm_nav.tools.report.markup import Html, section, table, tag
from apbm_nav.tools.report.plots import (
    BLUE,
    TimePlot,
    axis_names,
    reach,
    thin,
)
from apbm_nav.tools.run.navigation import Result
from apbm_nav.tools.run.summary import headline, metres
from apbm_nav.tools.scoring.comparison import ERROR


def figures(result: Result) -> Html:
    cards = (
        tag("div", figure.label, tag("b", figure.value), tag("small", figure.note))
        for figure in headline(result.summary)
    )
    return tag("div", *cards, class_="figures")


def warnings(result: Result) -> Html:
    texts = result.summary["warnings"]
    if not texts:
        return tag("p", "No warnings.")
    return section("Warnings", tag("ul", *(tag("li", text) for text in texts)), kind="warnings")


def error_section(result: Result) -> Html:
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
    plot = TimePlot(result, [*(f"σ {axis} (m)" for axis in axis_names(result)), "σ yaw (°)"])
    stds = rows[:, ESTIMATE.span("std_e", "std_yaw")] * (1, 1, 1, np.degrees(1))
    for panel, std in zip(plot.panels, stds.T, strict=True):
        panel.plot(plot.seconds(rows), std, color=BLUE, label="σ")
        panel.set_ylim(0, reach(std))
    return plot.picture("The standard deviation of the position and the yaw over time")


def _error_plot(result: Result, errors: Array) -> Html:
    offsets, stds = errors[:, ERROR.span("east", "up")], errors[:, ERROR.span("std_e", "std_u")]
    axes = [axis for axis in range(3) if np.isfinite(offsets[:, axis]).any()] or [0]
    plot = TimePlot(result, [f"{axis_names(result)[axis]} (m)" for axis in axes], panel_height=1.7)
    for panel, axis in zip(plot.panels, axes, strict=True):
        error, std = offsets[:, axis], stds[:, axis]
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
