"""Studies the logs, and keeps each part of the memory only if it gains on data left out.

The logs are split into two sets. The memory of each is tried on the other, with outages put in,
once whole and once without each part. What is kept is then learned from all the logs.
"""

import math
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from apbm_nav.config import Array, InputError, Settings
from apbm_nav.config.calibration import CALIBRATION, SAVED_NOISE
from apbm_nav.io.logs import open_log
from apbm_nav.learning.apbm.trials import Record
from apbm_nav.learning.gate import Gate, score_of
from apbm_nav.learning.memory import PCI, VEHICLE_MODEL, VIBRATION, Memory
from apbm_nav.learning.memory_file import save_memory
from apbm_nav.tools.learn.pooling import pooled
from apbm_nav.tools.learn.study import Lesson, Piece, drifts, study
from apbm_nav.vehicles import profile_of

PARTS = ("calibration", "noise", "vehicle model", "network", "vibration", "PCI")
WHOLE = "all of them"
#: At most so many pieces are tested, each for at most so many seconds after a run-up.
_TESTED_PIECES, _TESTED_TIME, _RUN_UP = 4, 200.0, 15.0
#: s. An outage is about a tenth of the test, within these limits. Half as long lies between two.
_OUTAGE = (8.0, 20.0)
#: A network that is to be tested starts with this record.
_ON_TRIAL = Gate().after([0.1] * 3)
#: The tested network has seen only half of the data. Below this ratio, the whole one may try.
_TIE = 1.05


class Gain(NamedTuple):
    #: The error with it over the error without, as a geometric mean over the outages.
    ratio: float
    gate: Gate


class Outcome(NamedTuple):
    memory: Memory
    #: For each part that the logs taught, and for `WHOLE`.
    gains: dict[str, Gain]
    #: Seconds of good fixes or poses in each piece.
    taught: dict[Piece, int]


def learn(
    paths: Sequence[Path], settings: Settings, jobs: int, tell: Callable[[str], object]
) -> Outcome:
    """`tell` gets a line for each step that is done."""
    given = {**settings.given, "memory_file": ""}
    pieces = _pieces(paths, settings)
    with _workers(jobs, tell) as each, tempfile.TemporaryDirectory() as scratch:
        studied = each("Studied", study, [(piece, given) for piece in pieces])
        lessons = [one for one in studied if len(one.track)]
        if len(lessons) < 2:
            raise InputError(
                "there is too little to learn from: it takes two logs, or both halves of one, in "
                "which the vehicle moves with good fixes or poses"
            )
        sets = (lessons[0::2], lessons[1::2])
        whole, *memories = each("Trained", pooled, [(lessons,), (sets[1],), (sets[0],)])
        trials: list[tuple[str | None, tuple[Any, ...]]] = []
        for index, lesson in enumerate(lessons[:_TESTED_PIECES]):
            piece, outages = _test_of(lesson)
            memory = _with_network_gate(memories[index % 2], _ON_TRIAL)
            variants: dict[str | None, Memory] = {None: memory, WHOLE: Memory()}
            variants |= {part: without(memory, part) for part in PARTS if holds(memory, part)}
            for part, variant in variants.items() if len(outages) else ():
                file = Path(scratch, f"{len(trials)}.npz")
                save_memory(file, variant, profile_of(settings))
                chosen = given | {"memory_file": str(file)}
                trials.append((part, (piece, chosen, outages, lesson.track)))
        errors = each("Tested", drifts, [arguments for _, arguments in trials])
    gains = _gains([part for part, _ in trials], errors)
    if WHOLE not in gains or not (gains[WHOLE].gate.is_open or gains[WHOLE].gate.is_losing):
        raise InputError("the logs are too short to test on: give two minutes of motion or more")
    if (network := gains.get("network")) and not network.gate.is_open and network.ratio < _TIE:
        gains["network"] = network._replace(gate=_ON_TRIAL)
    for part in PARTS:
        if part not in gains or not gains[part].gate.is_open:
            whole = without(whole, part)
    if "network" in gains:
        whole = _with_network_gate(whole, gains["network"].gate)
    return Outcome(whole, gains, {one.piece: len(one.track) for one in studied})


