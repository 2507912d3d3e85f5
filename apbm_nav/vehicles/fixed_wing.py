"""A plane. It flies nose first through the air, at a speed V that changes slowly.

Side force and lift grow with V² times the sideslip and the angle of attack. So the air velocity to
the left, and that upward, are each a·f/V + b·V, where f is the specific force along that axis. The
filter learns a and b, and the wind.
"""

import math

import numpy as np

from apbm_nav.config import Array, Section, Settings, Tells
from apbm_nav.fusion.changes import Change, Keep, Restart
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.model import Model, Snapshot
from apbm_nav.fusion.navigator import Behaviour
from apbm_nav.fusion.observation import Observation
from apbm_nav.geo.vectors import ZERO
from apbm_nav.inertial.increments import FORCE, MISSING
from apbm_nav.inertial.state import ATTITUDE, VELOCITY
from apbm_nav.sensors.airspeed import LEAST_AIRSPEED, add_wind, air_velocity
from apbm_nav.vehicles.profile import Profile

#: The σ of a in metres, and of b.
_SLIP_STD, _TRIM_STD = 20.0, 0.1
#: m/s and s. What the model leaves over for a while: forward, left and up.
_LASTING_STD, _LASTING_TIME = (3.0, 0.3, 0.3), 5.0
#: The cruising speed's σ in m/s, and its drift in m/s/√s.
_CRUISE_STD, _CRUISE_WALK = 10.0, 0.3


class Flight(Model[bool]):
    """Its own state is whether the plane flies."""

    tells = Tells.DYNAMICS
    axes = ("forward", "left", "up")
    unit = "m/s"
    min_interval = 0.19

    def __init__(self, settings: Settings) -> None:
        super().__init__(Section(settings, "flight"))

    def declare(self, layout: Layout) -> None:
        self._wind = add_wind(layout)
        self._slips = layout.add_calibration("flight_slips", [_SLIP_STD] * 2, "m")
        self._trims = layout.add_calibration("flight_trims", [_TRIM_STD] * 2, "")
        self._cruise = layout.add("cruise", _CRUISE_STD, _CRUISE_WALK).start
        self._errors = layout.add("flight_error", _LASTING_STD, 0.0, _LASTING_TIME).start
        self.offsets = tuple((self._errors + axis,) for axis in range(3))

    def follow(self, at: Snapshot[bool], row: Array) -> list[Change]:
        air = math.hypot(*air_velocity(at.state, at.motion, ZERO, self._wind)[0])
        ground = math.hypot(*at.state[VELOCITY:ATTITUDE])
        doubt = math.sqrt(at.covariance.diagonal()[VELOCITY:ATTITUDE].max())
        # Into a strong wind it flies slowly over the ground. But then it has flown before.
        flies = air > LEAST_AIRSPEED and (ground > 2 if at.own else ground > air / 2 + doubt)
        start = Restart(slice(self._cruise, self._cruise + 1), _CRUISE_STD, air)
        return [Keep(flies), start] if flies and not at.own else [Keep(flies)]

    def observe(self, at: Snapshot[bool], row: Array) -> Observation | None:
        if not at.own or at.motion[MISSING]:
            return None
        state, across = at.state, np.arange(2)
        air, jacobian = air_velocity(state, at.motion, ZERO, self._wind)
        speed = math.hypot(*air)
        loads = at.motion[FORCE + 1 : FORCE + 3] / speed
        slips, trims = state[self._slips + across], state[self._trims + across]
        jacobian[1:] -= np.outer(trims - slips * loads / speed, air @ jacobian / speed)
        jacobian[0, self._cruise] = -1
        jacobian[1 + across, self._slips + across] = -loads
        jacobian[1 + across, self._trims + across] = -speed
        jacobian[:, self._errors : self._errors + 3] = -np.eye(3)
        usual = np.append(state[self._cruise], slips * loads + trims * speed)
        innovation = usual + state[self._errors : self._errors + 3] - air
        return Observation(innovation, jacobian, np.full(3, self.section.number("std") ** 2))


PROFILE = Profile(
    name="fixed_wing",
    # A glide is so smooth that an estimate which drifts through zero would pass for a stop.
    behaviour=Behaviour(steers=True, max_rest_speed_std=1.0),
    dynamics=None,
    constraints=(Flight,),
    usual_sensors=(Tells.AIRSPEED, Tells.HEIGHT),
    max_mean_tilt=0.5,
    unit_check_time=15.0,
)
