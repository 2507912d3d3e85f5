"""Forward speed from the wheels, with its scale and its delay. It may be signed or not."""

import math

import numpy as np

from apbm_nav.fusion.aids.aid import Aid, Observation, note_speed
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.geometry import acceleration_with_jacobian, body_velocity, lever_arm
from apbm_nav.fusion.layout import Layout
from apbm_nav.records import WHEEL_SPEED, Array
from apbm_nav.settings import Settings

#: Tyres warm up and the load changes.
_SCALE_WALK = 3e-5
#: Speed from a vehicle bus is filtered, and stamped when it arrives: σ and drift of that delay.
_DELAY_STD, _DELAY_WALK = 0.2, 5e-3
#: Wheels that stand read next to nothing, in m/s, however rough they are in motion.
_STD_AT_REST = 0.015
_IS_SIGNED = "wheel_speed_is_signed"


class WheelSpeed(Aid):
    name = "wheel_speed"
    stream = WHEEL_SPEED
    axes = ("forward",)
    unit = "m/s"
    min_interval = 0.09

    def __init__(self, settings: Settings, layout: Layout) -> None:
        super().__init__(settings, layout)
        self._lever = lever_arm(settings, "wheel_speed")
        self._std = settings.number("wheel_speed.std")
        scale_error = settings.number("wheel_speed.scale_error")
        self._scale = layout.add("speed_scale", scale_error, walk=_SCALE_WALK).start
        self._delay = layout.add("speed_delay", _DELAY_STD, walk=_DELAY_WALK).start
        if settings.text("mechanization") != "strapdown":
            self.needed_by = f"mechanization={settings.text('mechanization')}"

    def observe(self, belief: Belief, row: Array) -> Observation:
        velocity, jacobian = body_velocity(belief.state, belief.motion, self._lever)
        forward, jacobian = velocity.item(0), jacobian[:1]
        speed, stated_std = row[1:].tolist()
        std = stated_std if stated_std > self._std else self._std
        if speed < -self._std:
            belief.memory[_IS_SIGNED] = True
        elif forward < 0 and _IS_SIGNED not in belief.memory and not self.needed_by:
            # RISS has no inertial speed to take the sign from.
            forward_std = math.sqrt((jacobian @ belief.covariance @ jacobian.T).item())
            speed = -speed if forward < -2 * forward_std else speed
        note_speed(belief, abs(speed), _STD_AT_REST)

        if not belief.still:
            gaining, its_jacobian = acceleration_with_jacobian(belief.state, belief.motion, False)
            delay = belief.state.item(self._delay)
            forward -= delay * gaining.item(0)
            jacobian -= delay * its_jacobian[:1]
            jacobian[0, self._delay] = -gaining[0]
        gain = 1 + belief.state.item(self._scale)
        jacobian *= gain
        jacobian[0, self._scale] = forward
        return Observation(np.array([speed - gain * forward]), jacobian, np.array([std * std]))
