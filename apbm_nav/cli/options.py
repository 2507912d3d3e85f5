"""Arguments and notices that several subcommands share."""

import argparse
import sys
from pathlib import Path

from apbm_nav.settings import VEHICLES, Settings, load_settings


def add_settings_arguments(parser: argparse.ArgumentParser, vehicle: str | None = None) -> None:
    """`--vehicle` is required unless `vehicle` gives its default."""
    parser.add_argument("--vehicle", choices=VEHICLES, default=vehicle, required=vehicle is None)
    parser.add_argument(
        "--config",
        type=Path,
        action="append",
        metavar="FILE",
        help="a ROS parameter file; may be repeated",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="override one setting; may be repeated",
    )


def add_start_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--init-from-reference",
        action="store_true",
        help="start from the first position of the log's reference",
    )


def settings_from(arguments: argparse.Namespace) -> Settings:
    return load_settings(arguments.vehicle, arguments.config, arguments.set)


def explain_compiling() -> None:
    """Have the first run after an install say why it is slow."""
    from apbm_nav.compiled import on_first_compile  # Importing numba takes a while.

    notice = "Compiling for this machine, which takes under a minute. Later runs start at once."
    on_first_compile(lambda: print(notice, file=sys.stderr))
