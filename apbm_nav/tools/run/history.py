"""What a report needs of a run, in memory that does not grow with the log."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from apbm_nav.config import Array, Stream
from apbm_nav.config.records import RESIDUAL
from apbm_nav.fusion.aid import Aid

_AID, _AXIS, _USED = (RESIDUAL.index(column) for column in ("aid", "axis", "used"))


class Thinned:
    """Every n-th of the rows added. n doubles whenever more than `capacity` are held."""

    def __init__(self, width: int, capacity: int = 8000) -> None:
        self.rows: Array = np.empty((0, width))
        self.seen = 0
        self._capacity = capacity
        self._stride = 1

    def add(self, rows: Array) -> None:
        self.rows = np.concatenate([self.rows, rows[-self.seen % self._stride :: self._stride]])
        self.seen += len(rows)
        while len(self.rows) > self._capacity:
            self.rows = self.rows[::2].copy()
            self._stride *= 2


def thinned(stream: Stream, tables: Iterable[Array]) -> Array | None:
    """An even sample of all the tables' rows, or None if there are none."""
    sample = Thinned(stream.width)
    for rows in tables:
        sample.add(rows)
    return sample.rows if sample.seen else None


class History:
    """A thinned copy of each stream that it is given."""

    def __init__(self, aids: Sequence[Aid]) -> None:
        self._last_axes = np.array([len(aid.model.axes) - 1 for aid in aids])
        self._streams: dict[Stream, Thinned] = {}
        # Each series apart, so that a fast aid does not crowd out a slow one, nor the used
        # measurements the few rejected.
        self._residuals: dict[tuple[int, int, bool], Thinned] = defaultdict(
            lambda: Thinned(RESIDUAL.width, 4000)
        )

    def add(self, stream: Stream, rows: Array) -> None:
        if stream is not RESIDUAL:
            self._streams.setdefault(stream, Thinned(stream.width)).add(rows)
            return
        series = rows[:, [_AID, _AXIS, _USED]]
        # A satellite's axis is its number. They all make one series.
        series[:, 1] = np.minimum(series[:, 1], self._last_axes[rows[:, _AID].astype(int)])
        for key in np.unique(series, axis=0):
            chosen = rows[(series == key).all(axis=1)]
            self._residuals[int(key[0]), int(key[1]), bool(key[2])].add(chosen)

    def rows(self, stream: Stream) -> Array:
        """Rows of any stream but RESIDUAL. There are none if the run had none."""
        return self._streams.get(stream, Thinned(stream.width)).rows

    def residuals(self, aid: int, axis: int, used: bool) -> Array:
        return self._residuals[aid, axis, used].rows
