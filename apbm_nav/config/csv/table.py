"""Named columns of a CSV file, however it was saved."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np

from apbm_nav.config import Array, Findings, InputError
from apbm_nav.config.csv.header import Header, find_header, first_lines, split_cells
from apbm_nav.config.csv.naming import TIME_COLUMNS
from apbm_nav.config.csv.text import decimal_mark, read_blocks, to_number, to_unix_time

_MAX_LINES_IN_A_CELL = 20
#: A row that opens with one of these is not a comment.
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|#+[,;\t])", re.IGNORECASE)


class Table:
    """Named columns of a CSV file, as float64 in the order `required`, then `optional`.

    Absent columns and empty cells are NaN. So are unreadable cells, which `findings` is told of.
    Times (`t`, `start`, `end`) come out in seconds, and all else in our units. Rows come in the
    file's order: see `ordering`.

    `words` gives a column a function for cells that are not numbers. Its ValueError says what the
    cell should have been. A `header` says where the columns are, if their names do not. The
    columns in `texts` hold any text, and `text` gives it for the number that stands in its place.
    """

    def __init__(
        self,
        path: Path | str,
        required: Sequence[str],
        optional: Sequence[str] = (),
        findings: Findings | None = None,
        words: Mapping[str, Callable[[str], float]] = {},
        header: Header | None = None,
        texts: Sequence[str] = (),
    ) -> None:
        self.path = Path(path)
        self.columns = (*required, *optional)
        self.findings = findings or Findings()
        self._text_columns = texts
        self._texts: list[str] = []
        self._required, self._words = tuple(required), words
        self._header = header or find_header(self.path, required, optional)
        #: The wanted columns that the file has.
        self.present = tuple(name for name in self.columns if name in self._header.places)
        self._places = [self._header.places[name] for name in self.present]
        self._per_second = dict(self._header.per_second)
        sample = (self._split(line) for line in first_lines(self.path)[self._header.line :])
        self._mark = decimal_mark(
            cells[at] for cells in sample for at in self._places if at < len(cells)
        )
        self._complaints: dict[str, str] = {}

    def __iter__(self) -> Iterator[Array]:
        """The rows, in chunks."""
        targets = [self.columns.index(name) for name in self.present]
        readable = np.zeros(len(self.columns), dtype=bool)
        for first_line, block in read_blocks(self.path):
            *lines, unfinished = block.split("\n")
            if unfinished.strip() and first_line + len(lines) > self._header.line:
                if self._is_cut_off(unfinished, lines):
                    self._warn("cut", first_line + len(lines), "the last row is cut off; left out")
                else:
                    lines.append(unfinished)
            skipped = max(0, self._header.line + 1 - first_line)
            values = self._parse_clean(lines[skipped:])
            if values is None:
                values = self._parse_any(lines[skipped:], first_line + skipped)
            if len(values):
                rows = np.full((len(values), len(self.columns)), np.nan)
                rows[:, targets] = values
                self._convert(rows)
                readable |= ~np.isnan(rows).all(axis=0)
                yield rows
        for name in self._required:
            complaint = self._complaints.get(name) or self._complaints.get("cell count")
            if complaint and not readable[self.columns.index(name)]:
                raise InputError(f"{complaint}, and no other row has a readable {name}")

    def read(self) -> Array:
        """All rows at once."""
        return np.concatenate([np.empty((0, len(self.columns))), *self])

    def text(self, number: float) -> str:
        return "" if math.isnan(number) else self._texts[int(number)]

    def _split(self, line: str) -> list[str]:
        return split_cells(line, self._header.delimiter)

    def _parse_clean(self, lines: list[str]) -> Array | None:
        """The quick way, which gives up at anything but plain numbers in a full grid."""
        delimiter, text = self._header.delimiter, "\n".join(lines)
        if self._text_columns:
            return None
        if '"' in text or text.count(delimiter) != len(lines) * (len(self._header.cells) - 1):
            return None
        if not text.strip() or (self._mark == "," and ("." in text or delimiter == ",")):
            return None
        if self._mark == ",":
            lines = text.replace(",", ".").split("\n")
        try:
            return np.loadtxt(
                lines, delimiter=delimiter, usecols=self._places, comments=None, ndmin=2
            )
        except ValueError:
            return None

    def _parse_any(self, lines: list[str], first_line: int) -> Array:
        rows, width = [], len(self._header.cells)
        needed = 1 + max(self._header.places[name] for name in self._required)
        for number, cells in self._records(lines, first_line):
            if not "".join(cells).strip() or cells == self._header.cells:
                continue
            if len(cells) < needed or "".join(cells[width:]).strip():
                # Cells may have shifted, so none of them can be trusted.
                complaint = f"{len(cells)} cells under a header of {width}"
                self._complain("cell count", number, complaint, "such rows are left out")
                continue
            cells += [""] * (width - len(cells))
            wanted = zip(self.present, self._places, strict=True)
            rows.append([self._number(cells[at], name, number) for name, at in wanted])
        return np.array(rows, dtype=float)

    def _records(self, lines: list[str], first_line: int) -> Iterator[tuple[int, list[str]]]:
        """Cells by line number. A quoted note may span lines, yet a stray quote swallows none."""
        numbered = enumerate(lines)
        for index, line in numbered:
            if line.startswith("#") and not _SPREADSHEET_ERROR.match(line):
                continue
            if line.count('"') % 2:
                rest = lines[index + 1 : index + _MAX_LINES_IN_A_CELL]
                count = next((at + 1 for at, more in enumerate(rest) if '"' in more), 0)
                joined = " ".join(chain([line], rest[:count]))
                if count and len(self._split(joined)) == len(self._header.cells):
                    line = joined
                    list(islice(numbered, count))
            yield first_line + index, self._split(line)

    def _number(self, cell: str, column: str, line: int) -> float:
        if not cell:
            return math.nan
        if column in self._text_columns:
            self._texts.append(cell.strip())
            return len(self._texts) - 1
        if self._mark == ".":
            try:
                return float(cell)
            except ValueError:
                pass
        try:
            if column in TIME_COLUMNS and (seconds := to_unix_time(cell)) is not None:
                return seconds
            return to_number(cell, self._mark)
        except ValueError:
            kind = "a number or an ISO 8601 time" if column in TIME_COLUMNS else "a plain number"
        if column in self._words:
            try:
                return self._words[column](cell)
            except ValueError as error:
                kind = str(error)
        complaint = f"{column} is {cell[:40]!r}, not {kind}"
        self._complain(column, line, complaint, "such cells count as not given")
        return math.nan

    def _is_cut_off(self, last: str, earlier: list[str]) -> bool:
        """Whether a last line with no newline is short of cells, or of digits in its last cell."""
        cells, width = self._split(last), len(self._header.cells)
        if last.startswith("#") or len(cells) > max(self._places) + 1:
            return False
        if len(cells) < width:
            return len(cells) < len(self._split(earlier[-1])) if earlier else True
        rows = (row for row in map(self._split, earlier[-50:]) if row != self._header.cells)
        others = [row[-1] for row in rows if len(row) == width]
        digits = [len(cell.strip().lstrip("+-")) for cell in (cells[-1], *others)]
        return len(others) > 10 and digits[0] < min(digits[1:])

    def _convert(self, rows: Array) -> None:
        for name in set(TIME_COLUMNS).intersection(self.present):
            times = rows[:, self.columns.index(name)]
            if name not in self._per_second and (guess := ticks_per_second(times)):
                self._per_second[name] = guess
            times[:] = to_seconds(times, self._per_second.get(name, 1.0))
        with np.errstate(over="ignore"):
            for name, factor in self._header.factors.items():
                rows[:, self.columns.index(name)] *= factor

    def _complain(self, cause: str, line: int, complaint: str, outcome: str) -> None:
        self._complaints.setdefault(cause, f"{self.path}, line {line}: {complaint}")
        self._warn(cause, line, f"{complaint}; {outcome}")

    def _warn(self, cause: str, line: int, text: str) -> None:
        self.findings.warn(f"{self.path.name} {cause}", f"{self.path.name}, line {line}: {text}.")


def ticks_per_second(times: Array) -> float | None:
    """From 1973 to 5138, Unix times in s, ms, µs and ns do not overlap. None if there are none."""
    usable = np.sort(times[np.isfinite(times) & (times > 0)][:101])
    if not len(usable):
        return None
    return float(1e3 ** np.searchsorted([1e11, 1e14, 1e17], usable[len(usable) // 2]))


def to_seconds(times: Array, per_second: float) -> Array:
    if per_second != 1e9:
        return times / per_second
    # Above 2⁵³ the last digits are rounding noise, which seconds would not have.
    return np.where(np.abs(times) > 2**53, np.round(times / 1e3) / 1e6, times / 1e9)
