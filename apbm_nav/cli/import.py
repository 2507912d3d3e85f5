"""`apbm-nav import`: turn robot_localization's parameter files into ours."""

import argparse
import textwrap
from collections.abc import Iterator
from pathlib import Path

from apbm_nav.cli.options import add_namespace_argument
from apbm_nav.config import InputError
from apbm_nav.config.files import parameter_file_text
from apbm_nav.io.logs.atomic import staged_files
from apbm_nav.runtime.configuration import VEHICLES, load_settings
from apbm_nav.tools.importing import translate
from apbm_nav.tools.importing.translation import Translation

_WIDTH = 98


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="of ROS 2 or ROS 1; give all files of one robot's filters and navsat_transform",
    )
    parser.add_argument("--vehicle", choices=VEHICLES, required=True)
    add_namespace_argument(parser)
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="OUT.yaml", help="the file to write"
    )


def execute(arguments: argparse.Namespace) -> int:
    output: Path = arguments.output
    result = translate(arguments.files, arguments.vehicle, arguments.namespace)
    if output.exists() and any(output.samefile(file) for file in arguments.files):
        raise InputError(f"{output} is the file to import; name another with -o")
    if output.exists() and output.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"{output} exists and is no parameter file; name a .yaml file with -o")
    try:
        load_settings(arguments.vehicle).overridden(result.settings)
    except InputError as error:
        raise InputError(f"{arguments.files[0]} cannot be imported: {error}") from error
    lines = list(_account(result))
    comment = ["Written by `apbm-nav import` from robot_localization's parameters.", "", *lines]
    text = "".join(f"# {line}".rstrip() + "\n" for line in comment)
    with staged_files(output.parent) as staged:
        staged(output.name).write_text(text + parameter_file_text(result.settings), "utf-8")
    print(*lines, sep="\n")
    print(f"Wrote {output}. Give it to a launch as config:=, or to `up` or `run` as --config.")
    return 0


def _account(result: Translation) -> Iterator[str]:
    yield "Used:"
    for entry in result.used:
        yield from _wrapped(entry)
    yield from ("", "Dropped:" if result.dropped else "Nothing was dropped.")
    for reason, names in result.dropped.items():
        yield from _wrapped(", ".join(names))
        yield from _wrapped(reason, "    ", "    ")
    yield from ("", "Please check:")
    for entry in result.to_check:
        yield from _wrapped(entry)
    yield ""


def _wrapped(text: str, first: str = "- ", rest: str = "  ") -> list[str]:
    # Names come from the file, and must not steer a terminal or end a comment.
    plain = "".join(letter if letter.isprintable() else "?" for letter in text)
    return textwrap.wrap(plain, _WIDTH, initial_indent=first, subsequent_indent=rest)
