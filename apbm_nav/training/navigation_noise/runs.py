"""The navigator on a misstated log, with a script in the place of the `noise` node."""

from dataclasses import dataclass

import numpy as np

from apbm_nav.logs import withhold
from apbm_nav.noise.offsets import CHANNELS, NOISE, bounds
from apbm_nav.offline import Driver
from apbm_nav.records import INCREMENT, RESIDUAL, STATE, Array, Message, Status, Stream
from apbm_nav.settings import Settings
from apbm_nav.stages.stage import Stage
from apbm_nav.training.navigation_noise.logs import misstated_log


@dataclass(frozen=True)
class Run:
    settings: Settings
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
    driver = Driver(log.settings.overridden(parts))
    offsets = _script(log.labels, np.random.default_rng([seed, 7]))
    offsets[:, 1:] = offsets[:, 1:].clip(*bounds(log.settings))
    driver.stages["noise"] = script = _ScriptedStage(offsets)
    sources = {stream: withhold(stream, [rows], log.outages) for stream, rows in log.tables.items()}
    for _ in driver.run(sources):
        pass
    return Run(log.settings, script.heard, log.labels)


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
    outputs = (NOISE,)

    def __init__(self, script: Array) -> None:
        super().__init__()
        self._script, self._second = script, 0
        self.heard: list[tuple[Stream, Array, Array]] = []

    def receive(self, stream: Stream, rows: Array) -> list[Message]:
        kept = rows if stream is RESIDUAL else rows[-1:].copy()
        self.heard.append((stream, kept, self._script[self._second, 1:]))
        return []

    def settle(self) -> list[Message]:
        self._second = min(self._second + 1, len(self._script) - 1)
        return [(NOISE, self._script[self._second, None])]

    def statuses(self) -> list[Status]:
        return []
