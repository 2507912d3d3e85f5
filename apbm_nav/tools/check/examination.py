"""One log from its inventory to the remedies that have stood their trial."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from apbm_nav.checks.motion.fit import Offset
from apbm_nav.checks.rest import Rest
from apbm_nav.config import Finding, Findings, InputError, Level, Settings, Status, Tells
from apbm_nav.config.records import INCREMENT, Value
from apbm_nav.inertial.increments import MAX_GAP
from apbm_nav.io.logs import Log, open_log
from apbm_nav.io.logs.bags.files import topic_types
from apbm_nav.runtime.assembly import build_navigator
from apbm_nav.runtime.estimator import Estimator
from apbm_nav.sensors import inputs_of
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.kind import Channel
from apbm_nav.tools.check.coverage import coverage
from apbm_nav.tools.check.diagnosis import Diagnosis, Tables
from apbm_nav.tools.check.proposals import in_place_of_wheels, unnamed_sensors
from apbm_nav.tools.check.trials import Bench, Trial
from apbm_nav.tools.inventory import Inventory, early_ends, opening, span_finding, take_inventory

#: s. The least and the most of a log that one trial covers, and what all together may.
_TRIAL_TIME, _ALL_TRIALS_TIME = (120.0, 600.0), 3000.0
#: Hz. With more measurements than this, trials are shorter.
_USUAL_RATE = 40.0
#: s. A trial begins so long before the first manoeuvre.
_LEAD_IN = 20.0
#: The share of the work that is done after reading, the diagnosis and the trials.
_READ, _DIAGNOSED, _TRIED = 0.1, 0.3, 0.85

#: Causes that are faults whether or not their remedy helps.
_STAYS_A_FAULT = (" zero", " frame", " ratio", " kind")
#: And those that are none: a file that is not read, or the second of two sensors.
_PASSED_OVER = ("unread files", " choice")

#: Takes what is being done, and the share of all the work that is done.
Progress = Callable[[str, float], object]


@dataclass
class Checkup:
    log: Log
    #: With the remedies applied.
    settings: Settings
    streams: dict[Channel, Inventory]
    #: The type of every topic of a bag. Empty for a CSV folder.
    topics: dict[str, str]
    findings: list[Finding] = field(default_factory=list)
    #: Those whose remedy did not stand its trial.
    declined: list[Finding] = field(default_factory=list)
    #: By the cause of the finding.
    trials: dict[str, Trial] = field(default_factory=dict)
    #: What the log could show; and what not, with the drive that would.
    checked: list[str] = field(default_factory=list)
    unknown: list[str] = field(default_factory=list)
    #: What the log has, and what was passed over.
    unused: list[str] = field(default_factory=list)
    rest: Rest | None = None
    #: What each sensor's stamps lack before the remedies, if the motion shows it.
    offsets: dict[Channel, Offset | None] = field(default_factory=dict)
    stated_errors: dict[Channel, float | None] = field(default_factory=dict)
    #: Of a run with the remedies.
    statuses: list[Status] = field(default_factory=list)

    @property
    def remedies(self) -> dict[str, Value]:
        return _remedies(self.findings)

    def note(self, findings: Iterable[Finding]) -> None:
        known = {finding.cause for finding in (*self.findings, *self.declined)}
        self.findings += [finding for finding in findings if finding.cause not in known]

    def note_warnings(self, said: Findings) -> None:
        """A remedy that only a stage has named was not tried, and so is left out."""
        for cause, text in said.warnings.items():
            advice = ""
            if count := said.dropped.get(said.drops.get(cause, "")):
                advice = f"None, if {count} lost in all is few. Else see to the sensor's driver."
            found = said.found.get(cause, Finding(cause, text, advice=advice))
            self.note([Finding(cause, found.observed) if found.remedy else found])


def check_log(
    source: Path | str | Log, settings: Settings, on_progress: Progress = lambda *_: None
) -> Checkup:
    """A log that is open already must have been opened with `settings` and all sensors."""
    on_progress("Reading", 0.0)
    log = source if isinstance(source, Log) else open_log(source, settings, all_sensors=True)
    on_comparing = _between(on_progress, "Comparing the sensors", _READ, _DIAGNOSED)
    log, proposed = _with_sensors(log, settings, [], unnamed_sensors(log, settings))
    streams, raw, diagnosis = _diagnosed(log, settings, proposed, on_comparing)
    if others := list(in_place_of_wheels(log, diagnosis.settings, diagnosis.findings)):
        log, proposed = _with_sensors(log, settings, proposed, others)
        streams, raw, diagnosis = _diagnosed(log, settings, proposed, on_comparing)
    checkup = Checkup(log, settings, streams, topic_types(log))
    checkup.rest, checkup.offsets = diagnosis.rest, diagnosis.offsets
    checkup.stated_errors = diagnosis.stated_errors

    _try_remedies(checkup, diagnosis, raw, _between(on_progress, "Trying", _DIAGNOSED, _TRIED))
    checkup.settings = _applied(checkup, checkup.findings)
    raw = {stream: rows for stream, rows in raw.items() if stream in inputs_of(checkup.settings)}
    checkup.streams = {stream: streams[stream] for stream in raw}
    checkup.checked, checkup.unknown = coverage(diagnosis, list(raw))
    used = (IMU, *build_navigator(checkup.settings).by_stream)
    ends = {stream: log.last_stamp(stream) for stream in raw if stream in used}
    checkup.note(early_ends(checkup.settings, ends, diagnosis.findings))
    if IMU in streams and (longest := streams[IMU].longest_interval) > MAX_GAP:
        observed = f"The IMU is silent for up to {longest:.1f} s, and the filter must align again."
        advice = "Look for a loose cable, a starved driver or a recorder that drops messages."
        checkup.note([Finding("imu gap", observed, advice=advice)])
    if diagnosis.can_navigate:
        _navigate(checkup, raw, _between(on_progress, "Navigating", _TRIED, 1.0))
    if "imu missing" in diagnosis.findings:
        log.findings.warnings.pop("no imu", None)
    for cause in [cause for cause in log.findings.warnings if cause.endswith(_PASSED_OVER)]:
        checkup.unused.append(log.findings.warnings.pop(cause))
    checkup.note_warnings(log.findings)
    return checkup


def _with_sensors(
    log: Log, settings: Settings, proposed: list[Finding], more: list[Finding]
) -> tuple[Log, list[Finding]]:
    """The log read again with `more` sensors, and all the proposals that it then has."""
    if not _remedies(more):
        return log, [*proposed, *more]
    try:
        wider = settings.overridden(_remedies([*proposed, *more]))
        return open_log(log.path, wider, all_sensors=True), [*proposed, *more]
    except InputError:
        for one in more if len(more) > 1 else ():  # One that cannot be read must not stop the rest.
            log, proposed = _with_sensors(log, settings, proposed, [one])
        return log, proposed


def _diagnosed(
    log: Log, settings: Settings, proposed: list[Finding], on_progress: Callable[[float], object]
) -> tuple[dict[Channel, Inventory], Tables, Diagnosis]:
    streams = {stream: take_inventory(log.read(stream)) for stream in log.streams}
    raw = {stream: opening(log.read(stream)) for stream in log.streams}
    settings = settings.overridden({**_remedies(proposed), **log.implied_settings})
    apart = [found for stream in streams if (found := span_finding(settings, stream, streams))]
    diagnosis = Diagnosis(settings, raw, [*proposed, *apart])
    diagnosis.run(on_progress)
    return streams, raw, diagnosis


def _applied(checkup: Checkup, findings: Iterable[Finding]) -> Settings:
    """With these remedies and /tf_static, but for the settings of sensors that are not taken up."""
    remedies = _remedies(findings)
    kinds = {name: value for name, value in remedies.items() if name.endswith(".kind")}
    known = checkup.settings.overridden(kinds).schema
    values = {**checkup.log.implied_settings, **remedies}
    return checkup.settings.overridden({n: value for n, value in values.items() if n in known})


def _try_remedies(
    checkup: Checkup, diagnosis: Diagnosis, raw: Tables, on_progress: Callable[[float], object]
) -> None:
    """Starts with all, and leaves each out in turn: with two faults, no one remedy helps alone."""
    offered = [finding for finding in diagnosis.findings.values() if finding.remedy]
    if offered:
        seconds = _ALL_TRIALS_TIME / (len(offered) + 1) / _load(checkup)
        seconds = min(max(seconds, _TRIAL_TIME[0]), _TRIAL_TIME[1])
        bench = Bench(raw, diagnosis.settings, _trial_start(diagnosis, raw, seconds), seconds)
        best, count = bench.run(diagnosis.settings), len(offered)
        for number, finding in enumerate(offered[::-1], start=1):
            on_progress(number / (count + 1))
            others = [other for other in offered if other is not finding]
            without = bench.run(_applied(checkup, others))
            trial = Trial(without, best, widens=finding.cause in diagnosis.of_noise)
            if trial.widens and trial.is_no_worse and not trial.is_better:
                # Outages widen the covariance, which hides an error that is stated too small.
                both = (_applied(checkup, f) for f in (others, offered))
                before, after = (bench.run(one, withholds=False) for one in both)
                trial = Trial(before, after, widens=True)
            checkup.trials[finding.cause] = trial
            if not (trial.is_no_worse if finding.cause in diagnosis.certain else trial.is_better):
                offered, best = others, without
                checkup.declined.insert(0, finding)
                if finding.cause.endswith(_STAYS_A_FAULT) or trial.confirms_fault:
                    checkup.findings.insert(0, replace(finding, remedy={}))
    # Nothing is said of a sensor that is not taken up, but that it was tried.
    taken = inputs_of(_applied(checkup, offered))
    left = tuple(f"{stream.name} " for stream in raw if stream not in taken)
    checkup.declined = [found for found in checkup.declined if not found.cause.startswith(left)]
    checkup.note(found for cause, found in diagnosis.findings.items() if not cause.startswith(left))


def _load(checkup: Checkup) -> float:
    """How many times the usual work a second of this log is."""
    aids = (s for s in checkup.streams if s.kind is not IMU.kind and not s.shared_stamps)
    return max(sum(checkup.streams[stream].rate for stream in aids) / _USUAL_RATE, 1.0)


def _trial_start(diagnosis: Diagnosis, raw: Tables, seconds: float) -> float:
    """The log's start, unless the trial would then be spent on waiting for the first manoeuvre."""
    stream = IMU if IMU in raw else next(iter(raw))
    first, last = np.nanquantile(raw[stream][:, 0], [0, 1]) + stream.time_offset(diagnosis.settings)
    moved_at = diagnosis.verdicts.moved_at if diagnosis.verdicts else None
    latest = first if moved_at is None else min(moved_at - _LEAD_IN, last - seconds)
    return float(max(first, latest))


