"""What the `pci` node learned of the gyro and the pseudoranges, and when it was in use."""

import numpy as np
from matplotlib.figure import Figure

from apbm_nav.pci.statuses import AZIMUTH, RANGES
from apbm_nav.pci.streams import GYRO_MODEL, IN_USE, RANGE_CORRECTION, GyroModel, gyro_model_of
from apbm_nav.records import Array
from apbm_nav.report.markup import Html, section, table, tag
from apbm_nav.report.plots import BLUE, WIDTH, TimePlot, picture
from apbm_nav.results import Result

_ERROR_OF = "error_of_"


def build(result: Result) -> Html | None:
    statuses = result.summary["statuses"]
    if AZIMUTH not in statuses:
        return None
    parts = [tag("h3", "Azimuth"), tag("p", f"At the end: {statuses[AZIMUTH]['message']}.")]
    offered = result.history.rows(GYRO_MODEL)
    used = offered[offered[:, IN_USE] > 0]
    if len(used) and (model := gyro_model_of(used[-1])):
        text = (
            f"A model of the z gyro was in use for {len(used) / len(offered):.0%} of the log. The "
            f"last one has a bias of {np.degrees(model.bias) * 3600:.0f} °/h, and took "
            f"{model.shape.held_out_gain:.0%} off the squared error of data that it had not seen."
        )
        parts += [tag("p", text), _use_over_time(result, offered)]
        parts += [_shape(model)] if model.shape.cascades else []
    if RANGES in statuses:
        parts += [
            tag("h3", "Pseudoranges"),
            tag("p", f"At the end: {statuses[RANGES]['message']}."),
        ]
        errors = [
            (name.removeprefix(_ERROR_OF), f"{metres:.2f}")
            for name, metres in statuses[RANGES].items()
            if name.startswith(_ERROR_OF)
        ]
        parts += [table(("Satellite", "Modelled error (m)"), errors)] if errors else []
        applied = result.history.rows(RANGE_CORRECTION)
        applied = applied[applied[:, 1] >= 0]
        parts += [_corrections(result, applied)] if len(applied) else []
    return section("Learned corrections (PCI)", *parts)


def _use_over_time(result: Result, offered: Array) -> Html:
    plot = TimePlot(result, ["cascades"], panel_height=0.9)
    used = offered[:, IN_USE] > 0
    cascades = np.where(used, offered[:, GYRO_MODEL.index("cascades")], np.nan)
    label = "model in use (0: a bias alone)"
    plot.panels[0].step(plot.seconds(offered), cascades, color=BLUE, linewidth=2, label=label)
    plot.panels[0].set(ylim=(-0.5, 3.5), yticks=range(4))
    return plot.picture("When a model of the gyro was in use")


def _shape(model: GyroModel) -> Html:
    figure = Figure(figsize=(WIDTH, 2.4), layout="constrained")
    panel = figure.subplots()
    readings = np.linspace(*model.shape.input_range, 101)
    panel.plot(np.degrees(readings), np.degrees(model.bias + model.shape.steady(readings)), BLUE)
    panel.set(xlabel="z gyro's reading, over the range seen (°/s)", ylabel="its error (°/s)")
    return picture(figure, "The gyro's learned error against its reading")


def _corrections(result: Result, applied: Array) -> Html:
    plot = TimePlot(result, ["taken off (m)"])
    numbers = np.unique(applied[:, 1])
    for number in numbers:
        rows = applied[applied[:, 1] == number]
        label = f"satellite {number:.0f}" if len(numbers) <= 6 else None
        plot.panels[0].plot(plot.seconds(rows), rows[:, 2], ".", markersize=3, label=label)
    return plot.picture("The corrections that were applied to each satellite's pseudorange")
