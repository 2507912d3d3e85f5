"""Numbers and times, as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import datetime, timezone

_NOT_GIVEN = {"", "na", "n/a", "#n/a", "null", "none", "-", "--"}
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "’": "'"})
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{groups}' ]\d{{3}})+(\{mark}\d*)?")
    for mark, groups in ((".", ","), (",", "."))
}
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


def to_number(cell: str, mark: str) -> float:
    """NaN for a cell that gives no value. Raises ValueError for one that is not a number."""
    text = unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY).strip().removeprefix("'")
    if text.lower() in _NOT_GIVEN:
        return math.nan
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
