"""Each aid's counts, and its innovations against their bounds."""

import numpy as np

from apbm_nav.fusion.aids import AIDS
from apbm_nav.records import RESIDUAL
from apbm_nav.report.markup import Html, join, section, table, tag
from apbm_nav.report.plots import BLUE, RED, TimePlot, reach
from apbm_nav.results import Result

_COUNTS = ("used", "rejected", "skipped", "resets")
_INNOVATION, _STD = RESIDUAL.index("innovation"), RESIDUAL.index("std")


def build(result: Result) -> Html:
    counts = (
        (name, *(status.get(count) for count in _COUNTS), status["message"])
        for name, status in result.summary["aids"].items()
    )
    return section(
        "Aids",
        table(("Aid", *map(str.capitalize, _COUNTS), "At the end"), counts),
        tag(
            "p",
            "An innovation is how far a measurement is from what the filter expected. It should "
            "scatter about zero inside its bound. A rejection beyond a plot is drawn at its edge.",
        ),
        *(_innovations(result, index) for index in range(len(AIDS))),
    )


def _innovations(result: Result, index: int) -> Html:
    aid = AIDS[index]
    series = {
        label: (used, rejected)
        for axis, label in enumerate(aid.axes)
        for used in [result.history.residuals(index, axis, used=True)]
        for rejected in [result.history.residuals(index, axis, used=False)]
        if len(used) or len(rejected)
    }
    if not series:
        return Html()
    plot = TimePlot(result, [f"{label} ({aid.unit})" for label in series], panel_height=1.1)
    for panel, (used, rejected) in zip(plot.panels, series.values(), strict=True):
        both = np.concatenate([used, rejected])
        both = both[both[:, 0].argsort()]
        limit = 1.5 * max(reach(used[:, _INNOVATION], 98), reach(3 * both[:, _STD], 85))
        plot.band(panel, both, 0.0, both[:, _STD])
        panel.plot(plot.seconds(used), used[:, _INNOVATION], ".", color=BLUE, ms=2, label="used")
        if len(rejected):
            shown = np.clip(rejected[:, _INNOVATION], -0.95 * limit, 0.95 * limit)
            panel.plot(plot.seconds(rejected), shown, "x", color=RED, ms=4, label="rejected")
        panel.set_ylim(-limit, limit)
    return join([tag("h3", aid.name), plot.picture(f"The innovations of {aid.name} over time")])
