"""What the two aids of tight coupling share: the receiver's clock, and the line of sight."""

import math

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.fusion.aids.aid import Aid, Outcome
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.geometry import lever_arm
from apbm_nav.fusion.gnss_clock import add_gnss_delay
from apbm_nav.fusion.layout import Layout
from apbm_nav.geo.frames import enu_to_ecef, to_ecef
from apbm_nav.geo.rotation import inverse, rotate
from apbm_nav.geo.vectors import subtract, vector_at
from apbm_nav.inertial.state import POSITION
from apbm_nav.records import SATELLITES, Array
from apbm_nav.settings import Settings

SATELLITE = SATELLITES.index("sat")
_POSITION, _VELOCITY = SATELLITES.index("x"), SATELLITES.index("vx")
#: The clock's offset and drift before the first epoch, in m and m/s. `_follow_jump` finds more.
_CLOCK_STD = (100.0, 1000.0)
#: The offset's own noise, in m/√s, per m/s/√s of drift: the ratio of a typical crystal.
_OFFSET_WALK = 1.0
#: Below this sine of the elevation, about 6°, the weight falls no further.
_LOWEST = 0.1
_CLOCK_TIME = "receiver_clock_time"


class SatelliteAid(Aid):
    """Fuses an epoch a satellite at a time, so that each has a gate of its own.

    Its RESIDUAL rows have the satellite's number as their axis.
    """

    stream = SATELLITES
    axes = ("all satellites",)
    earth_fixed = True
    #: Which of the clock's two states it measures.
    clock_part: int
    #: A step common to all satellites is taken for the clock's if it is larger than this.
    least_jump: float

    def __init__(self, settings: Settings, layout: Layout) -> None:
        super().__init__(settings, layout)
        # One satellite that is rejected for good must not reset the filter: see `apply_all`.
        self._patience, self.timeout = self.timeout, math.inf
        self.lever = lever_arm(settings, "gnss")
        self.delay = add_gnss_delay(settings, layout)
        self.clock = layout.add("receiver_clock", _CLOCK_STD).start
        self._drift_walk = settings.number("gnss.clock_walk")
        self._std = settings.number(f"{self.name}.std")

    @classmethod
    def is_wanted(cls, settings: Settings) -> bool:
        return super().is_wanted(settings) and settings.text("gnss.coupling") == "tight"

    def variance_at(self, sine_of_elevation: float) -> Array:
        """Half of the zenith's variance grows with the path through the atmosphere."""
        return np.array([self._std**2 * (1 + max(sine_of_elevation, _LOWEST) ** -2) / 2])

    def recover_from(self, belief: Belief, epoch: Array, misses: Array) -> None:
        """Most satellites have been rejected for `timeout`. `misses` is their innovations."""

    def apply_all(self, belief: Belief, row: Array) -> list[Outcome]:
        self._run_clock(belief)
        seen = [(each, self.observe(belief, each)) for each in row]
        epoch = np.array([each for each, observation in seen if observation])
        misses = np.array([observation.innovation.item() for _, observation in seen if observation])
        if not len(epoch):
            return []
        before = belief.status[self.name]
        reset = before.locked_out >= self._patience
        common = float(np.sort(misses)[len(misses) // 2])
        if reset:
            self.recover_from(belief, epoch, misses)
        if reset or not before.used or self._is_jump(belief, misses, common):
            self._follow_jump(belief, common)
        # The likeliest first: they pin the clock, against which the others are then judged.
        order = np.argsort(np.abs(misses - common), kind="stable")
        outcomes = [outcome for i in order if (outcome := self.apply(belief, epoch[i]))]
        agreed = 2 * sum(outcome.used for outcome in outcomes) > len(outcomes)
        waited = before.locked_out + min(belief.t - before.last_tried, 1.5)
        belief.status[self.name] = belief.status[self.name]._replace(
            locked_out=0.0 if agreed or reset else waited, resets=before.resets + reset
        )
        return outcomes

    def _run_clock(self, belief: Belief) -> None:
        """The clock does not depend on the motion, so it is enough to advance it at each epoch."""
        dt = belief.t - belief.memory.get(_CLOCK_TIME, belief.t)
        belief.memory[_CLOCK_TIME] = belief.t
        if dt <= 0:
            return
        change, block = np.eye(len(belief.state)), slice(self.clock, self.clock + 2)
        change[self.clock, self.clock + 1] = dt
        belief.state = belief.state.copy()
        belief.state[self.clock] += belief.state[self.clock + 1] * dt
        belief.transform(change)
        walk = [[_OFFSET_WALK**2 * dt + dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]]
        belief.covariance[block, block] += self._drift_walk**2 * np.array(walk)

    def _is_jump(self, belief: Belief, misses: Array, common: float) -> bool:
        """Receivers step their clock, often by a millisecond. One satellite cannot show less."""
        agreeing = np.count_nonzero(np.abs(misses - common) < abs(common) / 4)
        certain = agreeing > max(len(misses) / 2, 1) or abs(common) > 1000 * self.least_jump
        return certain and abs(common) > self.least_jump

    def _follow_jump(self, belief: Belief, size: float) -> None:
        index = self.clock + self.clock_part
        value = belief.state[index] + size
        belief.forget(slice(index, index + 1), _CLOCK_STD[self.clock_part])
        belief.state[index] = value


@compiled
def line_of_sight(state: Array, row: Array) -> tuple[Array, float, Array]:
    """From the IMU to a satellite: direction and distance, and the satellite's velocity, in ENU."""
    place = vector_at(state, POSITION)
    to_enu = inverse(enu_to_ecef(place))
    east, north, up = rotate(to_enu, subtract(vector_at(row, _POSITION), to_ecef(place)))
    distance = max(math.sqrt(east * east + north * north + up * up), 1.0)
    direction = np.array((east / distance, north / distance, up / distance))
    return direction, distance, np.array(rotate(to_enu, vector_at(row, _VELOCITY)))
