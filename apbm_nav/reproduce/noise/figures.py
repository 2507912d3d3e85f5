"""Figures 5 and 6 of Ala et al."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from apbm_nav.records import Array
from apbm_nav.sideslip.bicycle import STATE_VARIANCES, STATES
from apbm_nav.sideslip.plant import Drive

_NAMES = ("Sideslip (°)", "Yaw rate (°/s)")


def bounds_figure(drive: Drive, steps_by_loss: Mapping[str, Array]) -> Figure:
    """Both states over the first 10 s of a slalom, and each loss's error within its 3σ."""
    figure = Figure(figsize=(11, 10), layout="constrained")
    figure.suptitle("Slalom: the states, then each loss's error and ±3σ")
    axes = figure.subplots(1 + len(steps_by_loss), 2, sharex=True)
    shown = np.s_[:1000]
    t, truth = drive.rows[1:, 0][shown], np.degrees(drive.truth[1:][shown])
    for state, name in enumerate(_NAMES):
        for row, (loss, steps) in enumerate(steps_by_loss.items(), start=1):
            estimate = np.degrees(steps[shown, STATES][:, state])
            bound = 3 * np.degrees(np.sqrt(steps[shown, STATE_VARIANCES][:, state]))
            error, plot = estimate - truth[:, state], axes[row, state]
            axes[0, state].plot(t, estimate, linewidth=0.6, label=loss, color=f"C{row}")
            plot.fill_between(t, -bound, bound, color="0.85")
            plot.plot(t, error, linewidth=0.6, color=f"C{row}")
            reach = 1.3 * np.percentile(np.maximum(bound, np.abs(error)), 99)
            inside = np.mean(np.abs(error) <= bound)
            plot.set(ylim=(-reach, reach), title=f"{loss}: {inside:.0%} within 3σ")
        axes[0, state].plot(t, truth[:, state], "k", linewidth=1, label="true")
        axes[0, state].set_title(name)
        axes[-1, state].set_xlabel("Time (s)")
    axes[0, 0].legend(ncols=5, fontsize="small")
    return figure


def rmse_figure(ratios: Mapping[str, Array]) -> Figure:
    """`ratios` holds, by run, the RMSE of both states over that with the true noise."""
    figure = Figure(figsize=(11, 4.5), layout="constrained")
    figure.suptitle("RMSE of each run, over that of the filter that knows the true noise")
    for state, plot in enumerate(figure.subplots(1, 2)):
        plot.boxplot([runs[:, state] for runs in ratios.values()])
        plot.set_xticks(range(1, len(ratios) + 1), [name.replace(" ", "\n") for name in ratios])
        plot.axhline(1, color="0.6", linestyle=":")
        plot.set(yscale="log", title=_NAMES[state].split(" (")[0])
    return figure
