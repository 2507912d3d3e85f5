"""The report on the learned parts: the record of each, then noise, PCI and the step."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from apbm_nav.config import Array, Stream
from apbm_nav.config.records import INCREMENT, STEP
from apbm_nav.inertial.increments import END, GAP, MAX_GAP, START
from apbm_nav.learning.noise.offsets import IMU_SENSORS, Slots
from apbm_nav.learning.pci.statuses import AZIMUTH, RANGES
from apbm_nav.learning.pci.streams import (
    GYRO_MODEL,
    IN_USE,
    RANGE_CORRECTION,
    GyroModel,
    gyro_model_of,
)
from apbm_nav.runtime.configuration import make_settings
from apbm_nav.tools.report.markup import Html, section, table, tag
from apbm_nav.tools.report.plots import BLUE, GREY, WIDTH, TimePlot, picture
from apbm_nav.tools.run.navigation import Result
from apbm_nav.tools.run.noise_file import NOISE_FILE, learned_settings
from apbm_nav.tools.run.summary import has_imu


def record_section(result: Result) -> Html | None:
    if not (rows := list(_records(result.summary["aids"] | result.summary["statuses"]))):
        return None
    text = (
        "A learned part is tried on data that it was not fitted to, and is used only while it does "
        "better there than physics alone. This is the record at the end of the log."
    )
    heads = ("Part", "In use", "Its record")
    shown = ((part, "yes" if is_used else "no", record) for part, is_used, record in rows)
    return section("Learned parts", tag("p", text), table(heads, shown))


def _records(statuses: dict[str, dict[str, Any]]) -> Iterator[tuple[str, bool, str]]:
    """For each part that ran: its name, whether it is in use, and why."""
    if (one := statuses.get("vehicle_model", {})).get("trials") is not None:
        record = (
            f"{one['trials']} trials. It missed the velocity by {one['miss']:.3g} m/s, and the "
            f"plain assumption by {one['miss_without']:.3g} m/s."
        )
        yield "Vehicle model", bool(one["in_use"]), record if one["trials"] else "No trial."
    if (one := statuses.get("vibration_speed", {})).get("trials") is not None:
        record = (
            f"{one['trials']} trials, with a mean score of {one['lead']:.2f} over a blind guess."
        )
        idle = "No trial. It learns while the vehicle drives with fixes, and has no speed sensor."
        yield "Speed from vibration", bool(one["in_use"]), record if one["trials"] else idle
    if one := statuses.get("noise", {}):
        changed = any(
            one[name] != (0 if name.endswith("_grades") else 1)
            for name in one
            if name.endswith(("_grades", "_scale"))
        )
        yield "Noise", changed, f"After {one['seconds_learned']:.0f} s of aiding: {one['message']}."
    for name, part in ((AZIMUTH, "PCI of the gyro"), (RANGES, "PCI of the pseudoranges")):
        if one := statuses.get(name, {}):
            gain = one.get("held_out_gain")
            record = f"It took {gain:.0%} off the squared error" if gain else one["message"]
            yield part, bool(one["in_use"]), f"{record[0].upper()}{record[1:]}."
    if (one := statuses.get("step_size", {})).get("policy") == "learned":
        record = f"The safe step stood in for {one['fallback_seconds']} s. Now: {one['message']}."
        yield "Step size", bool(one["in_use"]), record


def noise_section(result: Result) -> Html | None:
    if (learned := learned_settings(result)) is None:
        return None
    status, configured = result.summary["statuses"]["noise"], result.summary["settings"]
    parts = [
        tag(
            "p",
            f"With noise.policy={configured['noise.policy']}, after "
            f"{status['seconds_learned']:.0f} s of aiding: {status['message']}.",
        )
    ]
    if learned:
        schema = make_settings(configured).schema
        rows = ((n, f"{configured[n]:.3g}", f"{v:.3g}", schema[n].unit) for n, v in learned.items())
        parts += [
            table(("Setting", "Configured", "Learned", "Unit"), rows),
            tag("p", f"{NOISE_FILE} holds these values. Pass it as --config to start from them."),
        ]
    stream = Slots(result.aids).stream
    offsets = result.history.rows(stream)
    if changed := [name for name in stream.columns[1:] if offsets[:, stream.index(name)].any()]:
        parts.append(_noise_plot(result, stream, offsets, changed))
    return section("Learned noise", *parts)


def _noise_plot(result: Result, stream: Stream, offsets: Array, names: list[str]) -> Html:
    labels = [f"{n}\n({'grades worse' if n in IMU_SENSORS else 'factor on σ'})" for n in names]
    plot = TimePlot(result, labels, panel_height=1.2)
    for panel, name in zip(plot.panels, names, strict=True):
        values, is_imu = offsets[:, stream.index(name)], name in IMU_SENSORS
        panel.yaxis.set_label_coords(-0.055, 0.5)
        panel.axhline(0.0 if is_imu else 1.0, color=GREY, label="configured")
        shown = values if is_imu else np.exp(values)
        panel.step(plot.seconds(offsets), shown, where="post", color=BLUE, label="learned")
        if not is_imu:
            panel.set_yscale("log", base=2)
            panel.yaxis.set_major_formatter("{x:.2g}")
    return plot.picture("How far each sensor was found to be from its settings, over time")


_ERROR_OF = "error_of_"


def pci_section(result: Result) -> Html | None:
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


_TICKS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)


def step_section(result: Result) -> Html | None:
    increments = result.history.rows(INCREMENT)
    increments = increments[increments[:, END] > increments[:, START]]
    increments = increments[increments[:, GAP] <= MAX_GAP]
    if not (len(increments) and has_imu(result.summary)):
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
