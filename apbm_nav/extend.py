"""All that a kind of sensor from another package needs. docs/python.md has an example."""

from apbm_nav.config import Tells
from apbm_nav.config.schema import aid_settings, flag, lever_arm, mounting, number, text, vector
from apbm_nav.fusion.changes import Keep
from apbm_nav.fusion.model import Snapshot
from apbm_nav.fusion.pose import Pose
from apbm_nav.sensors.kind import Channel, Kind, SensorModel

__all__ = [
    "Channel", "Keep", "Kind", "Pose", "SensorModel", "Snapshot", "Tells", "aid_settings", "flag",
    "lever_arm", "mounting", "number", "text", "vector",
]  # fmt: skip
