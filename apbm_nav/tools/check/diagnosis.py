"""The stages' own checks, run over a log again and again, each time with the remedies so far.

That is needed because one fault hides the next: with a wrong unit, no mounting can be found.
"""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import cast

import numpy as np

from apbm_nav.checks.claims import claim_findings, stated_error
from apbm_nav.checks.imu.mounting import mounting_finding
from apbm_nav.checks.motion.fit import Offset
from apbm_nav.checks.motion.grid import HOP
from apbm_nav.checks.motion.verdicts import Verdicts
from apbm_nav.checks.motion.watch import MotionWatch
from apbm_nav.checks.rest import Rest, at_rest, rest_findings
from apbm_nav.checks.series import in_order, tells_motion
from apbm_nav.config import Array, Finding, Findings, InputError, Settings
from apbm_nav.config.records import INCREMENT
from apbm_nav.inertial.increments import END, FORCE, MISSING
from apbm_nav.runtime.estimator import Estimator
from apbm_nav.runtime.intake import Intake
from apbm_nav.runtime.stages.ins import InsStage
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.kind import Channel
from apbm_nav.vehicles import profile_of

Tables = dict[Channel, Array]

#: Each round may uncover one more fault. No log has had more on top of each other.
_MOST_ROUNDS = 5
_NO_IMU = Finding(
    "imu missing",
    "The log has no IMU, so all motion is taken from the other sensors. If the vehicle has one, "
    "record it, or name its topic in topics.imu.",
    {"imu.enabled": False},
)


class Diagnosis:
    def __init__(self, settings: Settings, raw: Tables, found: Iterable[Finding]) -> None:
        self.settings, self._raw = settings, raw
        #: By cause. A remedy holds all that its finding needs, also from later rounds.
        self.findings: dict[str, Finding] = {}
        #: The causes that need no trial to be believed, such as a unit.
        self.certain: set[str] = set()
        #: Those whose remedy widens an error.
        self.of_noise: set[str] = set()
        self.can_navigate = True
        #: Whether there is a whole one.
        self.has_imu = False
        self.rest: Rest | None = None
        #: What each sensor's stamps lack before the remedies, if the motion shows it.
        self.offsets: dict[Channel, Offset | None] = {}
        self.stated_errors: dict[Channel, float | None] = {}
        #: Of the last round.
        self.verdicts: Verdicts | None = None
        self._given = settings
        self._note(found)

    def run(self, on_progress: Callable[[float], object]) -> None:
        for number in range(_MOST_ROUNDS):
            on_progress(number / _MOST_ROUNDS)
            if not self._round():
                break
        increments, sensors, _ = self._cleaned(self.settings)
        if not (self.can_navigate and len(increments)):
            return
        moving = {stream: rows for stream, rows in sensors.items() if tells_motion(stream)}
        self.stated_errors = {stream: stated_error(stream, rows) for stream, rows in moving.items()}
        self.rest = at_rest(increments, moving) if self.has_imu else None
        found = rest_findings(self.settings, self.rest) if self.rest else []
        found += claim_findings(self.settings, increments, moving)
        self.of_noise = {finding.cause for finding in found}
        self._note(found)

    def _round(self) -> bool:
        """Whether it has changed a setting."""
        settings = self._with_whole_imu()
        increments, sensors, said = self._cleaned(settings)
        # The motion tells a mounting better. What the stages do meanwhile is of no interest here.
        plain = [
            replace(f, advice="") if f.remedy else f for f in said if f.cause != "imu mounting"
        ]
        self.certain |= {finding.cause for finding in plain}
        if self._note(plain):
            return True
        if not (self.can_navigate and len(increments)):
            return False
        self.verdicts = verdicts = _verdicts(settings, increments, sensors)
        self.offsets = {
            stream: offset and offset._replace(value=offset.value + self._shift(stream))
            for stream, offset in verdicts.offsets.items()
        }
        found = verdicts.findings(is_fine=True)
        up = np.median(increments[:, FORCE : FORCE + 3], axis=0)
        if (
            self.has_imu
            and settings.text("mechanization") == "strapdown"
            and math.hypot(*up) > 1
            and not any(f.cause.startswith("imu") for f in found)
        ):
            askew = mounting_finding(settings, up, None, profile_of(settings).max_mean_tilt)
            found = [askew, *found] if askew else found
        # What no setting mends may yet be the effect of what one does.
        mended = [finding for finding in found if finding.remedy]
        return self._note(mended) or self._note(found)

    def _shift(self, stream: Channel) -> float:
        now, given = (
            stream.time_offset(s) - IMU.time_offset(s) for s in (self.settings, self._given)
        )
        return now - given

    def _note(self, findings: Iterable[Finding]) -> bool:
        before = self.settings.given
        for finding in findings:
            if earlier := self.findings.get(finding.cause):
                finding = replace(earlier, remedy={**earlier.remedy, **finding.remedy})
            self.findings[finding.cause] = finding
            self.settings = self.settings.overridden(finding.remedy)
        return self.settings.given != before

    def _with_whole_imu(self) -> Settings:
        """Where a reduced mechanization has a whole IMU, the checks may use all of it."""
        readings = np.nan_to_num(self._raw.get(IMU, np.zeros((1, IMU.width)))[:, 1:])
        is_whole = (readings != readings[0]).any(axis=0).all()
        return self.settings.overridden({"mechanization": "strapdown"} if is_whole else {})

    def _cleaned(self, settings: Settings) -> tuple[Array, Tables, list[Finding]]:
        """The increments and the clean rows that `aiding` would get, and what was said of them."""
        estimator, said = Estimator.of(settings), Findings()
        ins, intake = cast(InsStage, estimator.stages["ins"]), Intake(settings, said)
        others = (intake.clean(s, rows) for s, rows in self._raw.items() if s.kind is not IMU.kind)
        sensors = {s: in_order(rows) for s, rows in others if len(rows) and s.is_enabled(settings)}
        estimator.stages = {"ins": ins}
        increments = [np.empty((0, INCREMENT.width))]
        with suppress(InputError):  # The last run of the check says what it lacks.
            messages = estimator.replay({stream: [rows] for stream, rows in self._raw.items()})
            increments += [rows for stream, rows in messages if stream is INCREMENT]
        self.can_navigate = not ins.refusal
        found = [*ins.findings.found.values(), *said.found.values()]
        if IMU not in self._raw and settings.flag("imu.enabled"):
            found.append(_NO_IMU)
        self.has_imu = len(increments) > 1 and not increments[-1][-1, MISSING]
        return in_order(np.concatenate(increments)), sensors, found


def _verdicts(settings: Settings, increments: Array, sensors: Tables) -> Verdicts:
    """Exactly those that the `aiding` stage ends with."""
    watch = MotionWatch(settings)
    for stream, rows in sensors.items():
        watch.add(stream, rows)
    starts = np.flatnonzero(np.diff(increments[:, END] // (HOP / 2)))
    for block in np.split(increments, starts + 1):
        if watch.add(INCREMENT, block) and (verdicts := Verdicts(watch)).is_settled:
            return verdicts
    watch.finish()
    return Verdicts(watch)
