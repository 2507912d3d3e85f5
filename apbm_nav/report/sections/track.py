"""The track from above, with the reference, the fixes and the outages."""

import numpy as np
from matplotlib.figure import Figure

from apbm_nav.geo.frames import track_to_map
from apbm_nav.records import ESTIMATE, GNSS_POSITION, Array
from apbm_nav.report.markup import Html, section, tag
from apbm_nav.report.plots import BLUE, GREEN, GREY, ORANGE, WIDTH, picture, thin
from apbm_nav.results import Result


def build(result: Result) -> Html:
    estimates = result.history.rows(ESTIMATE)
    latitude, longitude, altitude = estimates[-1, ESTIMATE.span("origin_lat", "origin_alt")]

    def east_north(rows: Array) -> Array:
        places = rows[:, 1:4].copy()
        places[np.isnan(places[:, 2]), 2] = altitude
        return track_to_map((latitude, longitude, altitude), places)[:, :2].T

    figure = Figure(figsize=(WIDTH, 6.5))
    axes = figure.add_axes((0.09, 0.08, 0.9, 0.86), xlabel="east (m)", ylabel="north (m)")
    if result.reference is not None:
        reference = east_north(thin(result.reference))
        axes.plot(*reference, color=GREY, alpha=0.6, linewidth=4, label="reference")
    track = east_north(estimates)
    axes.plot(*track, color=BLUE, zorder=3, label="estimate")
    for number, (start, end, *_) in enumerate(result.outages, 1):
        part = track[:, slice(*estimates[:, 0].searchsorted([start, end], side="right"))]
        if part.size:
            axes.plot(*part, color=ORANGE, linewidth=2, zorder=4, label="estimate in an outage")
            if len(result.outages) <= 30:
                axes.annotate(
                    str(number), tuple(part[:, -1]), (5, 5), textcoords="offset points", zorder=6
                )
    axes.plot(*track[:, 0], "ko", zorder=5, label="start")
    fixes = east_north(result.history.rows(GNSS_POSITION))
    if fixes.size:
        # A wild fix must not shrink the track to a dot, so fixes do not move the limits.
        limits = axes.dataLim.frozen()
        axes.plot(*fixes, ".", color=GREEN, markersize=3, alpha=0.7, label="GNSS fixes")
        axes.dataLim.set(limits)
    axes.set_aspect("equal", adjustable="datalim")
    legend = dict(zip(*reversed(axes.get_legend_handles_labels()), strict=True))
    figure.legend(legend.values(), legend, loc="upper right", ncols=len(legend))
    return section(
        "Track",
        tag("p", f"In the map frame, whose origin is at {latitude:.7f}°, {longitude:.7f}°."),
        picture(figure, "The estimated track, seen from above"),
    )
