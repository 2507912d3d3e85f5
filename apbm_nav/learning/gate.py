"""The one rule by which a learner earns its use.

A *trial* is a prediction of data that the learner has not learned from. Its score is the logarithm
of how much likelier the learner found those data than the plain assumption did, in nats. The
gate is open while the learner is ahead.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

#: The mean score forgets over the first number of trials, and counts from the second on.
_MEMORY, _ENOUGH = 20, 3


class Gate(NamedTuple):
    trials: int = 0
    #: The mean score of the recent trials. Each counts as its tanh, which is the same while it is
    #: small. So one wild trial cannot decide for minutes.
    gain: float = 0.0

    @property
    def is_open(self) -> bool:
        return self.trials >= _ENOUGH and self.gain > 0

    @property
    def is_losing(self) -> bool:
        return self.trials >= _ENOUGH and self.gain < 0

    def after(self, scores: Iterable[float]) -> "Gate":
        trials, gain = self
        for score in scores:
            trials += 1
            gain += (math.tanh(score) - gain) / min(trials, _MEMORY)
        return Gate(trials, gain)

    def recalled(self) -> "Gate":
        """For another run: as open as it was, but a few new trials can overturn it."""
        return Gate(min(self.trials, _ENOUGH), self.gain)

    def values(self) -> dict[str, float | int | str]:
        """For a status."""
        return {
            "in_outages": "used" if self.is_open else "not used: it has not beaten physics",
            "in_use": int(self.is_open),
            "trials": self.trials,
            "lead": round(self.gain, 2),
        }


def score_of(square: float, plain_square: float) -> float:
    """For each value, from the squared errors of two predictions, each with its best variance."""
    return 0.5 * math.log((plain_square + 1e-300) / (square + 1e-300))
