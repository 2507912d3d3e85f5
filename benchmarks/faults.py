"""Puts each fault into a real log, and prints the error before and after `apbm-nav check`.

The error is that of `accuracy.py`, on the outages as given. The yardstick is the error on the
unaltered log; for an aid that stays wrong, that without its wrong readings comes second.
"Overconfident" is the longest time in the state "good" with an error above 5σ.
"""

import argparse
from collections import ChainMap
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from accuracy import error_of
from cases import ALL_CASES, add_data_argument, outages_of, print_heads, print_row
from fault_cases import FAULTS, Fault, Tables

from apbm_nav.config import Array, Findings
from apbm_nav.config.records import ESTIMATE, Trust
from apbm_nav.config.spool import Spool
from apbm_nav.geo.earth import track_to_map
from apbm_nav.geo.vectors import as_vector
from apbm_nav.io.logs import Log, open_log, read_outages, withhold
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.runtime.estimator import Estimator
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, GNSS_VELOCITY
from apbm_nav.sensors.height import HEIGHT
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.reference import INITIAL_POSE, REFERENCE
from apbm_nav.tools.check import check_log
from apbm_nav.tools.scoring.assessment import Assessment
from apbm_nav.tools.scoring.scores import score

_CASE_OF = {log: case for case in reversed(ALL_CASES.values()) for log in case.logs}
#: The most error beside that without the faulty aid, and after a remedy beside that before it.
_WITH_BAD_AID, _WITH_REMEDY = 1.5, 1.1
#: The state may be "good" at an error of so many σ for so many seconds.
_SIGMAS, _PATIENCE = 5.0, 5.0
#: m beside the barometer, and times the autopilot's own error.
_GLITCH_HEIGHT, _IMPACT_ERROR = 10.0, 1.5


class Run(NamedTuple):
    error: float
    overconfident: float
    #: The text of each, by its cause.
    warnings: dict[str, str]
    estimates: Array


class Subject:
    """A real log in memory. `tables` lack the fixes of its outages."""

    def __init__(self, folder: Path, with_outages: bool = True) -> None:
        self._case = case = _CASE_OF[folder.name]
        given = {"imu.grade": case.grade, **case.sensors}
        self._settings = load_settings(case.vehicle).overridden(given)
        self.log = log = open_log(folder, self._settings)
        path = outages_of(folder) if with_outages else None
        self._outages = read_outages(path, log.streams) if path else np.empty((0, 4))
        self.tables = {
            stream: np.concatenate(list(withhold(stream, log.read(stream), self._outages)))
            for stream in log.streams
        }
        self.unaltered = self.run(self.tables)

    def run(self, tables: Tables, remedies: Mapping[str, object] = {}, latency: float = 0.0) -> Run:
        settings = self._settings.overridden(remedies)
        sources = {stream: [rows] for stream, rows in tables.items()}
        if self._case.init_from_reference:
            first = zip(REFERENCE.columns[:10], next(self.log.read(REFERENCE))[0], strict=False)
            sources[INITIAL_POSE] = [INITIAL_POSE.table(**dict(first))]
        estimator, assessment = Estimator.of(settings), Assessment(self.log, settings)
        messages = estimator.replay(sources, dict.fromkeys((GNSS_POSITION, GNSS_VELOCITY), latency))
        estimates = np.concatenate([rows for stream, rows in messages if stream is ESTIMATE])
        assessment.add(estimates)
        errors = np.concatenate(list(assessment.errors()))
        errors = errors[errors[:, 0] <= self._case.until]
        said = dict(ChainMap(*(stage.findings.warnings for stage in estimator.stages.values())))
        error = error_of(score(errors, self._outages, Findings()))
        return Run(error, _overconfident(errors, estimates), said, estimates)

    def checked(self, tables: Tables) -> tuple[list[str], Mapping[str, object]]:
        """The causes that `check` finds, and the settings that it writes."""
        spools = {stream: Spool(stream.width, [rows]) for stream, rows in tables.items()}
        log = Log(Path("<spoiled>"), spools, {stream: stream.name for stream in tables}, Findings())
        checkup = check_log(log, self._settings)
        return [finding.cause for finding in checkup.findings], checkup.remedies


_subject = cache(Subject)


def _overconfident(errors: Array, estimates: Array) -> float:
    t = errors[:, 0]
    trust = estimates[estimates[:-1, 0].searchsorted(t), ESTIMATE.index("trust")]
    is_off = np.hypot(*errors[:, 1:3].T) > _SIGMAS * np.hypot(*errors[:, 4:6].T)
    edges = np.flatnonzero(np.diff(is_off & (trust == Trust.GOOD), prepend=False, append=False))
    return float(np.max(t[edges[1::2] - 1] - t[edges[::2]], initial=0.0))


def _judged(figure: float, limit: float) -> str:
    return f"{figure:.3g}" + " MISSED" * (not figure <= limit)


