"""Arguments and notices that several subcommands share."""

import argparse
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path

from apbm_nav.config import Settings
from apbm_nav.runtime.configuration import VEHICLES, load_settings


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
    add_namespace_argument(parser)


def add_namespace_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--namespace",
        metavar="NS",
        help="the robot's, which picks its sections of a parameter file; live, also its topics",
    )


def add_start_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--init-from-reference",
        action="store_true",
        help="start from the first position of the log's reference",
    )


def settings_from(arguments: argparse.Namespace) -> Settings:
    return load_settings(arguments.vehicle, arguments.config, arguments.set, arguments.namespace)


#: For each choice: its module in `papers`, and a summary.
Choices = Mapping[str, tuple[str, str]]


def add_choice(parser: argparse.ArgumentParser, label: str, choices: Choices) -> None:
    listing = "; ".join(f"{name}: {summary}" for name, (_, summary) in choices.items())
    parser.add_argument("choice", choices=choices, metavar=label, help=listing)
    parser.add_argument("rest", nargs=argparse.REMAINDER, help=f"see {label} --help")


def execute_choice(command: str, choices: Choices, arguments: argparse.Namespace) -> int:
    """The module has `add_arguments(parser)` and `execute(arguments)`, as a command does."""
    module = import_module(f"apbm_nav.tools.papers.{choices[arguments.choice][0]}")
    parser = argparse.ArgumentParser(
        prog=f"apbm-nav {command} {arguments.choice}", description=module.__doc__
    )
    module.add_arguments(parser)
    return module.execute(parser.parse_args(arguments.rest))
