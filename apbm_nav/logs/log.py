"""A log that has been read, whatever its format."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from apbm_nav.logs.limits import MAX_REFERENCE_ROWS, refuse_beyond_limits
from apbm_nav.logs.satellites import in_whole_epochs
from apbm_nav.logs.spool import Spool
from apbm_nav.records import IMU, REFERENCE, SATELLITES, Array, Findings, Stream


class Log:
    """The streams of one recording, each in stamp order."""

    def __init__(
        self,
        path: Path,
        tables: Mapping[Stream, Spool],
        sources: Mapping[Stream, str],
        findings: Findings,
        implied_settings: Mapping[str, object] | None = None,
        topic_types: Mapping[str, str] = {},
    ) -> None:
        self.path = path
        self._tables = {stream: rows for stream, rows in tables.items() if len(rows)}
        #: The sensors that have rows.
        self.streams = tuple(stream for stream in self._tables if stream is not REFERENCE)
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
        """The first and the last IMU stamp."""
        return float(self._tables[IMU].rows(0, 1)[0, 0]), self.last_stamp(IMU)

    def last_stamp(self, stream: Stream) -> float:
        rows = self._tables[stream]
        return float(rows.rows(len(rows) - 1, len(rows))[0, 0])

    def read(self, stream: Stream) -> Iterator[Array]:
        """Chunks in stamp order, none for an absent stream. Can be called any number of times.

        Stamps go back only where a bag's clock restarts, and that is always between two chunks.
        The satellites of one epoch are in one chunk.
        """
        chunks = iter(self._tables.get(stream, ()))
        return in_whole_epochs(chunks) if stream is SATELLITES else chunks

    def reference(self) -> Array | None:
        """The truth as REFERENCE rows, if the log has it. A very long one is thinned evenly."""
        rows = self._tables.get(REFERENCE)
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
        if stride > 1:
            self.findings.warn(
                "long reference",
                f"The reference has {count} rows. One in {stride} is scored, to bound the memory.",
            )
        return np.concatenate(kept)
