"""A log that has been read, whatever its format, and the limits on what it may hold."""

from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from apbm_nav.config import Array, Findings, InputError
from apbm_nav.config.spool import CHUNK_ROWS, Spool
from apbm_nav.io.logs.ordering import usual_period
from apbm_nav.sensors.gnss.channels import MAX_SATELLITES
from apbm_nav.sensors.gnss.satellites import in_whole_epochs
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.reference import REFERENCE

MAX_IMU_RATE = 50_000
#: More rows than this are thinned, since scoring keeps them in memory.
MAX_REFERENCE_ROWS = 150_000
#: An autopilot's own estimate. Like the reference, it is no stream, so no stage takes it.
ONBOARD = replace(REFERENCE, name="onboard", file="onboard.csv")


class Found(NamedTuple):
    """The rows of a stream, and where they came from."""

    rows: Spool
    source: str
    paths: tuple[Path, ...] = ()


def refuse_beyond_limits(stream: Channel, rows: Spool, source: object) -> None:
    """`rows` are in stamp order."""
    if stream is IMU and len(rows) >= 20:
        period = usual_period(rows.rows(0, min(len(rows), CHUNK_ROWS))[:, 0])
        if not period:
            raise InputError(f"{source}: the first IMU samples all have the same stamp")
        if period < 1 / MAX_IMU_RATE:
            raise InputError(
                f"{source}: the IMU's stamps step by {period:.2g} s, which is over the limit of "
                f"{MAX_IMU_RATE} Hz. Give them in seconds, and as the times of measurement"
            )
    if stream.shared_stamps:
        last = np.empty(0)
        for chunk in rows:
            stamps = np.append(last, chunk[:, 0])
            if (crowded := stamps[MAX_SATELLITES:] == stamps[:-MAX_SATELLITES]).any():
                raise InputError(
                    f"{source}: the epoch at t = {stamps[crowded.argmax()]:.3f} is over the limit "
                    f"of {MAX_SATELLITES} satellites"
                )
            last = stamps[-MAX_SATELLITES:]


class Log:
    """The streams of one recording, each in stamp order."""

    def __init__(
        self,
        path: Path,
        tables: Mapping[Channel, Spool],
        sources: Mapping[Channel, str],
        findings: Findings,
        implied_settings: Mapping[str, object] | None = None,
        topic_types: Mapping[str, str] = {},
        file_format: str = "CSV",
    ) -> None:
        self.path = path
        #: What the streams that have no message type were read from.
        self.file_format = file_format
        self._tables = {stream: rows for stream, rows in tables.items() if len(rows)}
        #: The sensors that have rows.
        self.streams = tuple(s for s in self._tables if s not in (REFERENCE, ONBOARD))
        #: The file or topic of each.
        self.sources = {stream: sources[stream] for stream in self.streams}
        for stream, source in self.sources.items():
            refuse_beyond_limits(stream, self._tables[stream], f"{path}, {source}")
        #: For a bag: the message type of each stream, and of each topic that was not taken.
        self.types = {s: topic_types[name] for s, name in self.sources.items() if topic_types}
        self.unused = {n: kind for n, kind in topic_types.items() if n not in sources.values()}
        self.findings = findings
        #: Mountings and lever arms from /tf_static, for those that the settings leave at zero.
        self.implied_settings = dict(implied_settings or {})

    @property
    def span(self) -> tuple[float, float]:
        """The first and the last stamp of the IMU; without one, of the other sensors."""
        streams = [IMU] if IMU in self.streams else self.streams
        first = min(float(self._tables[stream].rows(0, 1)[0, 0]) for stream in streams)
        return first, max(map(self.last_stamp, streams))

    def last_stamp(self, stream: Channel) -> float:
        rows = self._tables[stream]
        return float(rows.rows(len(rows) - 1, len(rows))[0, 0])

    @property
    def mountings(self) -> dict[str, object]:
        """Those of its implied settings that place a sensor."""
        return {n: v for n, v in self.implied_settings.items() if isinstance(v, tuple)}

    def read(self, stream: Channel) -> Iterator[Array]:
        """Chunks in stamp order, none for an absent stream. Can be called any number of times.

        Stamps go back only where a bag's clock restarts, and that is always between two chunks.
        The satellites of one epoch are in one chunk.
        """
        chunks = iter(self._tables.get(stream, ()))
        return in_whole_epochs(chunks) if stream.shared_stamps else chunks

    def reference(self) -> Array | None:
        """The truth as REFERENCE rows, if the log has it. A very long one is thinned evenly."""
        return self._thinned(REFERENCE)

    def with_reference(self, rows: Spool) -> "Log":
        twin = copy(self)
        twin._tables = self._tables | {REFERENCE: rows}
        return twin

    def onboard(self) -> Array | None:
        """The autopilot's own estimate as REFERENCE rows, if the log has it. Thinned likewise."""
        return self._thinned(ONBOARD)

    def _thinned(self, stream: Channel) -> Array | None:
        rows = self._tables.get(stream)
        if rows is None or len(rows) <= MAX_REFERENCE_ROWS:
            return None if rows is None else rows.rows(0, len(rows))
        # Positions may be sparser than the other columns, and a stride could miss them all.
        key = REFERENCE.index("lat") if rows.filled[REFERENCE.index("lat")] else 0
        count = sum(np.count_nonzero(~np.isnan(chunk[:, key])) for chunk in rows)
        stride, seen, kept = -(-int(count) // MAX_REFERENCE_ROWS), 0, []
        for chunk in rows:
            given = chunk[~np.isnan(chunk[:, key])]
            kept.append(given[-seen % stride :: stride].copy())
            seen += len(given)
        if stride > 1 and stream is REFERENCE:
            self.findings.warn(
                "long reference",
                f"The reference has {count} rows. One in {stride} is scored, to bound the memory.",
            )
        return np.concatenate(kept)
