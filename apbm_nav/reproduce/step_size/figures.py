"""The paper's figures."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from apbm_nav.records import Array


def sensitivity_figure(steps: Array, curves: Mapping[float, Array]) -> Figure:
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    for interval, errors in curves.items():
        axes.loglog(steps, errors, "o-", label=f"GNSS every {interval:g} s")
    axes.set(xlabel="step (s)", ylabel="mean velocity error (m/s)")
    axes.legend()
    return figure


def ranking_figure(ranking: Sequence[tuple[str, float]]) -> Figure:
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    axes.barh(*zip(*reversed(ranking), strict=True))
    axes.set(xlabel="MRMR score when chosen", xscale="log")
    return figure


def steps_figure(tracks: Mapping[str, Sequence[Array]]) -> Figure:
    """`tracks` has, for each scenario, one per policy."""
    figure = Figure(figsize=(8, 1.8 * len(tracks)), layout="constrained")
    panels = figure.subplots(len(tracks), squeeze=False)[:, 0]
    for axes, (title, (adaptive, _, _, by_speed)) in zip(panels, tracks.items(), strict=True):
        for label, track, size in (("by speed", by_speed, 5), ("adaptive", adaptive, 1.5)):
            t = track[:, 0] - track[0, 0]
            axes.semilogy(t[1:], np.diff(t), ".", markersize=size, label=label)
        axes.set_ylabel("step (s)")
        axes.set_title(title, fontsize="medium")
    panels[0].legend(loc="center right")
    panels[-1].set_xlabel("seconds")
    return figure
