"""For commands whose first argument picks a module with arguments of its own."""

import argparse
from collections.abc import Mapping
from importlib import import_module


def add_choice(parser: argparse.ArgumentParser, label: str, choices: Mapping[str, str]) -> None:
    listing = "; ".join(f"{name}: {summary}" for name, summary in choices.items())
    parser.add_argument("choice", choices=choices, metavar=label, help=listing)
    parser.add_argument("rest", nargs=argparse.REMAINDER, help=f"see {label} --help")


def execute_choice(command: str, package: str, arguments: argparse.Namespace) -> int:
    """The module has `add_arguments(parser)` and `execute(arguments)`, as a command does."""
    module = import_module(f"{package}.{arguments.choice.replace('-', '_')}")
    parser = argparse.ArgumentParser(
        prog=f"apbm-nav {command} {arguments.choice}", description=module.__doc__
    )
    module.add_arguments(parser)
    return module.execute(parser.parse_args(arguments.rest))
