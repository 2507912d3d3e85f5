"""The IMU's biases as the filter learned them."""

import numpy as np

from apbm_nav.records import STATE, Array
from apbm_nav.report.markup import Html, section, tag
from apbm_nav.report.plots import BLUE, TimePlot
from apbm_nav.results import Result


def build(result: Result) -> Html | None:
    states = result.history.rows(STATE)
    if not len(states):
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
