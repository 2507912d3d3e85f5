"""The filter's step over time, and the steps that it saved."""

import numpy as np
from matplotlib.ticker import NullLocator

from apbm_nav.inertial.increments import END, GAP, MAX_GAP, START
from apbm_nav.records import INCREMENT, STEP
from apbm_nav.report.markup import Html, section, tag
from apbm_nav.report.plots import BLUE, GREY, TimePlot
from apbm_nav.results import Result

_TICKS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)


def build(result: Result) -> Html | None:
    increments = result.history.rows(INCREMENT)
    increments = increments[increments[:, END] > increments[:, START]]
    increments = increments[increments[:, GAP] <= MAX_GAP]
    if not len(increments):
        return None
    lengths, chosen = increments[:, END] - increments[:, START], result.history.rows(STEP)
    plot = TimePlot(result, ["step (s)"])
    panel = plot.panels[0]
    panel.plot(plot.seconds(increments), lengths, ".", color=GREY, markersize=2, label="taken")
    if len(chosen):
        panel.step(plot.seconds(chosen), chosen[:, 1], where="post", color=BLUE, label="chosen")
    panel.set_yscale("log")
    panel.set_yticks(_TICKS, [f"{tick:g}" for tick in _TICKS])
    panel.yaxis.set_minor_locator(NullLocator())
    panel.set_ylim(np.percentile(lengths, 0.5) / 2.2, lengths.max() * 2.2)
    return section("Step size", tag("p", _saving(result)), plot.picture("The step over time"))


def _saving(result: Result) -> str:
    summary = result.summary
    steps, samples = summary["filter_steps"], summary["imu_samples"]
    text = (
        f"With the policy {summary['settings']['step_size.policy']}, the filter took {steps:,} "
        f"steps for {samples:,} IMU samples: {samples - steps:,} steps saved, or "
        f"{1 - steps / samples:.1%}. Every sample was integrated."
    )
    if seconds := summary["statuses"].get("step_size", {}).get("fallback_seconds"):
        text += f" For {seconds} s the model did not fit the data, and the safe step was kept."
    return text
