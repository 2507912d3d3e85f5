"""What one piece of a log teaches, and how a memory does on it. No reference is read."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np
from scipy.ndimage import uniform_filter1d

from apbm_nav.config import Array, Message, Settings, Tells
from apbm_nav.config.records import INCREMENT, STATE, Trust
from apbm_nav.fusion.smoother import Smoother
from apbm_nav.fusion.solution import Solution
from apbm_nav.geo.earth import step_between
from apbm_nav.geo.vectors import vector_at
from apbm_nav.inertial.increments import END, MISSING, START, merge
from apbm_nav.inertial.state import INERTIAL_SIZE
from apbm_nav.io.logs import open_log
from apbm_nav.learning.apbm.trained import INPUTS, STEP, extended, inputs_of
from apbm_nav.learning.apbm.vehicle_model import VehicleModel
from apbm_nav.learning.memory import Memory
from apbm_nav.runtime.configuration import make_settings
from apbm_nav.runtime.estimator import Estimator
from apbm_nav.runtime.stages.aiding import AidingStage
from apbm_nav.runtime.stages.ins import InsStage
from apbm_nav.sensors.kind import Channel
from apbm_nav.vehicles.profile import followed

#: s. What lasts longer is wind or trim, which the filter learns anew in each run.
_SLOW = 30.0
#: The steps of a short log are cut in up to so many ways, for about so many examples.
_MOST_CUTS, _EXAMPLES = 5, 6000


class Piece(NamedTuple):
    path: Path
    start: float = -np.inf
    end: float = np.inf


class Lesson(NamedTuple):
    piece: Piece
    memory: Memory
    #: The smoothed t, latitude, longitude and height, wherever it moved with good fixes or poses.
    track: Array
    #: For the network: its inputs, and what the physics missed.
    inputs: Array
    misses: Array


def study(piece: Piece, given: Mapping[str, object]) -> Lesson:
    estimator, messages, seconds = _replay(piece, make_settings(given), np.empty((0, 2)))
    smoother, steps = Smoother(estimator.settings, estimator.navigator), [(-np.inf, False)]
    last = np.empty(0)

    def follow(solution: Solution) -> None:
        nonlocal last
        smoother.add_step(solution)
        for belief in solution.bank[:1]:
            is_sound = solution.heading_known and solution.trust < Trust.DEGRADED
            is_good = is_sound and belief.is_using(Tells.PLACING) and not belief.at_rest
            steps.append((belief.t, is_good))
            last = belief.state

    cast(InsStage, estimator.stages["ins"]).on_samples = smoother.add_samples
    cast(AidingStage, estimator.stages["aiding"]).on_step = follow
    for _ in messages:
        pass
    stamps, is_good = np.array(sorted(steps)).T
    models = [aid.model for aid in estimator.navigator.aids if isinstance(aid.model, VehicleModel)]
    count = int(np.clip(_EXAMPLES * STEP / max(seconds, 1.0), 1, _MOST_CUTS))
    wanted = models if estimator.settings.flag("vehicle_model.network") else []
    cuts = [_Examples(model, last, STEP * i / count) for model in wanted for i in range(count)]
    track = [np.empty((0, 4))]
    for samples, states in smoother.paths():
        good = is_good[stamps.searchsorted(states[:, 0]) - 1] > 0
        track.append(states[good][-1:, :4])
        for cut in cuts:
            cut.add(samples, states, good)
    taken = [cut for cut in cuts if cut.inputs]
    inputs = np.reshape([row for cut in taken for row in cut.inputs], (-1, INPUTS))
    misses = np.concatenate([cut.quick_misses() for cut in taken]) if taken else np.empty((0, 0))
    return Lesson(piece, estimator.memory(), np.concatenate(track), inputs, misses)


def drifts(piece: Piece, given: Mapping[str, object], outages: Array, track: Array) -> Array:
    """m. For each outage, the RMS of the level error that it adds, against the smoothed `track`."""
    messages = _replay(piece, make_settings(given), outages)[1]
    ours = np.concatenate([np.empty((0, 4)), *(r[:, :4] for s, r in messages if s is STATE)])
    if not len(ours):
        return np.full(len(outages), np.nan)
    ours[:, 2] = np.unwrap(ours[:, 2], period=360)
    found = []
    for start, end in outages:
        true = track[(track[:, 0] >= start - 1.5) & (track[:, 0] <= end)]
        places = np.transpose([np.interp(true[:, 0], ours[:, 0], one) for one in ours.T[1:]])
        pairs = zip(true, places, strict=True)
        errors = np.array([step_between(vector_at(a, 1), vector_at(b, 0))[:2] for a, b in pairs])
        found.append(np.sqrt(np.square(errors - errors[0]).sum(axis=1).mean()))
    return np.array(found)


def _replay(
    piece: Piece, settings: Settings, outages: Array
) -> tuple[Estimator, Iterator[Message], float]:
    """The estimator, its output as it runs, and the piece's length in seconds."""
    log = open_log(piece.path, settings)
    estimator = Estimator.of(settings := settings.overridden(log.implied_settings))

    def kept(channel: Channel, tables: Iterable[Array]) -> Iterator[Array]:
        for rows in tables:
            t = rows[:, 0] + channel.time_offset(settings)
            is_kept = (t >= piece.start) & (t < piece.end)
            for start, end in outages if channel.tells in Tells.AIDING else ():
                is_kept &= (t <= start) | (t > end)
            if is_kept.any():
                yield rows[is_kept]

    sources = {channel: kept(channel, log.read(channel)) for channel in log.streams}
    seconds = min(log.span[1] - log.span[0], piece.end - piece.start)
    return estimator, estimator.replay(sources), seconds


class _Examples:
    """Cuts the samples into steps as the filter does, but `shift` seconds earlier."""

    def __init__(self, model: VehicleModel, state: Array, shift: float) -> None:
        self._model, self._state, self._shift = model, state.copy(), shift
        self._open = np.zeros(INCREMENT.width)
        self._history: Array | None = None
        self._signals: Array | None = None
        self.inputs: list[Array] = []
        self._misses: list[Array] = []

    def add(self, samples: Array, states: Array, good: Array) -> None:
        shifted = samples.copy()
        shifted[:, [END, START]] += self._shift
        if self._open[END] != shifted[0, START]:
            self._open[:] = 0
        for step in merge(shifted, self._open, STEP):
            self._history = extended(self._history, step)
            self._signals = followed(self._signals, step)
            last = int(shifted[:, END].searchsorted(step[END]))
            if good[last] and not step[MISSING]:
                self._state[:INERTIAL_SIZE] = states[last, 1 : 1 + INERTIAL_SIZE]
                self.inputs.append(inputs_of(self._history))
                self._misses.append(self._model.miss_of_physics(self._state, step, self._signals))

    def quick_misses(self) -> Array:
        misses = np.array(self._misses)
        return misses - uniform_filter1d(misses, round(_SLOW / STEP), axis=0)
