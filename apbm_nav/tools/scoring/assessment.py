"""What is kept of a trajectory as it goes by: its frame, its extent, and its error."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from apbm_nav.config import Array, Findings, Settings, Tells
from apbm_nav.config.records import ESTIMATE, LONGEST_GAP, Tie
from apbm_nav.geo.vectors import as_vector
from apbm_nav.io.logs import Log
from apbm_nav.tools.scoring.comparison import Comparison, reference_of
from apbm_nav.tools.scoring.registration import Frame, Registration, register
from apbm_nav.tools.scoring.scores import score

#: s. Every run begins before its first fix. Only a longer wait than this is worth keeping.
BRIEF_WAIT = 5.0

_TIE, _ON_EARTH = ESTIMATE.index("tie"), ESTIMATE.index("on_earth")
_ORIGIN = ESTIMATE.span("origin_lat", "origin_alt")


def frames_of(estimates: Array) -> Array:
    """A `Tie` per row. Only rows that have the same one can be compared with each other."""
    return np.where(estimates[:, _ON_EARTH] > 0, Tie.EARTH, estimates[:, _TIE])


class Assessment:
    """The pose jumps when a better tie comes, so only the rows with the best one are scored."""

    def __init__(self, log: Log, settings: Settings) -> None:
        self._log = log
        self._has_own_map = settings.datum is not None or any(
            stream.tells in Tells.IN_MAP for stream in log.streams
        )
        self._comparison = Comparison(())
        self._first = np.full(ESTIMATE.width, np.nan)
        self._best, self._tie, self._latest = -1.0, Tie.FREE, np.nan
        self.rows = self._rows_on_earth = 0
        self._seconds_off_earth = 0.0

    def add(self, estimates: Array) -> None:
        frames, steps = frames_of(estimates), np.diff(estimates[:, 0], prepend=self._latest)
        steps = np.where((steps > 0) & (steps <= LONGEST_GAP), steps, 0.0)
        self.rows, self._latest = self.rows + len(estimates), estimates[-1, 0]
        self._rows_on_earth += int(np.count_nonzero(frames == Tie.EARTH))
        self._seconds_off_earth += float(steps[frames != Tie.EARTH].sum())
        self._tie = max(self._tie, Tie(int(estimates[:, _TIE].max())))
        if frames.max() > self._best:
            self._best, self._first = frames.max(), estimates[frames.argmax()].copy()
            self._comparison = Comparison(reference_of(self._log))
        if len(best := estimates[frames == self._best]):
            self._comparison.add(best)

    @property
    def frame(self) -> Frame:
        is_given = self._tie is Tie.MAP or (self._tie is Tie.EARTH and self._has_own_map)
        return Frame(self._tie, as_vector(self._first[_ORIGIN]), self._first.item(0), is_given)

    def about(self) -> dict[str, Any]:
        """Its part of the summary's `log`."""
        on_earth, waited = self._tie.is_on_earth, self._seconds_off_earth
        return {
            "trajectory_rows": self._rows_on_earth or self.rows,
            "tie": self._tie.name.lower(),
            "map_origin": self.frame.origin if on_earth else None,
            "seconds_before_fix": waited if on_earth and waited > BRIEF_WAIT else None,
        }

    @cached_property
    def registration(self) -> Registration | None:
        """Once the trajectory has ended. None if the log has no reference."""
        return register(self._comparison.matches, self.frame)

    def errors(self) -> Iterator[Array]:
        return self._comparison.error_tables(self.registration)

    def scores(self, outages: Array, findings: Findings) -> dict[str, Any] | None:
        if self.registration is None:
            return None
        return {"reference_fit": self.registration.method} | score(self.errors(), outages, findings)
