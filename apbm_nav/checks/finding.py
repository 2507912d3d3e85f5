"""One fault, with what to do about it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from apbm_nav.records import Findings
from apbm_nav.settings.schema import Value


@dataclass(frozen=True)
class Finding:
    #: Its key in `Findings`, which keeps one warning per cause.
    cause: str
    observed: str
    #: The settings that mend it.
    remedy: Mapping[str, Value] = field(default_factory=dict)
    #: What to do where settings are not enough.
    advice: str = ""

    @property
    def action(self) -> str:
        changes = " and ".join(f"{name} to {shown(value)}" for name, value in self.remedy.items())
        return " ".join(filter(None, [changes and f"Set {changes}.", self.advice]))

    @property
    def text(self) -> str:
        return f"{self.observed} {self.action}".strip()


def report(found: Mapping[str, Finding], findings: Findings) -> None:
    """Warn of those that are new."""
    for cause, finding in found.items():
        if cause not in findings.warnings:
            findings.warn(cause, finding.text)


def shown(value: Value) -> str:
    """As it would be typed in a parameter file."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(shown, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)


def rounded(value: float, digits: int = 2) -> float:
    """To so many significant digits."""
    return float(f"{value:.{digits}g}")
