"""Times at which GNSS is withheld, to measure how well the navigator does without it."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from apbm_nav.errors import InputError
from apbm_nav.logs.table import Table
from apbm_nav.records import GNSS_POSITION, GNSS_VELOCITY, Array, Stream

OUTAGE_COLUMNS = ("start", "end", "satellites")


def read_outages(path: Path | str) -> Array:
    """Rows of start, end and the number of satellites that stay in view, by start."""
    table = Table(path, OUTAGE_COLUMNS[:2], OUTAGE_COLUMNS[2:])
    outages = table.read()
    # An outage that was passed over would flatter the score, so nothing is forgiven here.
    for warning in table.findings.warnings.values():
        raise InputError(f"cannot use the outages in {warning.rpartition(';')[0]}")
    outages[np.isnan(outages[:, 2]), 2] = 0
    for number, (start, end, satellites) in enumerate(outages.tolist(), start=1):
        if not -np.inf < start < end < np.inf:
            raise InputError(f"{path}, outage {number}: end ({end}) must be after start ({start})")
        if satellites < 0 or not satellites.is_integer():
            raise InputError(f"{path}, outage {number}: satellites ({satellites}) must be a count")
    return np.unique(outages, axis=0)


def withhold(stream: Stream, chunks: Iterable[Array], outages: Array) -> Iterator[Array]:
    """`chunks` without the GNSS rows that have start < t <= end. Other streams pass unchanged."""
    if stream not in (GNSS_POSITION, GNSS_VELOCITY) or not len(outages):
        yield from chunks
        return
    starts, ends = np.sort(outages[:, 0]), np.sort(outages[:, 1])
    for rows in chunks:
        # In the clear, as many outages have ended as have begun.
        kept = rows[starts.searchsorted(rows[:, 0]) == ends.searchsorted(rows[:, 0])]
        if len(kept):
            yield kept
