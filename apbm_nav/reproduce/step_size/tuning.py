"""Algorithm 1: the filter with its step chosen as it runs, beside the fixed steps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from apbm_nav.records import Array
from apbm_nav.reproduce.step_size.courses import SAMPLE, Course
from apbm_nav.reproduce.step_size.filter import Data, Noise, PaperFilter
from apbm_nav.step_size.model import logarithms
from apbm_nav.step_size.svm import Svm

POLICIES = ("Adaptive", "Fine step", "Coarse step", "By speed")
#: The hysteresis: a step is kept for this many steps before it may change.
_HOLD = 20


@dataclass(frozen=True)
class Tuning:
    svm: Svm
    #: Samples per coarse step. The fine step is one.
    coarse: int
    speed_threshold: float

    def tracks(self, data: Data) -> list[Array]:
        """The filter's track under each of `POLICIES`."""

        def by_class(running: PaperFilter) -> bool:
            return bool(self.svm.decision(logarithms(running.features())[np.newaxis])[0] > 0)

        def by_speed(running: PaperFilter) -> bool:  # Eq. 35.
            return bool(np.linalg.norm(running.track[-1, 1:4]) > self.speed_threshold)

        fixed = (PaperFilter(data).run(stride).track for stride in (1, self.coarse))
        return [self._tuned(data, by_class), *fixed, self._tuned(data, by_speed)]

    def _tuned(self, data: Data, needs_fine: Callable[[PaperFilter], bool]) -> Array:
        running = PaperFilter(data)
        while not running.is_done:
            running.run(1 if needs_fine(running) else self.coarse, _HOLD)
        return running.track


def simulated_table(
    course: Course, noise: Noise, tuning: Tuning, runs: int, seed: int
) -> tuple[Array, list[Array]]:
    """Per policy: mean error, largest error and steps, as means of `runs`; and the last tracks."""
    random, rows = np.random.default_rng(seed), []
    for _ in range(runs):
        tracks = tuning.tracks(course.measured(noise, random))
        rows.append([(*course.errors(track), len(track) - 1) for track in tracks])
    return np.mean(rows, axis=0), tracks


def sensitivity(course: Course, noise: Noise, steps: Array, runs: int, seed: int) -> Array:
    """The mean velocity error at each fixed step."""
    random, errors = np.random.default_rng(seed), []
    for _ in range(runs):
        data = course.measured(noise, random)
        tracks = (PaperFilter(data).run(round(step / SAMPLE)).track for step in steps)
        errors.append([course.errors(track)[0] for track in tracks])
    return np.mean(errors, axis=0)
