"""What the network is trained on: a sample for each second of a run that the node learns from."""

from typing import NamedTuple

import numpy as np

from apbm_nav.fusion.aids import AIDS
from apbm_nav.noise.evidence import WITNESSES, Evidence
from apbm_nav.noise.navigation_network import Features
from apbm_nav.noise.offsets import bounds
from apbm_nav.records import INCREMENT, RESIDUAL, STATE, Array
from apbm_nav.settings.groups.noise import SCALED_AIDS
from apbm_nav.training.navigation_noise.runs import Run

#: The physics terms are taken over this many of an aid's next measurements.
WINDOW = 20
_NAMES = [aid.name for aid in AIDS]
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
    evidence, features = Evidence(_NAMES), Features(run.settings)
    latest: dict[object, Array] = {}
    series = _Series(run)
    taken, learned_from = [], 0.0
    for stream, rows, offsets in run.heard:
        if stream is not RESIDUAL:
            latest[stream] = rows[-1]
            continue
        evidence.add(rows, offsets)
        if STATE in latest and evidence.seconds >= learned_from + 0.5:
            learned_from, t = evidence.seconds, evidence.anchored_at
            inputs = features(
                evidence.means(), learned_from, offsets, latest[INCREMENT], latest[STATE]
            )
            label = run.labels[max(int(run.labels[:, 0].searchsorted(t)) - 1, 0), 1:]
            label = label.clip(*bounds(run.settings))
            taken.append((*inputs, label, offsets, series.after(t, offsets)))
    parts: list[np.ndarray] = [np.array(p, dtype=np.float32) for p in zip(*taken, strict=True)]
    return Samples(*parts)


class _Series:
    """Each aid's first axis, over a whole run."""

    def __init__(self, run: Run) -> None:
        heard = [(rows, offsets) for stream, rows, offsets in run.heard if stream is RESIDUAL]
        rows = np.concatenate([rows for rows, _ in heard])
        offsets = np.concatenate([np.tile(offsets, (len(rows), 1)) for rows, offsets in heard])
        chosen = ((rows[:, _AID] == _NAMES.index(n)) & (rows[:, _AXIS] == 0) for n in SCALED_AIDS)
        self._aids = [(rows[mine], offsets[mine]) for mine in chosen]

    def after(self, t: float, in_force: Array) -> Array:
        windows = np.tile([0.0, 2.0, 1.0, 0.0], (len(WITNESSES) - 1, WINDOW, 1))
        for index, (rows, offsets) in enumerate(self._aids):
            first = rows[:, 0].searchsorted(t, side="right")
            part, offsets = rows[first : first + WINDOW], offsets[first : first + WINDOW]
            same = (offsets[:, [0, 1, 2 + index]] == in_force[[0, 1, 2 + index]]).all()
            if len(part) == WINDOW and same and part[-1, 0] < t + 1.5 * WINDOW:
                innovation, std, noise_std = (part[:, _SPREADS] / np.median(part[:, 5])).T
                windows[index] = np.stack([innovation, std**2, noise_std**2, part[:, _USED]], 1)
        return windows
