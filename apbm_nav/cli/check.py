"""`apbm-nav check`: say what is in a log and what is wrong with it, and write the remedies."""

import argparse
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from apbm_nav.checks.claims import unit_of
from apbm_nav.cli.options import add_settings_arguments, settings_from
from apbm_nav.config import InputError, Settings, Tells
from apbm_nav.config.files import parameter_file_text
from apbm_nav.config.imu import GRADES
from apbm_nav.runtime.configuration import VEHICLES, load_settings
from apbm_nav.vehicles import PROFILES

if TYPE_CHECKING:
    from apbm_nav.io.logs import Log
    from apbm_nav.tools.check import Checkup

_WIDTH = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG", help="a CSV folder, a bag or a flight log")
    add_settings_arguments(parser, vehicle="")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="write a parameter file with the remedies"
    )


def execute(arguments: argparse.Namespace) -> int:
    # Imported late, so that --help does not wait.
    from apbm_nav.tools.check import check_log

    output = arguments.output
    if output and output.suffix.lower() not in (".yaml", ".yml") and output.exists():
        raise InputError(f"{output} exists and is no parameter file; name a .yaml file with -o")
    is_assumed = not arguments.vehicle
    with _progress_bar() as on_progress:
        on_progress("Reading", 0.0)
        log = None
        if is_assumed:
            arguments.vehicle, log = _likely_vehicle(arguments)
        settings = settings_from(arguments)
        checkup = check_log(log or arguments.log, settings, on_progress)
    hint = " (assumed; --vehicle names another)" * is_assumed
    print(f"{arguments.log}, as {arguments.vehicle}{hint}")
    for part in (_streams, _measured, _coverage, _findings):
        print("", *map(_printable, part(checkup)), sep="\n")
    if output:
        _write(output, checkup, settings, is_assumed)
        print(
            f"\nWrote {output}. Give it to `run` or `up` as --config, or to a launch as config:=."
        )
    elif checkup.remedies:
        print("\n-o FILE writes these settings to a parameter file.")
    return 0


@contextmanager
def _progress_bar() -> Iterator[Callable[[str, float], None]]:
    if not sys.stderr.isatty():
        yield lambda what, share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, refresh_per_second=5) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda what, share: bar.update(task, completed=share, description=what)


def _likely_vehicle(arguments: argparse.Namespace) -> tuple[str, "Log | None"]:
    """The one that the settings name or the sensors suggest, and the log if it was read for it."""
    from apbm_nav.io.logs import open_log
    from apbm_nav.tools.check.proposals import has_drone_odometry

    fitting, errors = {}, []
    for vehicle in VEHICLES:
        try:
            fitting[vehicle] = load_settings(
                vehicle, arguments.config, arguments.set, arguments.namespace
            )
        except InputError as error:
            errors.append(error)
    if not fitting:
        raise errors[0]
    if len(fitting) == 1:
        return next(iter(fitting)), None
    log = open_log(arguments.log, fitting[VEHICLES[0]], all_sensors=True)
    told = {stream.tells for stream in log.streams}
    if has_drone_odometry(log, fitting[VEHICLES[0]]):
        told = told - {Tells.SPEED} | {Tells.HEIGHT}
    # The most telling sensor decides: a car may have a barometer, but a drone has no wheels.
    for tells in (Tells.BODY_VELOCITY, Tells.SPEED, Tells.AIRSPEED, Tells.HEIGHT):
        for profile in PROFILES.values():
            if tells in told and profile.usual_sensors[0] is tells:
                return profile.name, log if profile.name == VEHICLES[0] else None
    return VEHICLES[0], log


def _streams(checkup: "Checkup") -> Iterator[str]:
    log = checkup.log
    types = {name: kind.replace("/msg/", "/") for name, kind in checkup.topics.items()}
    rows = [("Stream", "Source", "Type", "Rows", "Hz", "Seconds", "Gaps")]
    for stream, held in checkup.streams.items():
        gaps = f"{held.gaps}, up to {held.longest_interval:.2f} s" if held.gaps else "none"
        kind = types.get(log.sources[stream], log.file_format)
        figures = str(held.rows), f"{held.rate:.1f}", f"{held.last - held.first:.1f}"
        rows.append((stream.name, log.sources[stream], kind, *figures, gaps))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, "<<<>>><", widths, strict=True)
        yield "  ".join(f"{cell:{side}{width}}" for cell, side, width in cells).rstrip()
    unused = sorted(types.keys() - {log.sources[stream] for stream in checkup.streams})
    topics = ", ".join(f"{name} ({types[name]})" for name in unused)
    for number, text in enumerate(filter(None, [topics, *checkup.unused])):
        yield from _entry("Not used" * (not number), text)


