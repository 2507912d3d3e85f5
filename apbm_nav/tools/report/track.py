"""The report on the track: ours from above, with the reference's and the autopilot's."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from apbm_nav.config import Array, Tells
from apbm_nav.config.records import ESTIMATE, Trust
from apbm_nav.geo.earth import track_to_map
from apbm_nav.tools.report.markup import Html, section, tag
from apbm_nav.tools.report.own_tracks import own_tracks
from apbm_nav.tools.report.plots import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    WIDTH,
    TimePlot,
    axis_names,
    picture,
    reach,
    thin,
)
from apbm_nav.tools.run.navigation import Result
from apbm_nav.tools.run.summary import FRAMES
from apbm_nav.tools.scoring.assessment import frames_of
from apbm_nav.tools.scoring.comparison import Comparison, with_position
from apbm_nav.tools.scoring.registration import METHODS, Registration, register


def track_section(result: Result) -> Html:
    estimates = result.history.rows(ESTIMATE)
    frames = frames_of(estimates)
    estimates, earlier = estimates[frames == frames.max()], np.any(frames < frames.max())
    figure = Figure(figsize=(WIDTH, 6.5))
    x, y, _ = axis_names(result)
    axes = figure.add_axes((0.09, 0.08, 0.9, 0.86), xlabel=f"{x} (m)", ylabel=f"{y} (m)")
    notes, parts = [_frame_in_words(result)], []
    if earlier and (since := result.frame.since - result.summary["log"]["start"]) >= 1:
        notes.append(f"The first {since:.0f} s were in another frame, and are not drawn.")
    if result.registration and result.reference is not None:
        points = result.registration.points(thin(result.reference))
        axes.plot(*points[:, :2].T, color=GREY, alpha=0.6, linewidth=4, label="reference")
        notes.append(f"The reference is drawn {METHODS[result.registration.method]}.")
    _draw_estimate(axes, result, estimates)
    # A wild fix must not shrink the track to a dot, so what follows does not move the limits.
    limits = axes.dataLim.frozen()
    _draw_fixes(axes, result)
    tracks = own_tracks(result, estimates, _from_above(result, estimates))
    for (label, way), colour in zip(tracks, cycle(("black", "olive", "teal")), strict=False):
        axes.plot(way.real, way.imag, ":", color=colour, linewidth=1, label=label)
    if (onboard := with_position(result.log.onboard())) is not None:
        parts = _draw_onboard(axes, result, estimates, thin(onboard))
    axes.dataLim.set(limits)
    axes.set_aspect("equal", adjustable="datalim")
    legend = dict(zip(*reversed(axes.get_legend_handles_labels()), strict=True))
    figure.legend(legend.values(), legend, loc="upper right", ncol=min(len(legend), 5))
    plan = picture(figure, "The estimated track, seen from above")
    return section("Track", tag("p", " ".join(notes)), plan, *parts)


def _frame_in_words(result: Result) -> str:
    if words := FRAMES.get(result.summary["log"]["tie"]):
        return f"No place on the Earth is known: {words}."
    latitude, longitude, _ = result.frame.origin
    return f"In the map frame, whose origin is at {latitude:.7f}°, {longitude:.7f}°."


def _from_above(result: Result, rows: Array) -> Array:
    """x and y of rows that open with `t lat lon alt`."""
    places = rows[:, 1:4].copy()
    places[np.isnan(places[:, 2]), 2] = result.frame.origin[2]
    return track_to_map(result.frame.origin, places)[:, :2].T


def _draw_estimate(axes: Axes, result: Result, estimates: Array) -> None:
    track = _from_above(result, estimates)
    axes.plot(*track, color=BLUE, zorder=3, label="estimate")
    doubted = np.where(estimates[:, ESTIMATE.index("trust")] >= Trust.DEGRADED, track, np.nan)
    if np.isfinite(doubted).any():
        axes.plot(*doubted, color=RED, alpha=0.25, linewidth=9, label="a sensor is doubted")
    for number, (start, end, *_) in enumerate(result.outages, 1):
        part = track[:, slice(*estimates[:, 0].searchsorted([start, end], side="right"))]
        if part.size:
            axes.plot(*part, color=ORANGE, linewidth=2, zorder=4, label="estimate in an outage")
            if len(result.outages) <= 30:
                axes.annotate(
                    str(number), tuple(part[:, -1]), (5, 5), textcoords="offset points", zorder=6
                )
    axes.plot(*track[:, 0], "ko", zorder=5, label="start")


def _draw_fixes(axes: Axes, result: Result) -> None:
    colours = cycle((GREEN, "indigo", "brown", "teal"))
    for stream in result.log.streams if result.frame.tie.is_on_earth else ():
        if stream.tells is Tells.POSITION and len(rows := result.history.rows(stream)):
            style: dict[str, Any] = {"color": next(colours), "markersize": 3, "alpha": 0.7}
            axes.plot(*_from_above(result, rows), ".", label=f"{stream.sensor.name} fixes", **style)


def _draw_onboard(axes: Axes, result: Result, estimates: Array, onboard: Array) -> list[Html]:
    """Draws the autopilot's track, and returns a plot of how far ours is from it."""
    comparison = Comparison(onboard)
    comparison.add(estimates)
    registration = register(comparison.matches, result.frame)
    assert isinstance(registration, Registration)
    axes.plot(*registration.points(onboard)[:, :2].T, "--", color=PURPLE, label="autopilot")
    errors = np.concatenate(list(comparison.error_tables(registration)))
    shown = [axis for axis in range(3) if np.isfinite(errors[:, 1 + axis]).any()]
    if not shown:
        return []
    plot = TimePlot(result, [f"{axis_names(result)[axis]} (m)" for axis in shown], panel_height=1.0)
    for panel, offset in zip(plot.panels, errors[:, 1:4].T[shown], strict=True):
        panel.plot(plot.seconds(errors), offset, color=PURPLE, label="ours minus the autopilot's")
        panel.set_ylim(-reach(offset), reach(offset))
    text = (
        f"It is taken {METHODS[registration.method]}. It is no truth, and it had its sensors "
        "during any outage that was withheld here."
    )
    return [
        tag("h3", "The autopilot's own estimate"),
        tag("p", text),
        plot.picture("Our position minus the autopilot's over time"),
    ]
