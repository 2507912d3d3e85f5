"""How every part says what is wrong: an error, a warning with its remedy, or a status."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum

from apbm_nav.config.records import Stream, Value


class Level(IntEnum):
    """The levels of diagnostic_msgs/DiagnosticStatus."""

    OK = 0
    WARN = 1
    ERROR = 2


@dataclass(frozen=True)
class Status:
    """The health of one part, for /diagnostics and summary.json."""

    name: str
    level: Level
    message: str
    values: dict[str, float | int | str] = field(default_factory=dict)


@dataclass(frozen=True)
class Finding:
    #: Its key in `Findings`, which keeps one warning per cause.
    cause: str
    observed: str
    #: The settings that mend it.
    remedy: Mapping[str, Value] = field(default_factory=dict)
    #: What to do where settings are not enough.
    advice: str = ""
    #: The filter cannot make up for it, so the estimate is not to be trusted.
    spoils: bool = False

    @property
    def changes(self) -> str:
        return " and ".join(f"{name}={shown(value)}" for name, value in self.remedy.items())

    @property
    def action(self) -> str:
        changes = " and ".join(f"{name} to {shown(value)}" for name, value in self.remedy.items())
        return " ".join(filter(None, [changes and f"Set {changes}.", self.advice]))

    @property
    def text(self) -> str:
        return f"{self.observed} {self.action}".strip()


class Findings:
    """What is wrong with the data: one warning per cause, and a count of dropped samples."""

    def __init__(self) -> None:
        self.warnings: dict[str, str] = {}
        self.dropped: dict[str, int] = {}
        #: For each warning of dropped samples, the name of their stream.
        self.drops: dict[str, str] = {}
        #: The warnings that came with their remedy apart, for `apbm-nav check`.
        self.found: dict[str, Finding] = {}

    def warn(self, cause: str, text: str) -> None:
        """Keep `text`, which gives cause and remedy, unless `cause` has a warning already."""
        self.warnings.setdefault(cause, text)

    def note(self, finding: Finding | None) -> None:
        if finding and finding.cause not in self.warnings:
            self.found[finding.cause] = finding
            self.warnings[finding.cause] = finding.text

    def revise(self, earlier: Iterable[Finding], later: Iterable[Finding]) -> None:
        """Put `later` in the place of `earlier`, which rested on less evidence."""
        for finding in earlier:
            if self.found.get(finding.cause) == finding:
                del self.found[finding.cause], self.warnings[finding.cause]
        for finding in later:
            self.note(finding)

    def drop(self, stream: Stream, count: int, reason: str) -> None:
        """Count samples that were dropped because they `reason` ("are not finite")."""
        if count:
            self.dropped[stream.name] = self.dropped.get(stream.name, 0) + int(count)
            self.drops[cause := f"{stream.name} {reason}"] = stream.name
            self.warn(cause, f"Dropped {stream.name} samples that {reason}.")

    def take_back_drops(self, stream: Stream) -> None:
        """Its samples have been of use after all."""
        self.dropped.pop(stream.name, None)
        for cause in [cause for cause, name in self.drops.items() if name == stream.name]:
            del self.drops[cause], self.warnings[cause]


def shown(value: Value) -> str:
    """As it would be typed in a parameter file."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(shown, value))}]"
    if isinstance(value, str) and " " in value:
        return f'"{value}"'
    return str(value).lower() if isinstance(value, bool) else str(value)


def rounded(value: float, digits: int = 2) -> float:
    """To so many significant digits."""
    return float(f"{value:.{digits}g}")


class InputError(Exception):
    """A log, setting or argument cannot be used. The message names the place and the cause."""
