"""Picks the subcommand, and turns errors into exit statuses."""

import argparse
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from apbm_nav import __version__
from apbm_nav.cli.terminal import spell_out_what_cannot_be_printed
from apbm_nav.config import InputError
from apbm_nav.io.libraries import missing_library

#: Each names a module here with `add_arguments(parser)` and `execute(arguments) -> int`. Only the
#: one that is asked for is imported.
COMMANDS = {
    "run": "navigate a CSV folder, a bag or a flight log",
    "up": "start the live nodes without ros2 launch",
    "play": "publish a log on the input topics",
    "simulate": "write a simulated log with its reference",
    "check": "say what is in a log, and what is wrong with it",
    "import": "turn robot_localization's parameter files into ours",
    "rinex": "make satellites.csv from a receiver's RINEX files",
    "track": "track a target from a CSV file of positions",
    "sideslip": "estimate a car's sideslip from chassis.csv",
    "batch": "navigate many logs, or sweep a setting, into one table",
    "learn": "make one memory from several logs of a vehicle",
    "train": "rebuild a shipped model",
    "reproduce": "rerun a paper's experiments",
}


def console() -> int:
    """`main`, for a process that ends with it."""
    # What is imported lives to the end. Looking through it again and again, and once more at exit,
    # would be a large part of a short run.
    gc.set_threshold(50_000, 20, 100)
    # Once it has freed a block this large, glibc stops handing each table back to the system.
    bytes(16_000_000)
    spell_out_what_cannot_be_printed()
    status = main()
    gc.freeze()
    return status


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    # The matrices are small: more threads only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    parser = argparse.ArgumentParser(
        prog="apbm-nav", description="Inertial navigation that goes on without GNSS."
    )
    parser.add_argument("--version", action="version", version=f"apbm-nav {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    try:
        for name, summary in COMMANDS.items():
            command = commands.add_parser(name, help=summary, description=summary)
            if words[:1] == [name]:
                module = import_module(f"apbm_nav.cli.{name}")
                module.add_arguments(command)
                command.set_defaults(execute=module.execute)
        arguments = parser.parse_args(words)
        return arguments.execute(arguments)
    except InputError as error:
        print(f"apbm-nav: {error}", file=sys.stderr)
        return 2
    except ModuleNotFoundError as error:
        if not (missing := missing_library(error)):
            raise
        print(f"apbm-nav: {missing}", file=sys.stderr)
        return 2
    except BrokenPipeError:  # As after `| head`. Python would complain once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        print("apbm-nav: interrupted", file=sys.stderr)
        return 130
