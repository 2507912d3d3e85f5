"""What a node says on the console: each warning once, and each change of a status that lasts."""

import re
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from apbm_nav.config import Findings, Level, Status

#: Seconds that a change must last.
_LASTING = 1.0
#: One status gets at most so many lines in so many seconds, however often it changes.
_MOST_LINES, _WINDOW = 8, 120.0
_NUMBER = re.compile(r"(?<![\w/])[-+]?\d[\d.]*")

_Gist = tuple[Level, object]
_NOTHING: _Gist = (Level.OK, None)


def _gist(status: Status) -> _Gist:
    """All that matters of a status: "silent for 4 s" is no news after "silent for 3 s"."""
    return status.level, status.values.get("state") or _NUMBER.sub("", status.message)


@dataclass
class _Record:
    said: _Gist = _NOTHING
    seen: _Gist = _NOTHING
    since: float = 0.0
    lines: deque[float] = field(default_factory=lambda: deque(maxlen=_MOST_LINES))


class Console:
    """Of a status with a label, it says every change. Of the others, trouble and its end.

    The statuses at the start are no news, except where one with a label waits for something.
    """

    def __init__(self, logger: Any, labels: Mapping[str, str], start: Iterable[Status]) -> None:
        self._logger, self._labels = logger, labels
        self._warned: set[str] = set()
        self._records = {
            status.name: _Record(said=_gist(status))
            for status in start
            if status.name not in labels or status.level is Level.OK
        }

    def warn(self, *findings: Findings) -> None:
        for found in findings:
            for cause, text in found.warnings.items():
                if cause not in self._warned:
                    self._warned.add(cause)
                    self._say(Level.WARN, text)

    def update(self, statuses: Iterable[Status], now: float) -> None:
        for status in statuses:
            record, gist = self._records.setdefault(status.name, _Record()), _gist(status)
            if gist != record.seen:
                record.seen, record.since = gist, now
            is_news = status.name in self._labels or status.level or record.said[0]
            has_lasted = "state" in status.values or now >= record.since + _LASTING
            has_room = len(record.lines) < _MOST_LINES or now >= record.lines[0] + _WINDOW
            if gist != record.said and is_news and has_lasted and has_room:
                record.said = gist
                record.lines.append(now)
                self._say(status.level, self._line(status))

    def _line(self, status: Status) -> str:
        text, state = status.message, str(status.values.get("state", ""))
        if state not in text:
            text = f"{state}: {text}"
        return f"{self._labels.get(status.name, status.name)}: {text}"

    def _say(self, level: Level, text: str) -> None:
        # rclpy wants one severity for each line of source.
        if level is Level.OK:
            self._logger.info(text)
        elif level is Level.WARN:
            self._logger.warning(text)
        else:
            self._logger.error(text)
