"""The smoother: fills in every IMU sample between the smoothed keyframes, in bounded memory."""

from collections.abc import Iterator

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array, Settings
from apbm_nav.config.records import STATE
from apbm_nav.config.spool import Spool
from apbm_nav.fusion.keyframes import Keyframes
from apbm_nav.fusion.navigator import Navigator
from apbm_nav.fusion.solution import Solution
from apbm_nav.inertial.carry import Carrier
from apbm_nav.inertial.increments import END
from apbm_nav.inertial.mechanization import advance, mechanization_of
from apbm_nav.inertial.state import INERTIAL_SIZE, MOTION_SIZE, corrected, error_between

_INERTIAL, _TRUST = slice(1, 1 + INERTIAL_SIZE), STATE.index("trust")


class Smoother:
    """Listens to `ins` and `aiding` as they run, and keeps what it needs in temporary files."""

    def __init__(self, settings: Settings, navigator: Navigator) -> None:
        self._settings, self._navigator = settings, navigator
        #: One for each time that the log's clock starts.
        self._laps: list[tuple[Spool, Keyframes]] = []

    def add_samples(self, samples: Array, restart: bool) -> None:
        if restart or not self._laps:
            self._laps.append((Spool(samples.shape[1]), Keyframes(self._navigator)))
        self._laps[-1][0].append(samples)

    def add_step(self, solution: Solution) -> None:
        self._laps[-1][1].follow(solution)

    def estimates(self) -> Iterator[Array]:
        """ESTIMATE tables, with the stamps of the causal ones. Call it once the log has ended."""
        mechanization = mechanization_of(self._settings)
        for imu, keyframes in self._laps:
            carrier, samples, before = Carrier(self._settings), _Samples(imu), None
            for state, linked in keyframes.smoothed():
                for run in samples.until(state[0]):
                    carrier.add_samples(run)
                    if run[-1, END] == state[0]:
                        states = state[None]
                        if linked and before is not None:
                            states = _between(before, state, run, mechanization)
                        carrier.add_states(states)
                    yield carrier.estimates()
                before = state
            for run in samples.until(np.inf):
                carrier.add_samples(run)
                yield carrier.estimates()

    def paths(self) -> Iterator[tuple[Array, Array]]:
        """Between each two keyframes of a chain: the samples, and a smoothed STATE row for each."""
        mechanization = mechanization_of(self._settings)
        for imu, keyframes in self._laps:
            samples, before = _Samples(imu), None
            for state, linked in keyframes.smoothed():
                for run in samples.until(state[0]):
                    if linked and before is not None and run[-1, END] == state[0]:
                        yield run, _between(before, state, run, mechanization)
                before = state


class _Samples:
    """The one-sample increments of a lap, handed out in order."""

    #: More samples than this between two keyframes mean that the filter was not running.
    _LONGEST_RUN = 50_000

    def __init__(self, imu: Spool) -> None:
        self._chunks = iter(imu)
        self._held = next(self._chunks)

    def until(self, t: float) -> Iterator[Array]:
        while not (len(self._held) and self._held[-1, END] >= t):
            if (more := next(self._chunks, None)) is None:
                break
            if len(self._held) > self._LONGEST_RUN:
                yield self._held
                self._held = self._held[:0]
            self._held = np.concatenate([self._held, more])
        run, self._held = np.split(self._held, [self._held[:, END].searchsorted(t, side="right")])
        if len(run):
            yield run


def _between(first: Array, last: Array, samples: Array, mechanization: int) -> Array:
    """A STATE row for each sample: the IMU's motion from `first`, bent evenly to end at `last`."""
    shares = (samples[:, END] - first[0]) / (last[0] - first[0])
    rows = first + shares[:, None] * (last - first)
    rows[:, 0], rows[:, _TRUST:] = samples[:, END], last[_TRUST:]
    path = _integrated(first[_INERTIAL].copy(), samples, mechanization)
    miss = error_between(path[-1], last[_INERTIAL])
    rows[:, 1 : 1 + MOTION_SIZE] = _bent(path, miss, shares)[:, :MOTION_SIZE]
    return rows


@compiled
def _integrated(state: Array, samples: Array, mechanization: int) -> Array:
    path = np.empty((len(samples), len(state)))
    for index in range(len(samples)):
        advance(state, samples[index], mechanization)
        for column in range(len(state)):
            path[index, column] = state[column]
    return path


@compiled
def _bent(path: Array, miss: Array, shares: Array) -> Array:
    result = np.empty(path.shape)
    for index in range(len(path)):
        state = corrected(path[index], miss * shares[index])
        for column in range(len(state)):
            result[index, column] = state[column]
    return result
