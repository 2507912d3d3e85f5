"""The noise that was learned, and when."""

import numpy as np

from apbm_nav.noise.offsets import CHANNELS, IMU_SENSORS, NOISE
from apbm_nav.records import Array
from apbm_nav.report.markup import Html, section, table, tag
from apbm_nav.report.plots import BLUE, GREY, TimePlot
from apbm_nav.results import Result
from apbm_nav.results.noise_file import NOISE_FILE, learned_settings
from apbm_nav.settings import SCHEMA


def build(result: Result) -> Html | None:
    if (learned := learned_settings(result)) is None:
        return None
    status, configured = result.summary["statuses"]["noise"], result.summary["settings"]
    parts = [
        tag(
            "p",
            f"With noise.policy={configured['noise.policy']}, after "
            f"{status['seconds_learned']:.0f} s of GNSS or DVL: {status['message']}.",
        )
    ]
    if learned:
        rows = ((n, f"{configured[n]:.3g}", f"{v:.3g}", SCHEMA[n].unit) for n, v in learned.items())
        parts += [
            table(("Setting", "Configured", "Learned", "Unit"), rows),
            tag("p", f"{NOISE_FILE} holds these values. Pass it as --config to start from them."),
        ]
    offsets = result.history.rows(NOISE)
    if changed := [name for name in CHANNELS if offsets[:, NOISE.index(name)].any()]:
        parts.append(_plot(result, offsets, changed))
    return section("Learned noise", *parts)


def _plot(result: Result, offsets: Array, names: list[str]) -> Html:
    labels = [f"{n}\n({'grades worse' if n in IMU_SENSORS else 'factor on σ'})" for n in names]
    plot = TimePlot(result, labels, panel_height=1.2)
    for panel, name in zip(plot.panels, names, strict=True):
        values, is_imu = offsets[:, NOISE.index(name)], name in IMU_SENSORS
        panel.yaxis.set_label_coords(-0.055, 0.5)
        panel.axhline(0.0 if is_imu else 1.0, color=GREY, label="configured")
        shown = values if is_imu else np.exp(values)
        panel.step(plot.seconds(offsets), shown, where="post", color=BLUE, label="learned")
        if not is_imu:
            panel.set_yscale("log", base=2)
            panel.yaxis.set_major_formatter("{x:.2g}")
    return plot.picture("How far each sensor was found to be from its settings, over time")
