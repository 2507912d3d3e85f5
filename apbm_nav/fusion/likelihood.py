"""How likely a run of the filter has found its measurements, so that runs compare on the same data.

A sound sensor's innovation has the spread that the filter predicts, with heavy tails. A faulty
sensor is not left out. Its error may be anything that changes slowly, such as a step, a ramp or a
wrong scale, or it may be more noise. So its innovation is predicted by the one before.
"""

import math
from collections.abc import Iterable, Mapping

from apbm_nav.fusion.aid import Aid, Update
from apbm_nav.fusion.status import AidStatus

#: σ. From here on, the tails fall as a power.
_TAIL = 3.0
#: A faulty sensor scatters at least so many times as much as a sound one.
_FAULTY_SCATTER = 2.0
#: The weight of each reading in the scatter of a faulty sensor.
_SCATTER_WEIGHT = 0.2
#: Nats. What a value of a sound sensor costs at most in the mean. Its errors last, too.
_USUAL_COST = 1.2
#: s. A receiver smooths over about this time, so more readings in it are no more evidence.
_RECEIVER_TIME = 1.0


class Likelihood:
    """Takes the updates of one run in order. Costs are negative log-likelihoods, in nats."""

    def __init__(self, start: Mapping[str, AidStatus]) -> None:
        self._heard = {name: status.last_tried for name, status in start.items()}
        #: For each aid: by how much it has lately missed more than a sound one, and since when.
        self._excesses: dict[Aid, tuple[float, float]] = {}
        #: For each axis of each faulty sensor: its last innovation, and their scatter.
        self._faulty: dict[tuple[Aid, int], tuple[float, float]] = {}

    @property
    def worst(self) -> tuple[float, float]:
        """The largest excess of any aid, and when that began (Page's cumulative sum)."""
        return max(self._excesses.values(), default=(0.0, 0.0))

    def cost(self, updates: Iterable[Update]) -> float:
        """That of one step."""
        total = 0.0
        for t, aid, observation, stds, used, _, is_aside in updates:
            weight, (excess, since) = 1.0, self._excesses.get(aid, (0.0, t))
            since = since if excess else t
            if aid.is_earth_fixed:
                last, self._heard[aid.name] = self._heard.get(aid.name, -math.inf), t
                weight = min(abs(t - last) / _RECEIVER_TIME, 1.0)
            parts = observation.innovation.tolist(), stds.tolist(), observation.variance.tolist()
            for axis, miss, std, variance in zip(observation.axes, *parts, strict=True):
                noise = math.sqrt(variance)
                if is_aside and not (used and axis < 2):
                    total += weight * self._faulty_cost((aid, axis), miss, noise)
                    continue
                z = abs(miss) / std
                cost = z * z / 2 if z < _TAIL else _TAIL**2 * (0.5 + math.log(z / _TAIL) / 2)
                excess += weight * (cost - _USUAL_COST)
                # A constraint is no datum, and one run may have fewer. It counts when it misses.
                cost = cost if aid.stream else max(cost - 0.5, 0.0)
                total += weight * (math.log(std / noise) + cost)
            self._excesses[aid] = max(excess, 0.0), since
        return total

    def _faulty_cost(self, key: tuple[Aid, int], miss: float, noise: float) -> float:
        """By Student's t with two degrees of freedom."""
        last, scatter = self._faulty.get(key, (0.0, 0.0))
        scale, step = max(scatter, _FAULTY_SCATTER * noise), abs(miss - last)
        self._faulty[key] = miss, scatter + (min(step, 4 * scale) - scatter) * _SCATTER_WEIGHT
        return math.log(scale / noise) + 1.5 * math.log1p((step / scale) ** 2 / 2)
