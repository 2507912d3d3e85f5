"""Text as people and spreadsheets save it: its encodings, numbers and times."""

import io
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from datetime import datetime, timezone
from pathlib import Path

from apbm_nav.config import InputError
from apbm_nav.config.yaml_text import encoding_of

MAX_LINE_CHARACTERS = 100_000
MAX_FILE_BYTES = 100 * 10**9

_BLOCK_CHARACTERS = 1 << 19
_OTHER_FORMATS = {b"PK\x03\x04": "a spreadsheet or zip archive", b"\x1f\x8b": "compressed (gzip)"}


def read_blocks(path: Path) -> Iterator[tuple[int, str]]:
    """Blocks of text, each with the number of its first line. Only the last may lack a newline."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a regular file")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{path} is over the limit of {MAX_FILE_BYTES // 10**9} GB; split it")
        with path.open("rb") as raw:
            encoding = _encoding(path, raw.peek(4)[:4])
            # Names and numbers are ASCII, so a legacy code page can spoil only the notes.
            with io.TextIOWrapper(raw, encoding, errors="replace") as file:
                line = 1
                while block := file.read(_BLOCK_CHARACTERS):
                    block += file.readline(MAX_LINE_CHARACTERS + 1)
                    # A power loss leaves NULs where the last pages should be.
                    block = block.replace("\0", "").replace("\x1a", "")
                    _refuse_long_lines(path, line, block)
                    yield line, block
                    line += block.count("\n")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def _encoding(path: Path, start: bytes) -> str:
    for magic, what in _OTHER_FORMATS.items():
        if start.startswith(magic):
            raise InputError(f"{path} is {what}; save it as plain CSV")
    return encoding_of(start)


def _refuse_long_lines(path: Path, line: int, block: str) -> None:
    start = 0
    while len(block) - start > MAX_LINE_CHARACTERS:
        end = block.rfind("\n", start, start + MAX_LINE_CHARACTERS + 1)
        if end < 0:
            line += block.count("\n", 0, start)
            raise InputError(
                f"{path}, line {line}: over the limit of {MAX_LINE_CHARACTERS} characters"
            )
        start = end + 1


_NOT_GIVEN = {"", "na", "n/a", "#n/a", "null", "none", "-", "--"}
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "’": "'"})
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{groups}' ]\d{{3}})+(\{mark}\d*)?")
    for mark, groups in ((".", ","), (",", "."))
}
#: A spreadsheet's formats for a negative number: (1.5) and 1.5-.
_ACCOUNTING = re.compile(r"^\(([\d.,' ]+)\)$|^([\d.,' ]+)-$")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_ONE_MARK = re.compile(r"[+-]?(?:\d*|[\d.,' ]*[.,' ]\d{3})([.,])\d+(?:[eE][+-]?\d+)?")
_ISO_TIME = re.compile(
    r"(\d{4})[-/]?(\d\d)[-/]?(\d\d)[T ](\d\d):?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)?"
    r" ?(?:Z|UTC|([+-])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)


def decimal_mark(cells: Iterable[str]) -> str:
    """The mark that most of `cells` use. Those like 1,234 count only where there are no others."""
    votes = {".": [0, 0], ",": [0, 0]}
    for cell in (unicodedata.normalize("NFKC", cell).strip() for cell in cells):
        if len(cell) < 50 and (match := _ONE_MARK.fullmatch(cell)):
            votes[match[1]][bool(_EITHER_WAY.fullmatch(cell))] += 1
    return max(votes, key=votes.__getitem__)


def as_text(cell: str) -> str:
    """With a leading ' if a spreadsheet would take it for a formula."""
    return "'" * cell.startswith(("=", "+", "-", "@", "\t", "\r")) + cell


def to_number(cell: str, mark: str) -> float:
    """NaN for a cell that gives no value. Raises ValueError for one that is not a number."""
    text = unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY).strip().removeprefix("'")
    if text.lower() in _NOT_GIVEN:
        return math.nan
    text = _ACCOUNTING.sub(lambda match: f"-{match[1] or match[2]}", text)
    if _EITHER_WAY.fullmatch(text) and mark not in text:
        raise ValueError("the mark could set off decimals or thousands")
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^\d+\-{mark}]", "", text)
    return float(text.replace(",", "."))


def to_unix_time(cell: str) -> float | None:
    """Seconds from an ISO 8601 time, in UTC unless it has an offset. None for other text."""
    if not (match := _ISO_TIME.fullmatch(cell.strip())):
        return None
    year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[:6])
    whole = int(datetime(year, month, day, hour, minute, second, tzinfo=timezone.utc).timestamp())
    if match[8]:
        whole -= int(match[8] + "1") * (int(match[9]) * 3600 + int(match[10] or 0) * 60)
    digits = (match[7] or "0")[:12]
    return (whole * 10 ** len(digits) + int(digits)) / 10 ** len(digits)
