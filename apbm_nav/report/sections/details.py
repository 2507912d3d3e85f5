"""What it takes to repeat the run: its inputs, the state of each part, and the settings."""

import json

from apbm_nav.report.markup import Html, section, table, tag
from apbm_nav.results import Result


def build(result: Result) -> Html:
    summary = result.summary
    inputs = (
        (stream, source, summary["dropped"].get(stream, 0))
        for stream, source in summary["log"]["sources"].items()
    )
    parts = (
        (name, status["level"], status["message"]) for name, status in summary["statuses"].items()
    )
    settings = (
        (name, None if value is None else json.dumps(value, ensure_ascii=False))
        for name, value in summary["settings"].items()
    )
    return section(
        "This run",
        table(("Input", "Read from", "Dropped"), inputs),
        table(("Part", "Level", "At the end"), parts),
        tag("details", tag("summary", "Settings in force"), table(("Name", "Value"), settings)),
    )
