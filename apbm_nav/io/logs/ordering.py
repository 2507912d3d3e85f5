"""Putting the rows of one stream in stamp order.

A row in the wrong place and a row with a wrong stamp look alike, but for one thing: the first has
left a hole at its stamp. So the first is moved, and the second is dropped.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import numpy.typing as npt

from apbm_nav.config import Array, Findings, Stream
from apbm_nav.config.spool import CHUNK_ROWS, Spool

Indices = npt.NDArray[np.intp]
Mask = npt.NDArray[np.bool_]

#: Rows this many usual periods apart have room for one more. Below 2, to allow for jitter.
_HOLE = 1.3
#: Stamps this many seconds from all others are not part of the recording.
_FAR = 3600.0
#: A clock has restarted if it goes back this many seconds, and stays there for this many rows.
_RESTART, _RESTART_ROWS = 5.0, 5


def in_stamp_order(
    rows: Spool,
    stream: Stream,
    source: str,
    findings: Findings,
    *,
    may_restart: bool = False,
    shared_stamps: bool = False,
) -> Spool:
    """`rows` sorted, without exact repeats and stray stamps. What was done goes in `findings`.

    With `may_restart`, each run of the clock is sorted on its own and starts a new chunk.
    `shared_stamps` is for tables that have many rows per stamp.
    """
    if _is_clean(rows):
        return rows
    stamps = rows.stamps()
    if unstamped := len(stamps) - np.count_nonzero(np.isfinite(stamps)):
        findings.drop(stream, int(unstamped), "have no finite stamp")
        rows = Spool(rows.width, (chunk[np.isfinite(chunk[:, 0])] for chunk in rows))
        stamps = stamps[np.isfinite(stamps)]
    restarts = []
    if may_restart and shared_stamps:
        firsts = np.flatnonzero(np.diff(stamps, prepend=np.nan) != 0)
        restarts = firsts[_restarts(stamps[firsts])].tolist()
    elif may_restart:
        restarts = _restarts(stamps)
    if restarts:
        findings.warn(
            "clock restarts",
            f"The clock of {source} jumps back from {stamps[restarts[0] - 1]:.3f} to "
            f"{stamps[restarts[0]]:.3f} s, as in a looped recording. Navigation restarts there.",
        )
    ordered, repeats = Spool(rows.width), 0
    for start, stop in pairwise([0, *restarts, len(stamps)]):
        order = np.argsort(stamps[start:stop], kind="stable")
        with np.errstate(over="ignore"):
            stray = _strays(stamps[start:stop], order, shared_stamps)
        latest = -1
        for indices in _whole_stamps(order, stamps[start:stop]):
            chunk = rows.take(indices + start)
            repeat = _repeats(chunk, stray[indices])
            keep = ~(repeat | stray[indices])
            ordered.append(chunk[keep])
            repeats += int(repeat.sum())
            reason = "have a stamp far ahead of, or behind, their neighbours"
            findings.drop(stream, int((~keep & ~repeat).sum()), reason)
            places = np.append(latest, indices[keep])
            latest = places[-1]
            if (np.diff(places) < 0).any():
                findings.warn(
                    f"{source} order", f"{source} has rows out of order. They were sorted by stamp."
                )
        ordered.end_chunk()
    if repeats:
        findings.warn(f"{source} repeats", f"{source} repeats {repeats} row(s). Each is used once.")
    return ordered


def usual_period(sorted_stamps: Array) -> float:
    """The median step between distinct stamps, from the middle of a long log. 0 if none."""
    skip = max(0, len(sorted_stamps) - 100_000) // 2
    steps = np.diff(sorted_stamps[skip : len(sorted_stamps) - skip])
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0


def _is_clean(rows: Spool) -> bool:
    latest = -np.inf
    for chunk in rows:
        stamps = np.append(latest, chunk[:, 0])
        if not (stamps[1:] > stamps[:-1]).all():
            return False
        before, latest = stamps[-2:]
    return len(rows) == 0 or bool(latest < (before + _FAR if len(rows) > 2 else np.inf))


def _restarts(stamps: Array) -> list[int]:
    """Where every row of a few is well before every row of the few that came last."""
    found = []
    for index in (np.flatnonzero(stamps[1:] < stamps[:-1] - _RESTART) + 1).tolist():
        before = stamps[max(0, index - _RESTART_ROWS) : index]
        after = stamps[index : index + _RESTART_ROWS]
        if len(before) == len(after) == _RESTART_ROWS and after.max() < before.min():
            found.append(index)
    return found


def _strays(stamps: Array, order: Indices, shared_stamps: bool) -> Mask:
    """Which rows have a wrong stamp."""
    count = len(stamps)
    stray = np.zeros(count, dtype=bool)
    if count < 3:
        return stray
    ranked = stamps[order]
    stray[order[-1]] = ranked[-1] - ranked[-2] >= _FAR
    descents = np.flatnonzero(stamps[1:] < stamps[:-1])
    if len(descents) > max(2, count // 5):
        return stray  # Shuffled or reversed: a row's neighbours say nothing about it.

    period = usual_period(ranked)
    for index in _lone_rows(stamps, descents):
        first, end = ranked.searchsorted(stamps[index]), ranked.searchsorted(stamps[index], "right")
        if end - first > 1:
            # Of the rows at one stamp, the one in its place stays. If all are lone, none does.
            stray[index] = not shared_stamps
        elif 0 < first < count - 1:
            stray[index] = ranked[end] - ranked[first - 1] < _HOLE * period
        else:
            stray[index] = abs(ranked[1 if first == 0 else -2] - stamps[index]) > 10 * period

    # A few rows in a row, from another age (stamps of zero), in the midst of the recording.
    edges = np.concatenate([[0], np.flatnonzero(_steps_over(ranked, _FAR)) + 1, [count]])
    largest = int(np.diff(edges).argmax())
    main = order[edges[largest] : edges[largest + 1]]
    others = np.concatenate([order[: edges[largest]], order[edges[largest + 1] :]])
    if len(others) <= count // 5:
        stray[others[(others > main.min()) & (others < main.max())]] = True
    return stray


def _steps_over(ranked: Array, limit: float) -> Mask:
    """`np.diff(ranked) > limit`, without another array of floats as long as the log."""
    starts = range(0, len(ranked), CHUNK_ROWS)
    return np.concatenate([np.diff(ranked[at : at + CHUNK_ROWS + 1]) > limit for at in starts])


def _lone_rows(stamps: Array, descents: Indices) -> Iterator[int]:
    """Rows that are out of line with two neighbours which agree with each other."""
    for index in descents.tolist():
        before = stamps[index - 1] if index else -np.inf
        after = stamps[index + 2] if index + 2 < len(stamps) else np.inf
        if stamps[index] <= after:
            yield index + 1
        elif before <= stamps[index + 1] <= after:
            yield index


def _whole_stamps(order: Indices, stamps: Array) -> Iterator[Indices]:
    """`order` in chunks that keep the rows of one stamp together, unless they fill a chunk."""
    start = 0
    while start < len(order):
        indices = order[start : start + CHUNK_ROWS]
        if start + CHUNK_ROWS < len(order):
            earlier = np.count_nonzero(stamps[indices] < stamps[order[start + CHUNK_ROWS]])
            indices = indices[: earlier or CHUNK_ROWS]
        yield indices
        start += len(indices)


def _repeats(chunk: Array, stray: Mask) -> Mask:
    """All copies of a row but one, which is not a stray if that can be helped."""
    same = chunk[1:, 0] == chunk[:-1, 0]
    repeat = np.append(same, False) | np.append(False, same)
    shared = np.flatnonzero(repeat)
    shared = shared[np.argsort(stray[shared], kind="stable")]
    # As bytes, so that NaN equals NaN.
    whole_rows = chunk[shared].view(f"V{chunk.shape[1] * 8}").ravel()
    repeat[shared[np.unique(whole_rows, return_index=True)[1]]] = False
    return repeat
