"""The report's sections, from top to bottom.

Each takes a `Result` and returns its HTML, or None if it has nothing to show. To add one, write
its file and list it here.
"""

from collections.abc import Callable

from apbm_nav.report.markup import Html
from apbm_nav.report.sections import (
    aids,
    biases,
    details,
    error,
    noise,
    overview,
    pci,
    steps,
    track,
)
from apbm_nav.results import Result

SECTIONS: tuple[Callable[[Result], Html | None], ...] = (
    overview.figures,
    overview.warnings,
    track.build,
    error.build,
    biases.build,
    aids.build,
    noise.build,
    pci.build,
    steps.build,
    details.build,
)
