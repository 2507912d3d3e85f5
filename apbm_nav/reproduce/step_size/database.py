"""The examples of section III-D."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from apbm_nav.records import Array
from apbm_nav.reproduce.step_size.courses import SAMPLE, Course, random_course
from apbm_nav.reproduce.step_size.filter import Noise, PaperFilter

FINE, COARSE, BOUND = SAMPLE, 0.04, 0.1
EXAMPLES_PER_TRAJECTORY = 100
_DURATION = 20.0
#: The paper does not say what the label is where no step keeps the bound, as in its own Table VI,
#: where it goes on with the coarse one. So the fine step must also lower the error by this factor.
_WORTHWHILE = 1.25
#: Both the coarse step and every interval of the aid are multiples of this many samples.
_THINNING = 10
#: Table III: 6000 combinations.
_NOISES = [
    Noise(*figures)
    for figures in product(
        np.geomspace(1e-4, 0.1, 10).tolist(),
        np.geomspace(5e-4, 0.5, 10).tolist(),
        np.geomspace(1e-4, 0.1, 10).tolist(),
        (0.1, 0.2, 0.5, 1.0, 1.5, 2.0),
    )
]


@dataclass(frozen=True)
class Database:
    features: Array
    #: True where the coarse step's mean velocity error is over the bound, and the fine step helps.
    needs_fine: np.ndarray
    trajectory: np.ndarray


def build_database(trajectories: int, seed: int) -> Database:
    """With 180 trajectories, each combination of Table III comes three times."""
    random = np.random.default_rng(seed)
    order = random.permutation(len(_NOISES))
    features, needs_fine = [], []
    for chosen in np.resize(order, (trajectories, EXAMPLES_PER_TRAJECTORY)):
        course = random_course(random, _DURATION)
        thinned = course.thinned(_THINNING)
        for index in chosen:
            draw = _NOISES[index], int(random.integers(2**62))
            coarse, error = _run(thinned, round(COARSE / SAMPLE / _THINNING), *draw)
            features.append(coarse.features())
            needs_fine.append(error > BOUND and error > _WORTHWHILE * _run(course, 1, *draw)[1])
    owner = np.repeat(np.arange(trajectories), EXAMPLES_PER_TRAJECTORY)
    return Database(np.array(features), np.array(needs_fine), owner)


def _run(course: Course, stride: int, noise: Noise, seed: int) -> tuple[PaperFilter, float]:
    done = PaperFilter(course.measured(noise, np.random.default_rng(seed))).run(stride)
    return done, course.errors(done.track)[0]
