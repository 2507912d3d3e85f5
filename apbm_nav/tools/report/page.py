"""Puts the sections on one self-contained page."""

from collections.abc import Callable
from pathlib import Path

from apbm_nav.tools.report.estimate import error_section, figures, warnings
from apbm_nav.tools.report.health import calibration_section, trust_section
from apbm_nav.tools.report.learning import (
    noise_section,
    pci_section,
    record_section,
    step_section,
)
from apbm_nav.tools.report.markup import Html, tag
from apbm_nav.tools.report.plots import plot_style
from apbm_nav.tools.report.sensors import aid_section, bias_section, details_section
from apbm_nav.tools.report.track import track_section
from apbm_nav.tools.run.navigation import Result
from apbm_nav.tools.run.summary import has_imu

#: The page loads nothing and runs nothing, whatever a log's names may hold.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"

_STYLE = Html("""
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
       max-width: 1000px; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.7rem; margin: 0 }
h2 { font-size: 1.2rem; margin: 2rem 0 .3rem; border-bottom: 1px solid #dde2e8 }
h3 { font-size: 1rem; margin: 1.4rem 0 0 }
p { margin: .3rem 0; color: #4d5866 }
img { width: 100%; height: auto }
summary { cursor: pointer; margin: .4rem 0 }
.figures { display: flex; flex-wrap: wrap; gap: .8rem; margin-top: 1rem }
.figures div { flex: 1 1 11rem; background: #f2f5f8; border-radius: 6px; padding: .7rem 1rem }
.figures b { display: block; font-size: 1.7rem; line-height: 1.3 }
.figures small { color: #4d5866 }
.warnings { background: #fff6e3; border-left: 4px solid #d98a00; padding: .1rem 1rem;
            margin-top: 1rem }
.warnings h2 { margin-top: .6rem; border: 0 }
.warnings ul { margin: .3rem 0 .7rem; padding-left: 1.2rem }
.table { overflow-x: auto; overflow-wrap: normal }
table { border-collapse: collapse; margin: .6rem 0; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .2rem 1.6rem .2rem 0; border-bottom: 1px solid #e8ecf0 }
""")


#: From top to bottom. Each returns its HTML, or None if it has nothing to show.
SECTIONS: tuple[Callable[[Result], Html | None], ...] = (
    figures, warnings, track_section, trust_section, error_section, calibration_section,
    bias_section, aid_section, record_section, noise_section, pci_section, step_section,
    details_section,
)  # fmt: skip


def render(result: Result) -> str:
    """The text of report.html, for a result that has its history."""
    summary = result.summary
    path, settings = summary["log"]["path"], summary["settings"]
    name = Path(path).name or path
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"{name}: apbm-nav report"),
        tag("style", _STYLE),
    )
    grade = settings["imu.grade"] if has_imu(summary) else "no"
    about = f"{path} · {settings['vehicle']} · {grade} IMU · apbm-nav {summary['apbm_nav_version']}"
    with plot_style():
        sections = [part for build in SECTIONS if (part := build(result)) is not None]
    body = tag("body", tag("h1", name), tag("p", about), *sections)
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"
