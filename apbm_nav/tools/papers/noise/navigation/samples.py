"""What the network is trained on: each second of a run whose `noise` node follows a script."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from apbm_nav.config import Array, Message, Settings, Status, Stream
from apbm_nav.config.records import INCREMENT, RESIDUAL, STATE
from apbm_nav.io.logs import withhold
from apbm_nav.learning.noise.evidence import Evidence
from apbm_nav.learning.noise.navigation_network import Features
from apbm_nav.learning.noise.offsets import AID_CLASSES, Slots, bounds
from apbm_nav.runtime.estimator import Estimator
from apbm_nav.runtime.stage import Stage
from apbm_nav.tools.papers.noise.navigation.logs import CHANNELS, misstated_log


@dataclass(frozen=True)
class Run:
    settings: Settings
    slots: Slots
    #: What the node was given, in order, each with the offsets that were then in force.
    heard: list[tuple[Stream, Array, Array]]
    #: A NOISE row per second: the offsets that are right.
    labels: Array


def scripted_run(seed: int) -> Run:
    log = misstated_log(seed)
    # The network must know the filter with the vehicle model and without it.
    parts = {
        "noise.policy": "matching",
        "pci.enabled": False,
        "vehicle_model.enabled": seed % 2 > 0,
    }
    estimator = Estimator.of(log.settings.overridden(parts))
    slots = Slots(estimator.navigator.aids)
    offsets = _script(log.labels, np.random.default_rng([seed, 7]))
    offsets[:, 1:] = offsets[:, 1:].clip(*bounds(log.settings, len(CHANNELS)))
    estimator.stages["noise"] = script = _ScriptedStage(offsets, slots.stream)
    sources = {stream: withhold(stream, [rows], log.outages) for stream, rows in log.tables.items()}
    for _ in estimator.replay(sources):
        pass
    return Run(log.settings, slots, script.heard, log.labels)


def _script(labels: Array, random: np.random.Generator) -> Array:
    """Offsets as a node might choose them that is slow, and often wrong.

    The network must see the filter before, during and after a correction, and after a bad one.
    """
    script = np.zeros_like(labels)
    script[:, 0] = labels[:, 0]
    for column in range(1, 1 + len(CHANNELS)):
        second = random.integers(3, 70)
        while second < len(labels):
            right = labels[second, column]
            choices = (0.0, right, right * random.random(), right + random.normal(0, 1.2))
            chosen = random.choice(
                choices, p=(0.15, 0.5, 0.15, 0.2) if right else (0.85, 0, 0, 0.15)
            )
            script[second:, column] = chosen and chosen + random.normal(0, 0.3)
            second += random.integers(10, 60)
    return script


class _ScriptedStage(Stage):
    inputs = (INCREMENT, STATE, RESIDUAL)

    def __init__(self, script: Array, stream: Stream) -> None:
        super().__init__()
        self.outputs = (stream,)
        self._script, self._second = script, 0
        self.heard: list[tuple[Stream, Array, Array]] = []

    def receive(self, stream: Stream, rows: Array) -> list[Message]:
        kept = rows if stream is RESIDUAL else rows[-1:].copy()
        self.heard.append((stream, kept, self._script[self._second, 1:]))
        return []

    def settle(self) -> list[Message]:
        self._second = min(self._second + 1, len(self._script) - 1)
        return [(self.outputs[0], self._script[self._second, None])]

    def statuses(self) -> list[Status]:
        return []


#: The physics terms are taken over this many of an aid's next measurements.
WINDOW = 20
_AID, _AXIS, _USED = map(RESIDUAL.index, ("aid", "axis", "used"))
_SPREADS = RESIDUAL.span("innovation", "noise_std")


class Samples(NamedTuple):
    #: The network's inputs.
    aids: Array
    present: Array
    imu: Array
    #: The offsets that are right, and those that were in force.
    labels: Array
    in_force: Array
    #: By aid and measurement: the first axis's innovation, its predicted variance and the aid's
    #: share of that, in units of the aid's noise; and 1 where these hold.
    windows: Array


def samples_of(run: Run) -> Samples:
    evidence, features = Evidence(run.slots), Features(run.settings, run.slots)
    latest: dict[object, Array] = {}
    series = _Series(run)
    taken, learned_from = [], 0.0
    for stream, rows, offsets in run.heard:
        if stream is not RESIDUAL:
            latest[stream] = rows[-1]
            continue
        evidence.add(rows, offsets)
        if STATE in latest and evidence.seconds >= learned_from + 0.5:
            learned_from, t = evidence.seconds, evidence.referenced_at
            inputs = features(
                evidence.means(), learned_from, offsets, latest[INCREMENT], latest[STATE]
            )
            label = run.labels[max(int(run.labels[:, 0].searchsorted(t)) - 1, 0), 1:]
            label = label.clip(*bounds(run.settings, len(CHANNELS)))
            taken.append((*inputs, label, offsets, series.after(t, offsets)))
    parts: list[np.ndarray] = [np.array(p, dtype=np.float32) for p in zip(*taken, strict=True)]
    return Samples(*parts)


class _Series:
    """Each aid's first axis, over a whole run."""

    def __init__(self, run: Run) -> None:
        heard = [(rows, offsets) for stream, rows, offsets in run.heard if stream is RESIDUAL]
        rows = np.concatenate([rows for rows, _ in heard])
        offsets = np.concatenate([np.tile(offsets, (len(rows), 1)) for rows, offsets in heard])
        slot = run.slots.rows[rows[:, _AID].astype(int)]
        chosen = ((slot == n) & (rows[:, _AXIS] == 0) for n in range(len(AID_CLASSES) - 1))
        self._aids = [(rows[mine], offsets[mine]) for mine in chosen]

    def after(self, t: float, in_force: Array) -> Array:
        windows = np.tile([0.0, 2.0, 1.0, 0.0], (len(AID_CLASSES) - 1, WINDOW, 1))
        for index, (rows, offsets) in enumerate(self._aids):
            first = rows[:, 0].searchsorted(t, side="right")
            part, offsets = rows[first : first + WINDOW], offsets[first : first + WINDOW]
            same = (offsets[:, [0, 1, 2 + index]] == in_force[[0, 1, 2 + index]]).all()
            if len(part) == WINDOW and same and part[-1, 0] < t + 1.5 * WINDOW:
                innovation, std, noise_std = (part[:, _SPREADS] / np.median(part[:, 5])).T
                windows[index] = np.stack([innovation, std**2, noise_std**2, part[:, _USED]], 1)
        return windows
