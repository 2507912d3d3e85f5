"""What the report's pictures share. They are PNG, whose size does not grow with the log."""

import base64
import io
import math
from collections.abc import Sequence
from contextlib import AbstractContextManager

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from apbm_nav.config import Array
from apbm_nav.learning.apbm.sensors import Sensor
from apbm_nav.tools.report.markup import Html, tag
from apbm_nav.tools.run.navigation import Result

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PURPLE, GREY = "#cc79a7", "#9aa3ad"
WIDTH = 10.0  # inches

_STYLE = {
    "font.size": 9,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8ecf0",
    "legend.frameon": False,
    "lines.linewidth": 1.0,
}


def plot_style() -> AbstractContextManager[None]:
    """Ours, whatever the user's matplotlibrc says."""
    return matplotlib.style.context(["default", _STYLE])


def picture(figure: Figure, description: str) -> Html:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=130)
    source = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
    return tag("img", src=source, alt=description)


def axis_names(result: Result) -> tuple[str, ...]:
    return ("east", "north", "up") if result.frame.tie.is_on_earth else ("x", "y", "z")


def thin(rows: Array, most: int = 8000) -> Array:
    return rows[:: max(1, math.ceil(len(rows) / most))]


class TimePlot:
    """Panels, one above another, over the time of the log and with its outages shaded."""

    def __init__(self, result: Result, labels: Sequence[str], panel_height: float = 1.4) -> None:
        log = result.summary["log"]
        self._start = log["start"] + result.summary["settings"]["time_offset.imu"]
        top, bottom = 0.35, 0.5
        height = top + bottom + panel_height * len(labels)
        self._figure = Figure(figsize=(WIDTH, height))
        margins = {"left": 0.09, "right": 0.99, "top": 1 - top / height, "bottom": bottom / height}
        grid = self._figure.subplots(len(labels), squeeze=False, sharex=True, gridspec_kw=margins)
        self.panels: list[Axes] = list(grid[:, 0])
        outages = [(start - self._start, end - start) for start, end, *_ in result.outages]
        for panel, label in zip(self.panels, labels, strict=True):
            panel.set_ylabel(label)
            panel.yaxis.set_label_coords(-0.075, 0.5)
            if outages:
                shade = panel.broken_barh(outages, (0, 1), transform=panel.get_xaxis_transform())
                shade.set(color=ORANGE, alpha=0.16, linewidth=0, label="outage")
        self.panels[-1].set_xlim(0, max(log["end"] - log["start"], 1e-3))
        self.panels[-1].set_xlabel("seconds from the first sample")

    def seconds(self, rows: Array) -> Array:
        return rows[:, 0] - self._start

    def band(self, panel: Axes, rows: Array, centre: Array | float, std: Array) -> None:
        """Shade 3σ on each side of `centre`, but not across a pause in the rows."""
        seconds = self.seconds(rows)
        steps = np.diff(seconds, prepend=seconds[0])
        pauses = np.flatnonzero(steps > 5 * np.percentile(steps, 90))
        seconds, low, high = (
            np.insert(values, pauses, np.nan)
            for values in (seconds, centre - 3 * std, centre + 3 * std)
        )
        panel.fill_between(seconds, low, high, color=BLUE, alpha=0.18, linewidth=0, label="±3σ")

    def picture(self, description: str) -> Html:
        legend = {
            label: handle
            for panel in self.panels
            for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
        }
        self._figure.legend(legend.values(), legend, loc="upper right", ncol=max(len(legend), 1))
        return picture(self._figure, description)


def reach(values: Array, percentile: float = 100) -> float:
    """A positive axis limit that shows this percentile of the finite magnitudes."""
    known = np.abs(values[np.isfinite(values)])
    return max(1.1 * float(np.percentile(known, percentile)) if len(known) else 0.0, 1e-12)


_PREDICTIONS_SHOWN = 60


def track_figure(rows: Array, readings: Array, sensor: Sensor) -> Figure:
    """`rows` are those of `tracking.series.track`."""
    order = np.argsort(rows[:, 0])
    t, x, y, vx, vy, px, py, _, _, share, used = rows[order].T
    seen = np.full((len(rows), 2), np.nan)
    for place, reading in zip(seen, readings[order].tolist(), strict=True):
        if sensor.possible(reading):
            place[:] = sensor.locate(reading, sensor.guess, 0j, np.inf)[:2]

    figure = Figure(figsize=(12, 6), layout="constrained")
    axes = figure.subplot_mosaic([["plan", "speed"], ["plan", "share"]])
    plan, every = axes["plan"], slice(10, None, max(len(t) // _PREDICTIONS_SHOWN, 1))
    plan.plot(*seen[used == 1].T, ".", color="0.7", markersize=3, label="Readings")
    plan.plot(x, y, linewidth=1, label="Track")
    gaps = np.full_like(x, np.nan)
    ahead = (np.c_[now, then, gaps][every].ravel() for now, then in ((x, px), (y, py)))
    plan.plot(*ahead, linewidth=1, label="Predictions")
    # An outlier may be far away, and is not to set the scale.
    plan.set(xlim=plan.get_xlim(), ylim=plan.get_ylim())
    plan.plot(*seen[used == 0].T, "rx", label="Rejected")
    plan.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    plan.legend()
    seconds = t - np.nanmin(t)
    axes["speed"].plot(seconds, np.hypot(vx, vy), linewidth=1)
    axes["speed"].set(ylabel="Speed (m/s)")
    axes["share"].plot(seconds, share, linewidth=1)
    axes["share"].set(xlabel="Time (s)", ylabel="The network's share", ylim=(0, 1))
    return figure
