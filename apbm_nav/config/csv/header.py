"""Finding the header of a text table, its delimiter, and the wanted columns in it."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from apbm_nav.config import InputError
from apbm_nav.config.csv.naming import (
    PER_SECOND,
    TIME_COLUMNS,
    Label,
    factor_of,
    label_of,
    places_of,
    unit_of,
    words_of,
)
from apbm_nav.config.csv.text import read_blocks

MAX_TITLE_LINES, _SEARCHED_LINES = 200, 5000
_DELIMITERS = ",;\t| "
#: A line that has none of these is no header. The e of an exponent does not count.
_LETTER = re.compile(r"[a-df-z]", re.IGNORECASE)
_DATA = re.compile(r"[\s\",;]*[-+]?\d")
#: Older PlotJuggler writes covariance[4,4] without quotes.
_MATRIX_INDEX = re.compile(r"\[(\d),(\d)\]")


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    cells: list[str]
    #: Where each wanted column that is present stands.
    places: dict[str, int]
    #: Ticks per second, for the time columns that state a unit.
    per_second: dict[str, float] = field(default_factory=dict)
    #: What converts the other columns to our units.
    factors: dict[str, float] = field(default_factory=dict)


def split_cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.strip()
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def first_lines(path: Path, title: int = MAX_TITLE_LINES) -> list[str]:
    """Enough for a title, a header and a sample of the rows."""
    block = next(read_blocks(path), (1, ""))[1]
    return block.split("\n", title + 200)[:-1] or [block]


def find_header(path: Path, required: Sequence[str], optional: Sequence[str]) -> Header:
    """The first line that names all `required` columns, with any delimiter."""
    wanted, nearest = [*required, *optional], None
    for header, labels in _readings(path, wanted):
        if header.places.keys() >= set(required) and len(labels) >= min(2, len(wanted)):
            return _checked(header, labels, f"{path}, line {header.line}")
        if nearest is None or len(header.places) > len(nearest.places):
            nearest = header
    if reason := beyond_title_limit(path, required):
        raise InputError(f"{path}: {reason}")
    if nearest is None:
        raise InputError(f"{path} is empty; it needs the columns {', '.join(required)}")
    missing = ", ".join(c for c in required if c not in nearest.places) or ", ".join(wanted)
    raise InputError(
        f"{path}, line {nearest.line}: no column {missing} in the header "
        f"{', '.join(nearest.cells)[:200]!r}"
    )


def beyond_title_limit(path: Path, required: Sequence[str]) -> str:
    """Words for a header that comes too late. Empty if there is no such one."""
    for header, _ in _readings(path, required, slice(MAX_TITLE_LINES, _SEARCHED_LINES)):
        if header.places.keys() >= set(required):
            return (
                f"its header is on line {header.line}, over the limit of {MAX_TITLE_LINES} lines. "
                "Delete the lines above it"
            )
    return ""


def likeliest_header(path: Path, wanted: Sequence[str]) -> Header:
    """The line that names most of `wanted`. Its units are not looked at."""
    best = Header(0, ",", [], {})
    for header, _ in _readings(path, wanted):
        if best.places and _DATA.match(header.cells[0] if header.cells else ""):
            break
        best = max(best, header, key=_fitness)
    return best


def _fitness(header: Header) -> tuple[int, bool]:
    return len(set(header.places.values())), len(header.cells) > 1


def _readings(
    path: Path, wanted: Sequence[str], lines: slice = slice(0, MAX_TITLE_LINES)
) -> Iterator[tuple[Header, list[Label]]]:
    """Each line taken as the header, with each delimiter that it has."""
    words = words_of(path)
    for number, line in enumerate(first_lines(path, lines.stop)[lines], start=lines.start + 1):
        line = _MATRIX_INDEX.sub(r"[\1;\2]", line.lstrip("#%\ufeff"))
        for delimiter in [mark for mark in _DELIMITERS if mark in line] or ",":
            if not line.strip():
                break
            cells = split_cells(line, delimiter)
            labels = [label_of(cell, words) for cell in cells] if _LETTER.search(line) else []
            places = {c: at[0] for c, at in places_of(wanted, labels).items()} if labels else {}
            # A title such as "t and speed of run 2" is prose, not a header with spaces.
            is_prose = delimiter == " " and 2 * len(set(places.values())) <= len(cells)
            yield Header(number, delimiter, cells, {} if is_prose else places), labels


def _checked(header: Header, labels: list[Label], place: str) -> Header:
    per_second, factors = {}, {}
    for column, matches in places_of(list(header.places), labels).items():
        if len(matches) > 1:
            numbers = " and ".join(str(other + 1) for other in matches[:5])
            raise InputError(f"{place}: columns {numbers} all stand for {column}; keep one")
        unit = unit_of(column, matches[0], labels)
        if column in TIME_COLUMNS and unit in PER_SECOND:
            per_second[column] = PER_SECOND[unit]
        elif (factor := factor_of(column, unit)) is None:
            raise InputError(
                f"{place}: column {column} is in {unit!r}; give SI units and radians, with lat and "
                "lon in degrees (or drop the unit from the header, where a setting converts it)"
            )
        elif factor != 1:
            factors[column] = factor
    return replace(header, per_second=per_second, factors=factors)
