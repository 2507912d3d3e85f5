"""How long a run was in each state of trust, and when, in memory that does not grow with it."""

import numpy as np

from apbm_nav.config import Array
from apbm_nav.config.records import ESTIMATE, LONGEST_GAP, Trust

_SLOTS = 1000
_TRUST = ESTIMATE.index("trust")


class TrustRecord:
    def __init__(self, start: float, end: float) -> None:
        self._edges = np.linspace(start, end, _SLOTS + 1)
        #: A thinned copy of the rows could miss the one moment at which the vehicle was lost.
        self._seen = np.zeros((len(Trust), _SLOTS), dtype=bool)
        self._seconds = np.zeros(len(Trust))
        self._latest = np.nan

    def add(self, estimates: Array) -> None:
        t, states = estimates[:, 0], estimates[:, _TRUST].astype(int)
        steps, self._latest = np.diff(t, prepend=self._latest), t[-1]
        steps = np.where((steps > 0) & (steps <= LONGEST_GAP), steps, 0.0)
        self._seconds += np.bincount(states, steps, len(Trust))
        first, last = (self._edges[1:-1].searchsorted(ends) for ends in (t - steps, t))
        self._seen[states, last] = True
        for row in np.flatnonzero(last - first > 1):
            self._seen[states[row], first[row] + 1 : last[row]] = True

    @property
    def seconds(self) -> dict[str, float]:
        return {state.name.lower(): round(self._seconds.item(state), 3) for state in Trust}

    def spans(self, state: Trust) -> Array:
        """A row (start, end) for each time in that state, widened to a thousandth of the run."""
        changes = np.flatnonzero(np.diff(self._seen[state], prepend=False, append=False))
        return self._edges[changes].reshape(-1, 2)
