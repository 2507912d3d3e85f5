"""What all training and experiments share: checks of arguments, and the output folder."""

import argparse
import json
from collections.abc import Callable, Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from apbm_nav.io.logs.atomic import staged_files


def add_output_argument(parser: argparse.ArgumentParser, paper: str) -> None:
    default = Path("out", "reproduce", paper)
    parser.add_argument(
        "-o", "--output", type=Path, default=default, metavar="DIR", help=f"default: {default}"
    )


def table(title: str, heads: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Markdown. Floats get three significant digits, and None is an empty cell."""

    def line(cells: Sequence[object]) -> str:
        return "| " + " | ".join(map(_cell, cells)) + " |"

    return "\n".join([f"## {title}\n", line(heads), "|---" * len(heads) + "|", *map(line, rows)])


def write_output(
    folder: Path, parts: Sequence[str], figures: Mapping[str, Figure], numbers: Mapping[str, Any]
) -> None:
    """Print `parts`, and write them to results.md with the figures and results.json."""
    text = "\n\n".join(parts)
    print(text)
    with staged_files(folder) as staged:
        for name, figure in figures.items():
            figure.savefig(staged(f"{name}.png"), format="png", dpi=110)
        pictures = "".join(f"\n\n![{name}]({name}.png)" for name in figures)
        staged("results.md").write_text(f"{text}{pictures}\n", encoding="utf-8")
        encoded = json.dumps(numbers, indent=2, default=lambda array: array.tolist())
        staged("results.json").write_text(encoded + "\n")
    print(f"\nWrote {folder / 'results.md'}")


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return "" if value is None else str(value)


_MOST = 1_000_000


def count_from(least: int) -> Callable[[str], int]:
    def count(text: str) -> int:
        if not least <= int(text) <= _MOST:
            raise argparse.ArgumentTypeError(f"must be from {least} to {_MOST}, not {text}")
        return int(text)

    return count


def need(module: str) -> None:
    if find_spec(module) is None:
        raise ModuleNotFoundError(f"No module named {module!r}", name=module)
