"""A table that may be larger than memory."""

import tempfile
import weakref
from collections.abc import Iterable, Iterator

import numpy as np
import numpy.typing as npt

from apbm_nav.config.findings import InputError
from apbm_nav.config.records import Array

CHUNK_ROWS = 16384
_IN_MEMORY_BYTES = 8 << 20


class Spool:
    """Rows of one width: in memory while they are few, then in a nameless temporary file.

    The file is read rather than mapped, because mapped pages count as the process's memory.
    """

    def __init__(self, width: int, chunks: Iterable[Array] = ()) -> None:
        self.width = width
        #: Which columns hold anything but NaN.
        self.filled = np.zeros(width, dtype=bool)
        self._count = 0
        self._breaks = [0]
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        for rows in chunks:
            self.append(rows)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Array]:
        """The rows in chunks. Several iterators can run side by side."""
        for start, stop in zip(self._breaks, [*self._breaks[1:], self._count], strict=True):
            for first in range(start, stop, CHUNK_ROWS):
                yield self.rows(first, min(first + CHUNK_ROWS, stop))

    def append(self, rows: Array) -> None:
        try:
            self._file.seek(self._count * self.width * 8)
            self._file.write(np.asarray(rows, dtype=float).tobytes())
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"cannot keep a long log in {tempfile.gettempdir()}: {error.strerror}; "
                "set TMPDIR to a folder with more room"
            ) from error
        self._count += len(rows)
        if not self.filled.all():
            self.filled |= ~np.isnan(rows).all(axis=0)

    def end_chunk(self) -> None:
        """Make the next row the first of a chunk."""
        self._breaks.append(self._count)

    def rows(self, start: int, stop: int) -> Array:
        self._file.seek(start * self.width * 8)
        data = self._file.read((stop - start) * self.width * 8)
        return np.frombuffer(data).reshape(-1, self.width).copy()

    def take(self, indices: npt.NDArray[np.intp]) -> Array:
        """The rows at `indices`, with one read for each group that lies close together."""
        taken = np.empty((len(indices), self.width))
        order = np.argsort(indices)
        for group in np.split(order, np.flatnonzero(np.diff(indices[order]) > 16) + 1):
            wanted = indices[group]
            taken[group] = self.rows(int(wanted[0]), int(wanted[-1]) + 1)[wanted - wanted[0]]
        return taken

    def stamps(self) -> Array:
        """The whole first column."""
        stamps, start = np.empty(self._count), 0
        for rows in self:
            stamps[start : start + len(rows)] = rows[:, 0]
            start += len(rows)
        return stamps
