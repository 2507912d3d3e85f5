"""The plots of `reproduce pci`."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from apbm_nav.config import Array
from apbm_nav.tools.papers.pci.drives import Drive, Run, distorted
from apbm_nav.tools.report.plots import BLUE, GREY, ORANGE, RED, WIDTH

_COLOURS = {"KF": GREY, "KF-PCI": BLUE, "as published": ORANGE}


def by_outage(name: str, cases: Mapping[str, Mapping[str, Array]]) -> Figure:
    figure = Figure(figsize=(WIDTH, 3.2), layout="constrained")
    for panel, (case, runs) in zip(figure.subplots(1, len(cases)), cases.items(), strict=True):
        _bars(panel, range(1, len(runs["KF"]) + 1), runs)
        panel.set(title=case if case == "Paper" else f"{name}: {case.lower()}", xlabel="outage")
    return figure


def by_satellites(cases: Mapping[str, Mapping[int, tuple[float, float]]]) -> Figure:
    figure = Figure(figsize=(WIDTH, 3.2), layout="constrained")
    for panel, (case, rows) in zip(figure.subplots(1, len(cases)), cases.items(), strict=True):
        plain, learned = np.transpose(list(rows.values()))
        _bars(panel, list(rows), {"KF": plain, "KF-PCI": learned})
        panel.set(title=case, xlabel="satellites in view")
    return figure


def injected(drive: Drive, plain: Run, learned: Run) -> Figure:
    """The error over time, and the gyro's model beside what was injected."""
    figure = Figure(figsize=(WIDTH, 3.4), layout="constrained")
    over_time, curve = figure.subplots(1, 2, gridspec_kw={"width_ratios": (2, 1)})
    first = drive.reference[0, 0]
    for name, run in (("KF", plain), ("KF-PCI", learned)):
        t, error = drive.errors(run.trajectory).T
        over_time.plot(t - first, error, color=_COLOURS[name], linewidth=1, label=name)
    for start, end in drive.outages[:, :2] - first:
        over_time.axvspan(start, end, color=ORANGE, alpha=0.16, linewidth=0)
    over_time.set(title=f"{drive.name}: injected error", xlabel="s", ylabel="horizontal error (m)")
    over_time.set_yscale("symlog", linthresh=10)
    over_time.set_ylim(bottom=0)
    over_time.legend()

    rates = np.linspace(-0.5, 0.5, 101)
    curve.plot(distorted(rates), distorted(rates) - rates, color=RED, label="injected")
    if model := learned.gyro_model:
        readings = np.linspace(*model.shape.input_range, 101)
        curve.plot(readings, model.bias + model.shape.steady(readings), "--", label="learned")
    curve.set(title="The gyro's error", xlabel="reading (rad/s)", ylabel="rad/s")
    curve.legend()
    return figure


def _bars(panel: Axes, labels: Sequence[int], runs: Mapping[str, Array]) -> None:
    places, width = np.arange(len(labels)), 0.8 / len(runs)
    for index, (name, errors) in enumerate(runs.items()):
        shift = (index + 0.5) * width - 0.4
        panel.bar(places + shift, errors, width, color=_COLOURS[name], label=name)
    panel.set_xticks(places, [str(label) for label in labels])
    panel.set_ylabel("RMS error (m)")
    panel.legend()
