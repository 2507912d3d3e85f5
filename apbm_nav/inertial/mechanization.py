"""The choice between strapdown, the two forms of RISS, and doing without an accelerometer."""

from apbm_nav.compiled import compiled
from apbm_nav.config import Array, Settings
from apbm_nav.inertial import kinematic, riss, strapdown
from apbm_nav.inertial.increments import MISSING

STRAPDOWN, RISS_2D, RISS_3D = range(3)


def mechanization_of(settings: Settings) -> int:
    return ("strapdown", "riss2d", "riss3d").index(settings.text("mechanization"))


@compiled
def advance(state: Array, increment: Array, mechanization: int) -> None:
    if increment[MISSING]:
        kinematic.advance(state, increment)
    elif mechanization == STRAPDOWN:
        strapdown.advance(state, increment)
    else:
        riss.advance(state, increment, mechanization == RISS_2D)
