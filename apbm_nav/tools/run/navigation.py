"""One log through the estimator."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from apbm_nav.config import Array, Findings, InputError, Message, Settings, Stream, Tells
from apbm_nav.config.records import ESTIMATE, INCREMENT
from apbm_nav.fusion.aid import Aid
from apbm_nav.io.logs import Log, open_log, read_outages
from apbm_nav.io.logs.outages import sources_of, withheld_fixes
from apbm_nav.learning.memory import Memory
from apbm_nav.runtime.estimator import Estimator
from apbm_nav.sensors import inputs_of
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.reference import INITIAL_POSE, REFERENCE
from apbm_nav.tools.inventory import early_ends
from apbm_nav.tools.run import smoothing
from apbm_nav.tools.run.history import History, thinned
from apbm_nav.tools.run.summary import summarize
from apbm_nav.tools.run.trust import TrustRecord
from apbm_nav.tools.scoring.assessment import Assessment
from apbm_nav.tools.scoring.comparison import ERROR, reference_of
from apbm_nav.tools.scoring.registration import Frame, Registration

#: The estimator's blocks are short. This many rows make the cost of a numpy call negligible.
_BATCH = 2048


@dataclass(frozen=True)
class Result:
    """What is left of a run once its trajectory has gone by."""

    #: The contents of summary.json.
    summary: dict[str, Any]
    #: A row per outage, opening with its start and end.
    outages: Array
    log: Log
    frame: Frame
    #: Brings the reference into that frame. None if there is no reference.
    registration: Registration | None
    #: For plots: a thinned copy of the reference's positions, and an ERROR row for each; or None.
    reference: Array | None
    errors: Array | None
    #: Empty unless it was asked for.
    history: History
    aids: Sequence[Aid]
    trust: TrustRecord
    memory: Memory


def navigate(
    source: Path | Log,
    settings: Settings,
    *,
    outages: Path | None = None,
    init_from_reference: bool = False,
    keep_history: bool = False,
    on_trajectory: Callable[[Array], object] | None = None,
    on_smoothed: Callable[[Array], object] | None = None,
    on_progress: Callable[[float], object] | None = None,
) -> Result:
    """Navigate a log, and score the run if it has a reference. Writes nothing.

    `on_trajectory` gets the ESTIMATE rows, on the Earth or not, a table at a time. `on_progress`
    gets the share of the log that is done. With `on_smoothed`, the run is also smoothed, and that
    gets those rows.
    """
    if outages is not None:
        # A slip in this file should not wait for a long log to be read.
        read_outages(outages, inputs_of(settings))
    log = source if isinstance(source, Log) else open_log(source, settings)
    windows = np.empty((0, 4)) if outages is None else read_outages(outages, log.streams)
    settings = settings.overridden(log.implied_settings)
    initial_pose = _initial_pose(log) if init_from_reference else None
    stand_in = None
    if next(reference_of(log), None) is None:
        stand_in = withheld_fixes(log, settings, windows)
    log = log.with_reference(stand_in) if stand_in else log
    trajectory = Assessment(log, settings)
    estimator = Estimator.of(settings, smooth=on_smoothed is not None)
    aids = estimator.navigator.aids
    history = History(aids)
    first, last = np.add(log.span, settings.number("time_offset.imu")).tolist()
    trust = TrustRecord(first, last)

    def inputs() -> smoothing.Sources:
        start = {} if initial_pose is None else {INITIAL_POSE: [initial_pose]}
        return {**sources_of(log, settings, windows), **start}

    sources = inputs()
    for fixes in log.streams:
        if keep_history and fixes.tells is Tells.POSITION:
            sources[fixes] = _recorded(fixes, sources[fixes], history)
    messages = estimator.replay(sources)
    if on_progress is not None:
        messages = _with_progress(messages, first, last, on_progress)

    for stream, rows in _gathered(m for m in messages if keep_history or m[0] is ESTIMATE):
        if keep_history:
            history.add(stream, rows)
        if stream is ESTIMATE:
            trajectory.add(rows)
            trust.add(rows)
            if on_trajectory is not None:
                on_trajectory(rows)

    statuses = [status for stage in estimator.stages.values() for status in stage.statuses()]
    findings = [log.findings, *(stage.findings for stage in estimator.stages.values())]
    if not trajectory.rows:
        cause = next(status.message for status in statuses if status.name == "filter")
        hints = "".join(f" {text}" for found in findings for text in found.warnings.values())
        raise InputError(f"{log.path}: the navigator never started: {cause.rstrip('.')}.{hints}")
    used = (IMU, *estimator.navigator.by_stream)
    ends = {stream: log.last_stamp(stream) for stream in log.streams if stream in used}
    for ended in early_ends(settings, ends, [c for found in findings for c in found.warnings]):
        log.findings.warn(ended.cause, ended.text)
    frame = trajectory.frame
    if not frame.tie.is_on_earth and any(stream.tells in Tells.FIX for stream in log.streams):
        text = "No fix of this log could be used, so the trajectory has x, y and z."
        log.findings.warn("never on earth", text)
    findings.append(unscored := Findings())
    figures = {"trust_seconds": trust.seconds, "scores": trajectory.scores(windows, unscored)}
    if on_smoothed is not None:
        smoothed = Assessment(log, settings)
        tables = smoothing.smoothed(estimator, settings, inputs, frame)
        for _, rows in _gathered((ESTIMATE, rows) for rows in tables):
            smoothed.add(rows)
            on_smoothed(rows)
        # It has the trajectory's stamps, so what goes unscored has been told.
        figures["smoothed_scores"] = smoothed.scores(windows, Findings())
    about = {
        "path": str(log.path),
        "start": log.span[0],
        "end": log.span[1],
        "sources": {stream.name: source for stream, source in log.sources.items()},
        "outages": None if outages is None else str(outages),
        "init_from_reference": init_from_reference,
        **({"reference": "withheld fixes"} if stand_in else {}),
        **trajectory.about(),
    }
    summary = summarize(about, settings, [aid.name for aid in aids], statuses, findings, figures)
    reference, errors = thinned(REFERENCE, reference_of(log)), thinned(ERROR, trajectory.errors())
    return Result(
        summary, windows, log, frame, trajectory.registration, reference, errors, history, aids,
        trust, estimator.memory(),
    )  # fmt: skip


def _initial_pose(log: Log) -> Array:
    """The reference's first row: all of the reference that a stage ever sees."""
    if (reference := next(reference_of(log), None)) is None:
        raise InputError(f"{log.path}: --init-from-reference needs a reference with a position")
    shared = set(REFERENCE.columns) & set(INITIAL_POSE.columns)
    return INITIAL_POSE.table(**{name: reference[0, REFERENCE.index(name)] for name in shared})


def _recorded(stream: Stream, tables: Iterable[Array], history: History) -> Iterator[Array]:
    for rows in tables:
        history.add(stream, rows)
        yield rows


def _with_progress(
    messages: Iterable[Message], first: float, last: float, tell: Callable[[float], object]
) -> Iterator[Message]:
    for stream, rows in messages:
        if stream is INCREMENT and len(rows) and last > first:
            tell(min(max((rows[-1, 0] - first) / (last - first), 0.0), 1.0))
        yield stream, rows
    tell(1.0)


def _gathered(messages: Iterable[Message]) -> Iterator[Message]:
    """The same rows in fewer tables. Only the order within each stream is kept."""
    waiting: dict[Stream, list[Array]] = defaultdict(list)
    counts: Counter[Stream] = Counter()
    for stream, rows in messages:
        if len(rows):
            waiting[stream].append(rows)
            counts[stream] += len(rows)
            if counts[stream] >= _BATCH:
                del counts[stream]
                yield stream, np.concatenate(waiting.pop(stream))
    for stream, tables in waiting.items():
        yield stream, np.concatenate(tables)
