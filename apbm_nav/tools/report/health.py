"""The report on what the navigator said of itself: its trust, and its calibration."""

from apbm_nav.config.records import Trust
from apbm_nav.tools.report.markup import Html, section, table, tag
from apbm_nav.tools.report.plots import BLUE, GREEN, GREY, ORANGE, RED, TimePlot
from apbm_nav.tools.run.navigation import Result
from apbm_nav.tools.run.results import CALIBRATION_FILE

_COLOURS = dict(zip(Trust, (GREY, GREEN, BLUE, ORANGE, RED), strict=True))


def trust_section(result: Result) -> Html:
    plot = TimePlot(result, [""], panel_height=1.3)
    (panel,) = plot.panels
    for state, colour in _COLOURS.items():
        spans = result.trust.spans(state)
        bars = zip(plot.seconds(spans), spans[:, 1] - spans[:, 0], strict=True)
        panel.broken_barh(list(bars), (state - 0.35, 0.7), color=colour, linewidth=0.5)
    panel.set_yticks(list(Trust), [state.words.replace(" ", "\n") for state in Trust])
    panel.set_ylim(len(Trust) - 0.5, -0.5)
    panel.tick_params(axis="y", labelsize=8)
    seconds = result.summary["trust_seconds"]
    times = ", ".join(
        f"{state.words} for {time:.1f} s"
        for state in Trust
        if (time := seconds[state.name.lower()])
    )
    text = f"What the navigator said at the time: {times}. Steer only by good or dead reckoning."
    return section("Trust", tag("p", text), plot.picture("The state of trust over time"))


def calibration_section(result: Result) -> Html | None:
    status = result.summary["statuses"].get("calibration", {})
    names = [name for name in status if name not in ("level", "message")]
    if not names:
        return None
    text = (
        f"What was learned of the robot by the end, with its σ. {CALIBRATION_FILE} holds it: pass "
        "that as --config, and the next run starts from there."
    )
    values = ((name, status[name].replace("+-", "±")) for name in names)
    return section("Calibration", tag("p", text), table(("Name", "Value"), values))
