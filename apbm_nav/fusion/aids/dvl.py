"""Velocity over ground from a Doppler velocity log, with its scale and mounting errors."""

import math

import numpy as np

from apbm_nav.fusion.aids.aid import Aid, Observation, note_speed, stated_or
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.geometry import body_velocity, lever_arm
from apbm_nav.fusion.layout import Layout
from apbm_nav.geo.rotation import mounting_matrix
from apbm_nav.records import DVL, Array
from apbm_nav.settings import Settings

_STD = DVL.span("std_x", "std_z")


class Dvl(Aid):
    name = "dvl"
    stream = DVL
    axes = ("x", "y", "z")
    unit = "m/s"

    def __init__(self, settings: Settings, layout: Layout) -> None:
        super().__init__(settings, layout)
        self._lever = lever_arm(settings, "dvl")
        self._body_to_dvl = mounting_matrix(settings.vector("dvl.mounting")).T.copy()
        self._std = np.full(3, settings.number("dvl.std"))
        self._min_std = np.full(3, settings.number("dvl.min_std"))
        spread = [settings.number("dvl.scale_error"), *[settings.number("dvl.mounting_error")] * 3]
        self._errors = layout.add("dvl_scale_and_mounting", spread)

    def observe(self, belief: Belief, row: Array) -> Observation:
        velocity, jacobian = body_velocity(belief.state, belief.motion, self._lever)
        scale, roll, pitch, yaw = belief.state[self._errors].tolist()
        # (1 + scale)·v + angles × v
        distortion = np.array(
            [[1 + scale, -yaw, pitch], [yaw, 1 + scale, -roll], [-pitch, roll, 1 + scale]]
        )
        x, y, z = velocity.tolist()
        jacobian = distortion @ jacobian
        jacobian[:, self._errors] = [[x, 0, z, -y], [y, -z, 0, x], [z, y, -x, 0]]
        std = stated_or(row[_STD], self._std, self._min_std)
        note_speed(belief, math.hypot(*row[1:4]), std[0])
        predicted = self._body_to_dvl @ distortion @ velocity
        return Observation(row[1:4] - predicted, self._body_to_dvl @ jacobian, std * std)
