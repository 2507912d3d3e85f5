"""Tables that come from no sensor: a given pose, a given datum, and the truth."""

import math
from typing import Any

from apbm_nav.config import Stream, Tells
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.messages import NOT_GIVEN, euler_of, std_of, xyz_of, xyzw_of


def _initial_pose(message: Any) -> list[float]:
    x, y, z = xyz_of(message.pose.pose.position)
    roll, pitch, yaw = euler_of(xyzw_of(message.pose.pose.orientation))
    stds = [std_of(message.pose.covariance[7 * axis]) for axis in range(6)]
    # RViz's 2D pose leaves these at zero, variance and all: it does not claim a level vehicle.
    z, roll, pitch = (
        math.nan if math.isnan(std) and abs(value) < 1e-9 else value
        for value, std in zip((z, roll, pitch), stds[2:5], strict=True)
    )
    spreads = [_largest(stds[:2]), math.nan, _largest(stds[3:5]), stds[5]]
    return [*NOT_GIVEN, x, y, z, *NOT_GIVEN, roll, pitch, yaw, *spreads]


def _largest(stds: list[float]) -> float:
    return max((std for std in stds if not math.isnan(std)), default=math.nan)


#: Any part may be NaN. The position is either geodetic, or `x y z` in the map frame.
INITIAL_POSE = Channel(
    "initial_pose", "initialpose",
    "lat lon alt x y z ve vn vu roll pitch yaw std_position std_velocity std_tilt std_yaw",
    Tells.INITIAL_POSE,
    limits=[90.0, 360.0, 1e5, *[1e7] * 3, *[2000.0] * 3, *[7.0] * 3, *[1e6] * 4],
    messages={"geometry_msgs/msg/PoseWithCovarianceStamped": _initial_pose},
    placed_by="",
)  # fmt: skip
#: What `set_pose` was given, once `ins` has put it into the map frame.
GIVEN_POSE = Stream("given_pose", "apbm_nav/given_pose", INITIAL_POSE.header)
#: A new origin for the map frame. It takes effect when it arrives, whatever its stamp.
DATUM = Channel(
    "datum", "", "lat lon alt", Tells.DATUM, required="lat lon", limits=[89.9, 360.0, 1e5]
)
#: For scoring. No stage takes it. Its position is geodetic, or `x y z` in a level frame.
REFERENCE = Channel(
    "reference", "", "lat lon alt ve vn vu roll pitch yaw sideslip x y z", file="reference.csv"
)
