"""Times at which a sensor is withheld, to measure how the navigator does without it."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from apbm_nav.config import Array, Findings, InputError, Settings, Tells
from apbm_nav.config.csv.table import Table
from apbm_nav.config.spool import Spool
from apbm_nav.io.logs.log import Log
from apbm_nav.runtime.intake import Intake
from apbm_nav.sensors.dvl import DVL
from apbm_nav.sensors.gnss.satellites import Sky, epochs
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.reference import INITIAL_POSE, REFERENCE

OUTAGE_COLUMNS = ("start", "end", "satellites", "sensor")
OUTAGES_FILE = "outages.csv"
#: A row of outages holds its sensor as an index into `outage_sensors`, which opens with these.
#: The empty name is every sensor that gives a fix.
OUTAGE_SENSORS = ("", "dvl")


def outage_sensors(streams: Collection[Channel]) -> tuple[str, ...]:
    names = (stream.sensor.name for stream in streams if stream.kind is not IMU.kind)
    return tuple(dict.fromkeys([*OUTAGE_SENSORS, *names]))


def sources_of(log: Log, settings: Settings, outages: Array) -> dict[Channel, Iterator[Array]]:
    """Each input of a log, less what is withheld. Outages are on the navigator's clock."""
    names = outage_sensors(log.streams)
    return {
        s: withhold(s, log.read(s), outages, s.time_offset(settings), names) for s in log.streams
    }


def withheld_fixes(log: Log, settings: Settings, outages: Array) -> Spool:
    """The usable fixes that the outages keep from the first receiver, as REFERENCE rows."""
    names, intake = outage_sensors(log.streams), Intake(settings, Findings())

    def of(stream: Channel) -> Iterator[Array]:
        for rows in log.read(stream):
            kept = withhold(stream, [rows], outages, stream.time_offset(settings), names)
            is_kept = np.isin(rows[:, 0], next(kept, rows[:0])[:, 0])
            if not is_kept.all() and len(fixes := intake.clean(stream, rows[~is_kept])[1]):
                yield REFERENCE.widened(fixes[:, :4])

    receivers = (s for s in log.streams if s.tells is Tells.POSITION and len(outages))
    spools = (Spool(REFERENCE.width, of(stream)) for stream in receivers)
    return next((spool for spool in spools if len(spool)), Spool(REFERENCE.width))


def read_outages(path: Path | str, streams: Collection[Channel] = ()) -> Array:
    """Rows of OUTAGE_COLUMNS, by start. `satellites` is how many stay in view.

    A row that names no sensor means every receiver; or the DVL, if the log's `streams` have none.
    """
    names = outage_sensors(streams)
    receivers = {stream.sensor.name for stream in streams if stream.tells & Tells.FIX}
    words = {name.lower(): index for index, name in enumerate(names) if name}
    if len(receivers) < 2 or "gnss" not in receivers:  # The kind, where it is no sensor's name.
        words["gnss"] = 0
    choices = " or ".join(sorted(words))

    def index_of(word: str) -> float:
        word = word.strip().lower()
        if (index := words.get(word, words.get(word.replace("gps", "gnss")))) is None:
            raise ValueError(choices)
        return index

    table = Table(path, OUTAGE_COLUMNS[:2], OUTAGE_COLUMNS[2:], words={"sensor": index_of})
    outages = table.read()
    # An outage that was passed over would flatter the score, so nothing is forgiven here.
    for warning in table.findings.warnings.values():
        raise InputError(f"cannot use the outages in {warning.rpartition(';')[0]}")
    if "sensor" not in table.present and not receivers and DVL in streams:
        outages[:, 3] = words["dvl"]
    outages[:, 2:][np.isnan(outages[:, 2:])] = 0
    for number, (start, end, satellites, sensor) in enumerate(outages.tolist(), start=1):
        if not -np.inf < start < end < np.inf:
            raise InputError(f"{path}, outage {number}: end ({end}) must be after start ({start})")
        if satellites < 0 or not satellites.is_integer():
            raise InputError(f"{path}, outage {number}: satellites ({satellites}) must be a count")
        if sensor not in range(len(names)):
            raise InputError(f"{path}, outage {number}: sensor ({sensor:g}) must be {choices}")
    return np.unique(outages, axis=0)


def withhold(
    stream: Channel,
    chunks: Iterable[Array],
    outages: Array,
    time_offset: float = 0.0,
    names: Sequence[str] = OUTAGE_SENSORS,
) -> Iterator[Array]:
    """`chunks` without the rows that have start < t + time_offset <= end in an outage of theirs.

    Columns that `outages` lacks are 0. A chunk of satellites must hold whole epochs.
    """
    if stream is INITIAL_POSE or not len(outages):
        yield from chunks
        return
    outages = np.pad(outages, [(0, 0), (0, len(OUTAGE_COLUMNS) - outages.shape[1])])
    is_receiver = any(channel.tells & Tells.FIX for channel in stream.sensor.channels)
    own = [at for at, name in enumerate(names) if name == stream.sensor.name] + [0] * is_receiver
    outages = outages[np.isin(outages[:, 3], own), :3] - [time_offset, time_offset, 0]
    starts, ends = np.sort(outages[:, 0]), np.sort(outages[:, 1])
    sky = Sky() if is_receiver and stream.shared_stamps and outages[:, 2].any() else None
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