def fault_row(fault: Fault, subject: Subject, checks: bool) -> list[str]:
    tables, sound = fault.spoil(subject.tables), subject.unaltered.error
    plain = subject.run(tables, latency=fault.latency)
    yardstick, limit = f"{sound:.3g}", (fault.borne or np.inf) * sound
    if fault.without:
        lacking = subject.run(fault.without(subject.tables)).error
        yardstick, limit = f"{yardstick}, {lacking:.3g}", _WITH_BAD_AID * lacking
    is_named = any(fault.named in text for text in plain.warnings.values())
    named = "MISSED " * bool(fault.named and not is_named) + ", ".join(plain.warnings)
    cells = [yardstick, _judged(plain.error, limit), named, _judged(plain.overconfident, _PATIENCE)]
    if fault.borne or not checks:
        return [*cells, "", ""]
    remedies = subject.checked(tables)[1]
    after = subject.run(tables, remedies).error if remedies else plain.error
    limit = min((fault.mended or np.inf) * sound, _WITH_REMEDY * plain.error)
    return [*cells, _judged(after, limit), ", ".join(remedies)]


def sound_row(subject: Subject, checks: bool) -> list[str]:
    plain = subject.unaltered
    cells = [
        f"{plain.error:.3g}",
        _judged(plain.overconfident, _PATIENCE),
        ", ".join(plain.warnings),
    ]
    if not checks:
        return [*cells, "", ""]
    causes, remedies = subject.checked(subject.tables)
    after = subject.run(subject.tables, remedies).error if remedies else plain.error
    return [*cells, _judged(after, _WITH_REMEDY * plain.error), ", ".join(causes)]


def real_rows(data: Path) -> Iterator[list[str]]:
    """The faults that were recorded as they happened. No fix is withheld."""
    glitch = Subject(data / "glitch", with_outages=False)
    t, height = glitch.tables[HEIGHT].T
    ours = glitch.unaltered.estimates
    apart = np.interp(t, ours[:, 0], ours[:, 3]) - height
    apart = (apart - np.median(apart[t < _CASE_OF["glitch"].until]))[t > ours[0, 0] + 5]
    figure = _judged(np.abs(apart).max(), _GLITCH_HEIGHT)
    yield ["glitch", "height from the barometer's", figure, ""]
    for name in ("px4", "ardupilot"):
        flight = Subject(data / name, with_outages=False)
        fixes, onboard = flight.tables[GNSS_POSITION], flight.log.onboard()
        assert onboard is not None
        theirs, worst = (_worst(rows, fixes) for rows in (onboard, flight.unaltered.estimates))
        yield [name, "from the fixes", _judged(worst, _IMPACT_ERROR * theirs), f"{theirs:.3g}"]


def _worst(track: Array, fixes: Array) -> float:
    """The largest horizontal distance, once both have run for five seconds."""
    fixes = fixes[(fixes[:, 0] > max(track[0, 0], fixes[0, 0]) + 5) & (fixes[:, 0] < track[-1, 0])]
    ours, true = (track_to_map(as_vector(fixes[0, 1:4]), r[:, 1:4].copy()) for r in (track, fixes))
    steps = [np.interp(fixes[:, 0], track[:, 0], ours[:, i]) - true[:, i] for i in range(2)]
    return float(np.nanmax(np.hypot(*steps)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_argument(parser)
    choices = [*FAULTS, "real", "sound"]
    parser.add_argument("--only", choices=choices, nargs="+", default=choices, metavar="FAULT")
    parser.add_argument("--on", choices=_CASE_OF, nargs="+", metavar="LOG", help="other logs")
    parser.add_argument("--no-check", action="store_true", help="leave `check` out, which is slow")
    arguments = parser.parse_args()
    if chosen := [name for name in arguments.only if name in FAULTS]:
        print_heads(
            "Fault", "Log", "Yardstick (m)", "No check (m)", "Warnings", "Overconfident (s)",
            "After check (m)", "Settings written",
        )  # fmt: skip
    for name in chosen:
        for log in arguments.on or [FAULTS[name].log]:
            subject = _subject(arguments.data / log)
            try:
                print_row(name, log, *fault_row(FAULTS[name], subject, not arguments.no_check))
            except KeyError as lacking:
                if not isinstance(lacking.args[0], Channel):
                    raise
                print_row(name, log, f"it has no {lacking.args[0].name}", *[""] * 5)
    if "real" in arguments.only:
        print_heads("Log", "Largest distance", "Ours (m)", "The autopilot's (m)")
        for cells in real_rows(arguments.data):
            print_row(*cells)
    if "sound" in arguments.only:
        print_heads(
            "Log", "Error (m)", "Overconfident (s)", "Warnings", "After check (m)", "Findings"
        )
        for log in arguments.on or sorted(_CASE_OF):
            print_row(log, *sound_row(Subject(arguments.data / log), not arguments.no_check))


if __name__ == "__main__":
    main()
