"""Seeded faults of any aid: a step, a ramp, a freeze, spikes, a wrong scale or more noise."""

from typing import NamedTuple

import numpy as np

from apbm_nav.config import Tells

KINDS = ("step", "ramp", "freeze", "spikes", "scale", "noise")
#: The size of a fault in each column, in its unit. 1e-4° are about 10 m.
_SIZES = {
    Tells.POSITION: (2e-4, 2e-4),
    Tells.VELOCITY: (2.0, 2.0),
    Tells.SPEED: (2.0,),
    Tells.BODY_VELOCITY: (0.5, 0.5),
    Tells.HEIGHT: (10.0,),
    Tells.HEADING: (0.5,),
}


class Fault(NamedTuple):
    channel: object
    kind: str
    start: float
    end: float

    def __str__(self):
        return f"{self.channel.name} {self.kind} for {self.end - self.start:.0f} s"


def _sizes(channel, rows):
    if channel.tells is Tells.MAGNETIC_FIELD:
        return np.full(3, 0.3 * np.linalg.norm(rows[0, 1:4]))
    return np.array(_SIZES.get(channel.tells, ()))


def _spoiled(values, kind, sizes, random):
    step = sizes * random.uniform(0.5, 2.0, len(sizes)) * random.choice([-1, 1], len(sizes))
    if kind == "freeze":
        return values[:1]
    if kind == "scale":  # Of the way, for a place.
        zero = values[0] * (sizes[0] < 1e-3)
        return zero + (values - zero) * random.choice([0.0, 0.5, 1.5, -1.0])
    shapes = {
        "step": 1.0,
        "ramp": np.linspace(0, 1, len(values))[:, None],
        "spikes": 5.0 * (random.random((len(values), 1)) < 0.1),
        "noise": random.normal(0, 0.5, values.shape),
    }
    return values + step * shapes[kind]


def with_random_faults(tables, seed, earliest, latest):
    """One fault or two that begin between two stamps; the tables with them; and those without."""
    random = np.random.default_rng(seed)
    aids = [c for c, rows in tables.items() if len(rows) and len(_sizes(c, rows))]
    spoiled, withheld, faults = dict(tables), dict(tables), []
    start, count = random.uniform(earliest, latest), 1 + (random.random() < 0.25 and len(aids) > 2)
    for index in random.choice(len(aids), count, replace=False):
        channel, rows = aids[index], tables[aids[index]].copy()
        fault = Fault(channel, str(random.choice(KINDS)), start, start + random.uniform(3, 25))
        during, sizes = (start < rows[:, 0]) & (rows[:, 0] <= fault.end), _sizes(channel, rows)
        if during.any():
            part = (during, slice(1, 1 + len(sizes)))
            rows[part] = _spoiled(rows[part], fault.kind, sizes, random)
        spoiled[channel], withheld[channel] = rows, rows[~during]
        faults.append(fault)
    return faults, spoiled, withheld
