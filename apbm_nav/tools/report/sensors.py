"""The report on the sensors: the IMU's biases, each aid, and the inputs and settings."""

import json

import numpy as np

from apbm_nav.config import Array
from apbm_nav.config.records import RESIDUAL, STATE
from apbm_nav.tools.report.markup import Html, join, section, table, tag
from apbm_nav.tools.report.plots import BLUE, RED, TimePlot, reach
from apbm_nav.tools.run.navigation import Result
from apbm_nav.tools.run.summary import has_imu


def bias_section(result: Result) -> Html | None:
    states = result.history.rows(STATE)
    if not (len(states) and has_imu(result.summary)):
        return None
    return section(
        "IMU biases",
        tag(
            "p",
            "In the body frame. A bias should settle and stay within its earlier bounds. If it "
            "keeps leaving them, imu.grade is too good for this IMU, or the mounting is wrong.",
        ),
        tag("h3", "Gyroscope"),
        _plot(result, states, "gyro_bias", "°/h", np.degrees(3600.0)),
        tag("h3", "Accelerometer"),
        _plot(result, states, "accel_bias", "mm/s²", 1e3),
    )


def _plot(result: Result, states: Array, name: str, unit: str, scale: float) -> Html:
    plot = TimePlot(result, [f"{axis} ({unit})" for axis in "xyz"], panel_height=1.0)
    for panel, axis in zip(plot.panels, "xyz", strict=True):
        bias = scale * states[:, STATE.index(f"{name}_{axis}")]
        std = scale * states[:, STATE.index(f"std_{name}_{axis}")]
        plot.band(panel, states, bias, std)
        panel.plot(plot.seconds(states), bias, color=BLUE, label="estimate")
        # The first bounds are far wider than the rest, and would flatten the curve.
        settled, margin = bias[len(bias) // 8 :], 3 * np.median(std)
        low, high = settled.min() - margin, settled.max() + margin
        if high > low:
            panel.set_ylim(low - (high - low) / 10, high + (high - low) / 10)
    return plot.picture(f"The {name.replace('_', ' ')} and its 3σ bound over time")


_COUNTS = ("used", "rejected", "skipped", "resets")
_INNOVATION, _STD = RESIDUAL.index("innovation"), RESIDUAL.index("std")


def aid_section(result: Result) -> Html:
    counts = (
        (name, *(status.get(count) for count in _COUNTS), status["message"])
        for name, status in result.summary["aids"].items()
    )
    return section(
        "Aids",
        table(("Aid", *map(str.capitalize, _COUNTS), "At the end"), counts),
        tag(
            "p",
            "An innovation is how far a measurement is from what the filter expected. It should "
            "scatter about zero inside its bound. A rejection beyond a plot is drawn at its edge.",
        ),
        *(_innovations(result, index) for index in range(len(result.aids))),
    )


def _innovations(result: Result, index: int) -> Html:
    aid = result.aids[index]
    series = {
        label: (used, rejected)
        for axis, label in enumerate(aid.model.axes)
        for used in [result.history.residuals(index, axis, used=True)]
        for rejected in [result.history.residuals(index, axis, used=False)]
        if len(used) or len(rejected)
    }
    if not series:
        return Html()
    plot = TimePlot(result, [f"{label} ({aid.model.unit})" for label in series], panel_height=1.1)
    for panel, (used, rejected) in zip(plot.panels, series.values(), strict=True):
        both = np.concatenate([used, rejected])
        both = both[both[:, 0].argsort()]
        limit = 1.5 * max(reach(used[:, _INNOVATION], 98), reach(3 * both[:, _STD], 85))
        plot.band(panel, both, 0.0, both[:, _STD])
        panel.plot(plot.seconds(used), used[:, _INNOVATION], ".", color=BLUE, ms=2, label="used")
        if len(rejected):
            shown = np.clip(rejected[:, _INNOVATION], -0.95 * limit, 0.95 * limit)
            panel.plot(plot.seconds(rejected), shown, "x", color=RED, ms=4, label="rejected")
        panel.set_ylim(-limit, limit)
    return join([tag("h3", aid.name), plot.picture(f"The innovations of {aid.name} over time")])


def details_section(result: Result) -> Html:
    summary = result.summary
    inputs = (
        (stream, source, summary["dropped"].get(stream, 0))
        for stream, source in summary["log"]["sources"].items()
    )
    parts = (
        (name, status["level"], status["message"]) for name, status in summary["statuses"].items()
    )
    settings = (
        (name, None if value is None else json.dumps(value, ensure_ascii=False))
        for name, value in summary["settings"].items()
    )
    return section(
        "This run",
        table(("Input", "Read from", "Dropped"), inputs),
        table(("Part", "Level", "At the end"), parts),
        tag("details", tag("summary", "Settings in force"), table(("Name", "Value"), settings)),
    )