def holds(memory: Memory, part: str) -> bool:
    if part in ("calibration", "noise"):
        return without(memory, part).values != memory.values
    if part == "vibration":
        return VIBRATION in memory.learned
    if part == "PCI":
        return bool(memory.learned.get(PCI, (None,))[0])
    record = memory.learned.get(VEHICLE_MODEL)
    return bool(record and (record.network if part == "network" else record.weights))


def without(memory: Memory, part: str) -> Memory:
    values, learned = dict(memory.values), dict(memory.learned)
    if part in ("calibration", "noise"):
        is_noise = {name: (CALIBRATION + name).startswith(SAVED_NOISE) for name in values}
        values = {n: value for n, value in values.items() if is_noise[n] != (part == "noise")}
    elif part in ("vibration", "PCI"):
        learned.pop(VIBRATION if part == "vibration" else PCI, None)
    elif record := learned.get(VEHICLE_MODEL):
        blank = Record(np.ones(len(record.scale)), network=record.network)
        kept = record._replace(network=None) if part == "network" else blank
        learned[VEHICLE_MODEL] = kept._replace(network_gate=record.network_gate)
    return Memory(values, learned)


def _with_network_gate(memory: Memory, gate: Gate) -> Memory:
    if not (record := memory.learned.get(VEHICLE_MODEL)):
        return memory
    return memory.joined(Memory(learned={VEHICLE_MODEL: record._replace(network_gate=gate)}))


def _pieces(paths: Sequence[Path], settings: Settings) -> list[Piece]:
    """The logs, or the halves of the only one."""
    for path in paths:
        if not path.exists():  # A slip in a name should not wait for the other logs.
            raise InputError(f"{path}: there is no such log")
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("a log is given twice, so the test would not be on data left out")
    if len(paths) > 1:
        return [Piece(path) for path in paths]
    middle = sum(open_log(paths[0], settings).span) / 2 + settings.number("time_offset.imu")
    return [Piece(paths[0], end=middle), Piece(paths[0], start=middle)]


def _test_of(lesson: Lesson) -> tuple[Piece, Array]:
    """The first minutes of its motion, and outages where the smoother knows the way."""
    stamps, piece = lesson.track[:, 0], lesson.piece
    first, last = stamps.item(0), min(stamps.item(-1), stamps.item(0) + _TESTED_TIME)
    length = float(np.clip((last - first) / 10, *_OUTAGE))
    starts = np.arange(first + length, last - length, 1.5 * length)
    known = stamps.searchsorted(starts + length) - stamps.searchsorted(starts)
    outages = starts[known > length / 2, None] + np.array([0.0, length])
    return Piece(piece.path, max(piece.start, first - _RUN_UP), min(piece.end, last + 1)), outages


def _gains(parts: Sequence[str | None], errors: Sequence[Array]) -> dict[str, Gain]:
    """Each run with the whole memory, under None, comes before those that lack a part."""
    scores: dict[str, list[float]] = {}
    for part, found in zip(parts, errors, strict=True):
        if part is None:
            ours = found
            continue
        each = (score_of(a * a, b * b) for a, b in zip(ours, found, strict=True))
        scores.setdefault(part, []).extend(filter(math.isfinite, each))
    return {
        part: Gain(math.exp(-np.mean(each)), Gate(len(each), float(np.tanh(each).mean())))
        for part, each in scores.items()
        if each
    }


@contextmanager
def _workers(jobs: int, tell: Callable[[str], object]) -> Iterator[Callable[..., list[Any]]]:
    """Gives a function that calls another with each of many arguments, side by side."""
    pool = ProcessPoolExecutor(jobs, get_context("spawn")) if jobs > 1 else None

    def each(done: str, work: Callable[..., Any], tasks: Sequence[Iterable[Any]]) -> list[Any]:
        results = []
        for result in (pool.map if pool else map)(work, *zip(*tasks, strict=True)) if tasks else ():
            results.append(result)
            tell(f"{done} {len(results)} of {len(tasks)}")
        return results

    try:
        yield each
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
