"""A heading against the course over ground, of a vehicle that goes where it points."""

import cmath
import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from apbm_nav.checks.motion.grid import GRID, NO_OFFSET
from apbm_nav.checks.motion.signals import Signal, Source
from apbm_nav.config import Array, Finding, Settings, Stream, Tells
from apbm_nav.config.records import Value

#: So many windows must agree, for many drives begin by backing out.
_ENOUGH_WINDOWS = 5
#: Angles are steady if the mean of their unit vectors is this long.
_STEADY = 0.9
#: rad. An angle this close to a quarter turn is taken to be one.
_NEAR = 0.2


class Courses:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        #: For each window: the mean of e^i(yaw − course), and the same for the negated yaw.
        self._angles: dict[Source, list[Array]] = defaultdict(list)

    def add(self, signals: Mapping[Source, Signal], tables: Mapping[Stream, Array]) -> None:
        ground = next((signals[s] for s in reversed(list(signals)) if s.is_on_earth), None)
        for source in signals:
            if ground and source.channel.tells is Tells.HEADING:
                moves = ~ground.speed(clear_of_noise=True).shifted(NO_OFFSET)[1][0]
                way = ground.shifted(NO_OFFSET)[0][0, moves, :2] @ [1, -1j]
                t, yaw = tables[source.channel][:, :2].T
                nose = np.interp(ground.start + GRID[moves], t, np.exp(1j * yaw))
                if way.any():
                    self._angles[source].append(np.array([nose, nose.conj()]) @ way / sum(abs(way)))

    def finding(self, source: Source) -> Finding | None:
        if len(windows := self._angles.get(source, [])) < _ENOUGH_WINDOWS:
            return None
        plain, negated = np.mean(windows, axis=0)
        is_negated = abs(plain) < _STEADY
        mean, name = negated if is_negated else plain, source.channel.setting("mounting")
        angle, (roll, pitch, given) = cmath.phase(mean), self._settings.vector(name).tolist()
        square = round(angle / (math.pi / 2)) * math.pi / 2
        angle = square if abs(angle - square) < _NEAR else angle
        off = math.remainder(angle - given, math.tau)
        if abs(mean) < _STEADY or not (is_negated or abs(off) > 2 * _NEAR):
            return None
        remedy: dict[str, Value] = {name: (roll, pitch, round(angle, 4))} if off else {}
        faults = [f"is {abs(math.degrees(off)):.0f}° off the course"] * bool(off)
        if is_negated:
            remedy[source.setting("scale")] = -self._settings.number(source.setting("scale"))
            faults.insert(0, "has the wrong sign")
        observed = f"{source.name} {' and '.join(faults)}, judged by the way over ground."
        return Finding(f"{source.label} axes", observed, remedy, spoils=True)