def _navigate(checkup: Checkup, raw: Tables, on_progress: Callable[[float], object]) -> None:
    """With the remedies, and all the fixes. What the stages still warn of is a finding too."""
    estimator, first = Estimator.of(checkup.settings), None
    seconds = max(held[-1, 0] - held[0, 0] for held in raw.values()) + 1
    try:
        for stream, rows in estimator.replay({stream: [rows] for stream, rows in raw.items()}):
            if stream is INCREMENT:
                first = rows.item(0, 0) if first is None else first
                on_progress((rows.item(-1, 0) - first) / seconds)
    except InputError as error:
        checkup.note([Finding("run", f"{error}.")])
        return
    for stage in estimator.stages.values():
        checkup.statuses += stage.statuses()
        checkup.note_warnings(stage.findings)
    state = next(status for status in checkup.statuses if status.name == "filter")
    if state.level > Level.OK and any(stream.tells & Tells.FIX for stream in raw):
        observed = f"At the end of a run, the filter reports: {state.message}."
        checkup.note([Finding("filter", observed)])


def _remedies(findings: Iterable[Finding]) -> dict[str, Value]:
    return {name: value for finding in findings for name, value in finding.remedy.items()}


def _between(tell: Progress, what: str, first: float, last: float) -> Callable[[float], object]:
    return lambda share: tell(what, first + (last - first) * min(max(share, 0.0), 1.0))