def _measured(checkup: "Checkup") -> Iterator[str]:
    from apbm_nav.config.findings import shown

    if implied := [n for n in checkup.log.mountings if n in checkup.settings.schema]:
        values = ((name, checkup.settings.vector(name).round(4).tolist()) for name in implied)
        yield from _entry(
            "Placed by the bag", ", ".join(f"{n} {shown(tuple(v))}" for n, v in values)
        )
    text = "not measured: no sensor shows the vehicle standing for 8 s"
    if rest := checkup.rest:
        text = (
            f"gyro noise {rest.gyro_noise:.2g} rad/√s and bias {rest.gyro_bias:.2g} rad/s, "
            f"accelerometer noise {rest.accel_noise:.2g} m/s/√s, gravity {rest.gravity:.2f} m/s² "
            f"(from {rest.seconds} s)"
        )
        grades = list(GRADES)
        if grades.index(rest.grade) > grades.index(checkup.settings.text("imu.grade")):
            text += f". If its data sheet agrees, imu.grade can be {rest.grade}"
    yield from _entry("IMU at rest", text)
    offsets = (
        f"{s.name} "
        + (f"{-o[0]:+.2f} ± {max(o[1], 0.01):.2f} s" if o else "unclear from this motion")
        for s, o in checkup.offsets.items()
        if s in checkup.streams
    )
    yield from _entry("Clocks, ahead by", ", ".join(offsets))
    claims = (
        f"{s.name} "
        + (f"{std:.2g} {unit_of(s)}" if std else f"none, so {s.setting('std')} applies")
        for s, std in checkup.stated_errors.items()
    )
    yield from _entry("Stated errors", ", ".join(claims))
    tried = (
        f"{status.name} {status.values['used']} used and {status.values['rejected']} rejected"
        for status in checkup.statuses
        if any(status.name == stream.name for stream in checkup.streams) and "used" in status.values
    )
    yield from _entry("Run with remedies", ", ".join(tried))


def _coverage(checkup: "Checkup") -> Iterator[str]:
    yield from _entry("Checked", "; ".join(checkup.checked))
    for number, sentence in enumerate(checkup.unknown):
        yield from _entry("I cannot tell" * (not number), sentence)
    for number, finding in enumerate(checkup.declined):
        figures = checkup.trials[finding.cause].figures
        text = f"{finding.observed} With {finding.changes}, {figures}."
        yield from _entry("Tried, not offered" * (not number), text)


def _findings(checkup: "Checkup") -> Iterator[str]:
    if not checkup.findings:
        yield "Nothing wrong was found in what was checked."
    for number, finding in enumerate(checkup.findings, start=1):
        yield from _entry(f"{number}.", finding.observed, 4)
        yield from _entry("", finding.action and f"Remedy: {finding.action}", 4)
        if finding.remedy and (trial := checkup.trials.get(finding.cause)):
            yield from _entry("", f"Tried: {trial.figures}.", 4)


def _entry(label: str, text: str, indent: int = 19) -> list[str]:
    first = label.ljust(indent)
    return textwrap.wrap(
        text, _WIDTH, initial_indent=first, subsequent_indent=" " * indent, break_on_hyphens=False
    )


def _printable(line: str) -> str:
    """Topic names come from the log, and must not steer a terminal or end a comment."""
    return "".join(letter if letter.isprintable() else "?" for letter in line)


def _write(path: Path, checkup: "Checkup", given: Settings, is_assumed: bool) -> None:
    from apbm_nav.io.logs.atomic import staged_files

    defaults = load_settings(given.text("vehicle")).given
    values = {name: value for name, value in given.given.items() if value != defaults.get(name)}
    if not is_assumed:
        values["vehicle"] = given.text("vehicle")
    if checkup.topics:  # A bag's topics are the robot's, so `up` needs them.
        for stream in checkup.streams:
            if (topic := checkup.log.sources[stream]) != f"/{stream.topic}":
                values[stream.setting("topic")] = topic
    lines = ["Written by `apbm-nav check`, which found this:", *_findings(checkup)]
    comment = "".join(f"# {_printable(line)}\n" for line in lines)
    with staged_files(path.parent) as staged:
        text = comment + parameter_file_text(values | checkup.remedies)
        staged(path.name).write_text(text, encoding="utf-8")
