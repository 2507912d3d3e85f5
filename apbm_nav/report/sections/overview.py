"""The headline figures, and what is wrong with the data."""

from apbm_nav.report.markup import Html, section, tag
from apbm_nav.results import Result
from apbm_nav.results.headline import headline


def figures(result: Result) -> Html:
    cards = (
        tag("div", figure.label, tag("b", figure.value), tag("small", figure.note))
        for figure in headline(result.summary)
    )
    return tag("div", *cards, class_="figures")


def warnings(result: Result) -> Html:
    texts = result.summary["warnings"]
    if not texts:
        return tag("p", "No warnings.")
    return section("Warnings", tag("ul", *(tag("li", text) for text in texts)), kind="warnings")
