"""A total station, which stands in the map and follows a prism on the vehicle."""

import numpy as np

from apbm_nav import extend


class Sighting(extend.SensorModel):
    tells = extend.Tells.MAP_POSITION
    axes, unit, angles = ("distance", "azimuth", "elevation"), "m, rad", ("azimuth",)
    states = {"prism_constant": (0.02, "m")}  # noqa: RUF012

    def predict(self, at, row):
        x, y, z = at.position - self.section.vector("station")
        distance = np.linalg.norm([x, y, z]) + at.value("prism_constant")
        return distance, np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))

    def reading(self, row):
        return row[1:], self.section.number("std") / np.array([1, row[1], row[1]])

    def locate(self, row):
        t, distance, azimuth, elevation = row
        way = distance * np.array([np.cos(azimuth), np.sin(azimuth), np.tan(elevation)])
        point = self.section.vector("station") + way * np.cos(elevation)
        std = 2 * self.section.number("std")
        return extend.Pose(t, point=tuple(point), lever=self.lever, place_std=(std, std, std))


def decode(message):
    return [message.vector.x, message.vector.y, message.vector.z]


CHANNEL = extend.Channel(
    "sighting",
    "sighting",
    "distance azimuth elevation",
    Sighting.tells,
    required="distance azimuth elevation",
    messages={"geometry_msgs/msg/Vector3Stamped": decode},
)
SETTINGS = [
    *extend.aid_settings(gate=5.0, timeout=2.0),
    extend.lever_arm("the prism"),
    extend.vector("station", "m", 1e6, "Where the station stands in the map."),
    extend.number("std", 0.02, "m", 1e-4, 10, "Error of a sighting, in each direction."),
]
KIND = extend.Kind("total_station", [CHANNEL], [Sighting], SETTINGS)
