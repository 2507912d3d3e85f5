"""What an import gives: settings, and an account of them for the user."""

import re
from dataclasses import dataclass, field

from apbm_nav.config.records import Value

#: Parts of a topic's name that do not tell one sensor from another.
_COMMON = re.compile(
    r"(odom|odometry|pose|twist|data|raw|with|cov|covariance|stamped|node|initial|out|output|sensors?)\d*"
)


@dataclass
class Translation:
    settings: dict[str, Value]
    #: A sentence for each input that is used.
    used: list[str] = field(default_factory=list)
    #: For each reason, what was dropped for it.
    dropped: dict[str, list[str]] = field(default_factory=dict)
    #: What the files cannot tell, and what now works differently.
    to_check: list[str] = field(default_factory=list)
    #: The kinds of the sensors that are used.
    kinds: set[str] = field(default_factory=set)
    #: One of them tells where the robot is, and not only how it moves.
    is_placed: bool = False
    #: The topic on which one filter read the output of the other.
    chained: str = ""

    def guess(self, what: object, taken: str, remedy: str) -> None:
        self.to_check.append(f"{what} is taken {taken}. If that is wrong, {remedy}.")

    def drop(self, what: str, reason: str) -> None:
        if what not in (listed := self.dropped.setdefault(reason, [])):
            listed.append(what)

    def add_sensor(self, kind: str, topic: str, **settings: Value) -> str:
        """Name a sensor after its topic, and return what its settings begin with."""
        words = [w for w in re.findall("[a-z][a-z0-9]*", topic.lower()) if not _COMMON.fullmatch(w)]
        words = [word for word in words if word != kind]  # The first ones may name the robot.
        first = prefix = f"sensors.{(words or ['robot'])[-1][:20]}_{kind}"
        count = 1
        while f"{prefix}.kind" in self.settings:
            count += 1
            prefix = f"{first}{count}"
        given = {"kind": kind, "topic": topic, **settings}
        self.settings |= {f"{prefix}.{key}": value for key, value in given.items()}
        self.kinds.add(kind)
        return prefix
