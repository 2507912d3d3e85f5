"""Times at which GNSS or the DVL is withheld, to measure how the navigator does without it."""

from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

import numpy as np

from apbm_nav.errors import InputError
from apbm_nav.logs.satellites import Sky, epochs
from apbm_nav.logs.table import Table
from apbm_nav.records import DVL, GNSS_POSITION, GNSS_VELOCITY, SATELLITES, Array, Stream

OUTAGE_COLUMNS = ("start", "end", "satellites", "sensor")
#: The words of the column `sensor`, which a row of outages holds as an index.
OUTAGE_SENSORS = ("gnss", "dvl")

_SENSOR_OF = {GNSS_POSITION: 0, GNSS_VELOCITY: 0, SATELLITES: 0, DVL: 1}


def read_outages(path: Path | str, streams: Collection[Stream] = ()) -> Array:
    """Rows of OUTAGE_COLUMNS, by start. `satellites` is how many stay in view.

    A file that names no sensor means GNSS, unless the log's `streams` have a DVL and no GNSS.
    """
    table = Table(path, OUTAGE_COLUMNS[:2], OUTAGE_COLUMNS[2:], words={"sensor": _sensor_index})
    outages = table.read()
    # An outage that was passed over would flatter the score, so nothing is forgiven here.
    for warning in table.findings.warnings.values():
        raise InputError(f"cannot use the outages in {warning.rpartition(';')[0]}")
    if "sensor" not in table.present and {_SENSOR_OF.get(s) for s in streams} - {None} == {1}:
        outages[:, 3] = _SENSOR_OF[DVL]
    outages[:, 2:][np.isnan(outages[:, 2:])] = 0
    for number, (start, end, satellites, sensor) in enumerate(outages.tolist(), start=1):
        if not -np.inf < start < end < np.inf:
            raise InputError(f"{path}, outage {number}: end ({end}) must be after start ({start})")
        if satellites < 0 or not satellites.is_integer():
            raise InputError(f"{path}, outage {number}: satellites ({satellites}) must be a count")
        if sensor not in _SENSOR_OF.values():
            raise InputError(f"{path}, outage {number}: sensor ({sensor:g}) must be gnss or dvl")
    return np.unique(outages, axis=0)


def withhold(
    stream: Stream, chunks: Iterable[Array], outages: Array, time_offset: float = 0.0
) -> Iterator[Array]:
    """`chunks` without the rows that have start < t + time_offset <= end in an outage of theirs.

    Columns that `outages` lacks are 0. A chunk of satellites must hold whole epochs.
    """
    if stream not in _SENSOR_OF or not len(outages):
        yield from chunks
        return
    outages = np.pad(outages, [(0, 0), (0, len(OUTAGE_COLUMNS) - outages.shape[1])])
    outages = outages[outages[:, 3] == _SENSOR_OF[stream], :3] - [time_offset, time_offset, 0]
    starts, ends = np.sort(outages[:, 0]), np.sort(outages[:, 1])
    sky = Sky() if stream is SATELLITES and outages[:, 2].any() else None
    for rows in chunks:
        # In the clear, as many outages have ended as have begun.
        clear = starts.searchsorted(rows[:, 0]) == ends.searchsorted(rows[:, 0])
        if sky is None or clear.all():
            kept = rows[clear]
        else:
            kept = np.concatenate([_in_view(epoch, outages, sky) for epoch in epochs(rows)])
        if len(kept):
            yield kept


def _in_view(epoch: Array, outages: Array, sky: Sky) -> Array:
    counts = outages[(outages[:, 0] < epoch[0, 0]) & (epoch[0, 0] <= outages[:, 1]), 2]
    return sky.highest(epoch, int(counts.min())) if len(counts) else epoch


def _sensor_index(word: str) -> float:
    word = word.strip().lower().replace("gps", "gnss")
    if word not in OUTAGE_SENSORS:
        raise ValueError(" or ".join(OUTAGE_SENSORS))
    return OUTAGE_SENSORS.index(word)
