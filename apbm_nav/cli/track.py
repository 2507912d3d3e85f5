"""`apbm-nav track`: track a target from a CSV file, and predict where it goes."""

import argparse
import math
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from apbm_nav.config import InputError
from apbm_nav.config.groups import TRACKER_MODELS

if TYPE_CHECKING:
    from apbm_nav.learning.apbm.sensors import Sensor

_PICTURES = (".png", ".svg", ".pdf")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE.csv", help="columns t,x,y or t,lat,lon or t,rss,bearing")
    add("-o", "--output", type=Path, required=True, metavar="OUT.csv", help="a row per row read")
    add(
        "--model",
        type=lambda name: TRACKER_MODELS[0] if name == "default" else name.lower(),
        choices=TRACKER_MODELS,
        default=TRACKER_MODELS[0],
        help=f"default: {TRACKER_MODELS[0]}, which needs no tuning",
    )
    add(
        "--std",
        type=_numbers(1e-6, 1e6, 1, 2),
        metavar="S",
        help="the noise per axis in m, or as RSS,BEARING in dB and rad (default: estimate it)",
    )
    add("--predict", type=_number(0, 600), default=3.0, metavar="SECONDS", help="default: 3")
    add("--plot", type=Path, metavar="FILE.png", help="draw the track and the network's share")
    add("--save", type=Path, metavar="FILE.npz", help="keep what the model has learned")
    add("--load", type=Path, metavar="FILE.npz", help="start from what --save kept")

    add = parser.add_argument_group("the papers' models").add_argument
    add("--q", type=_number(1e-9, 1e6), default=1.0, help="acceleration noise, m²/s³ (default: 1)")
    add("--strength", type=_number(0, 1e12), default=0.05, metavar="λ", help="default: 0.05")
    add("--order", type=int, choices=range(1, 21), default=3, metavar="N", help="default: 3")

    add = parser.add_argument_group("the sensor of signal strength and bearing").add_argument
    add(
        "--sensor",
        type=_numbers(-1e8, 1e8, 2),
        default=(0, 0),
        metavar="X,Y",
        help="default: 0,0; write --sensor=-5,0 if X is negative",
    )
    add("--sensor-std", type=_number(0, 1e4), default=1.0, metavar="M", help="default: 1")
    add(
        "--power", type=_number(-300, 300), default=30.0, metavar="DBM", help="at 1 m (default: 30)"
    )
    add("--exponent", type=_number(0.5, 10), default=2.2, help="of path loss (default: 2.2)")


def execute(arguments: argparse.Namespace) -> int:
    _check_paths(arguments)
    # Imported late, so that --help does not wait.
    from apbm_nav.io.logs.atomic import staged_files
    from apbm_nav.io.logs.tracks import read_readings, write_track
    from apbm_nav.learning.apbm.tracker import TRACKED, track
    from apbm_nav.tracking import Choice, Tracker

    readings = read_readings(arguments.file)
    choice = Choice(arguments.model, arguments.q, arguments.strength, arguments.order)
    model = choice.load(arguments.load) if arguments.load else choice.build()
    if arguments.save and not model.learns:
        raise InputError(f"--save: the model {choice.name} has no network, and so nothing to keep")
    sensor = _sensor(arguments, readings.polar)
    tracker = Tracker(sensor, model)
    rows = track(tracker, readings.times, readings.values, arguments.predict)
    if not tracker.counts["used"]:
        raise InputError(f"{arguments.file}: no row has a time and a reading that could be true")

    with ExitStack() as stack:

        def staged(path: Path) -> Path:
            return stack.enter_context(staged_files(path.parent))(path.name)

        write_track(staged(arguments.output), rows, readings.origin)
        if arguments.save:
            choice.save(tracker.model, staged(arguments.save))
        if arguments.plot:
            from apbm_nav.tools.report.plots import track_figure

            track_figure(rows, readings.values, sensor).savefig(staged(arguments.plot), dpi=110)

    if tracker.counts["rejected"] > len(rows) / 5:
        readings.warnings.append(
            "over a fifth of the readings were rejected: check --std and --model"
        )
    for warning in readings.warnings:
        print(f"Warning: {warning}")
    print(f"{len(rows)} rows: " + ", ".join(f"{n} {what}" for what, n in tracker.counts.items()))
    if arguments.std is None:
        first, second = (f"{math.sqrt(variance):.3g}" for variance in tracker.variances)
        print(
            "Estimated noise: " + (f"{first} dB, {second} rad" if readings.polar else f"{first} m")
        )
    shares = rows[rows[:, TRACKED.index("used")] == 1, TRACKED.index("share")]
    print(f"The network's share of the prediction: {shares.mean():.1%} on average")
    for path in filter(None, (arguments.output, arguments.save, arguments.plot)):
        print(f"Wrote {path}")
    return 0


def _sensor(arguments: argparse.Namespace, polar: bool) -> "Sensor":
    from apbm_nav.tracking import Position, SignalAndBearing

    std = arguments.std
    if polar:
        place = arguments.sensor, arguments.sensor_std
        return SignalAndBearing(
            std and (std[0], std[-1]), *place, arguments.power, arguments.exponent
        )
    if std and len(std) > 1:
        raise InputError(f"--std takes one number for the positions in {arguments.file}")
    return Position(std and std[0])


def _check_paths(arguments: argparse.Namespace) -> None:
    if arguments.plot and arguments.plot.suffix.lower() not in _PICTURES:
        raise InputError(f"--plot {arguments.plot}: must end in {', '.join(_PICTURES)}")
    taken = {arguments.file.resolve()}
    # A model may be saved over the one that was loaded.
    if arguments.load and not (
        arguments.save and arguments.save.resolve() == arguments.load.resolve()
    ):
        taken.add(arguments.load.resolve())
    for path in filter(None, (arguments.output, arguments.plot, arguments.save)):
        if path.resolve() in taken or not path.name:
            raise InputError(f"{path}: each file that is read or written needs a name of its own")
        taken.add(path.resolve())


def _numbers(low: float, high: float, *counts: int) -> Callable[[str], tuple[float, ...]]:
    def parse(text: str) -> tuple[float, ...]:
        try:
            values = tuple(map(float, text.split(",")))
        except ValueError:
            values = ()
        if len(values) not in counts or not all(low <= value <= high for value in values):
            wanted = f"{' or '.join(map(str, counts))} number(s) from {low:g} to {high:g}"
            raise argparse.ArgumentTypeError(f"needs {wanted}, not {text!r}")
        return values

    return parse


def _number(low: float, high: float) -> Callable[[str], float]:
    return lambda text: _numbers(low, high, 1)(text)[0]
