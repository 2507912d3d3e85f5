"""The checks that the `aiding` stage runs on its inputs."""

from collections import deque

import numpy as np

from apbm_nav.checks.arrival import ArrivalWatch
from apbm_nav.checks.claims import claim_findings
from apbm_nav.checks.motion.verdicts import Verdicts
from apbm_nav.checks.motion.watch import MotionWatch
from apbm_nav.checks.series import in_order, tells_motion
from apbm_nav.config import Array, Finding, Findings, Settings, Stream
from apbm_nav.config.records import INCREMENT
from apbm_nav.inertial.increments import END, START
from apbm_nav.sensors import inputs_of
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.reference import INITIAL_POSE

#: Seconds after which the stated accuracies are looked at.
_LOOKS = (12.0, 60.0)
_MOST_TABLES = 30_000


class InputWatch:
    """Only looks and says. Nothing here changes the estimate."""

    def __init__(self, settings: Settings, findings: Findings) -> None:
        self._findings = findings
        self._found: dict[str, Finding] = {}
        self._arrivals = ArrivalWatch(settings, self._found)
        self._settings = settings
        moving = filter(tells_motion, inputs_of(settings))
        self._opening = {s: deque[Array](maxlen=_MOST_TABLES) for s in (INCREMENT, *moving)}
        self._looks = list(_LOOKS)
        self._motion: MotionWatch | None = MotionWatch(settings)
        self._of_motion: list[Finding] = []

    def add(self, stream: Stream, rows: Array) -> None:
        """Take increments, or clean rows of a sensor, as they arrive."""
        if not len(rows):
            return
        if stream is INCREMENT:
            end = rows.item(-1, END)
            self._arrivals.advance(rows.item(0, START), end, min(end - rows.item(-1, START), 1.0))
        elif isinstance(stream, Channel) and stream is not INITIAL_POSE:
            self._arrivals.add(stream, rows)
        if self._motion and self._motion.add(stream, rows):
            self._judge(self._motion)
        if self._looks:
            self._keep_opening(stream, rows)
        for finding in self._found.values():
            self._findings.note(finding)

    def finish(self) -> None:
        if self._motion:
            self._motion.finish()
            self._judge(self._motion)

    def _judge(self, motion: MotionWatch) -> None:
        verdicts = Verdicts(motion)
        earlier, self._of_motion = self._of_motion, verdicts.findings()
        self._findings.revise(earlier, self._of_motion)
        if verdicts.is_settled:
            self._motion = None

    def _keep_opening(self, stream: Stream, rows: Array) -> None:
        if (kept := self._opening.get(stream)) is None:
            return
        kept.append(rows)
        if stream is not INCREMENT or rows.item(-1, END) < kept[0].item(0, END) + self._looks[0]:
            return
        del self._looks[0]
        tables = {s: in_order(np.concatenate(kept)) for s, kept in self._opening.items() if kept}
        increments = tables[INCREMENT]
        sensors = {s: rows for s, rows in tables.items() if isinstance(s, Channel)}
        for finding in claim_findings(self._settings, increments, sensors):
            self._found.setdefault(finding.cause, finding)
        if not self._looks:
            self._opening.clear()
