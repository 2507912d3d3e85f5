"""The three tables of a receiver, and their messages."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from apbm_nav.config import Array, Finding, Findings, Settings, Tells
from apbm_nav.sensors.cleaning import Cleaner
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.mapping import Quantity, Reading
from apbm_nav.sensors.messages import (
    ESTIMATE_TOPICS,
    FLOAT64,
    NOT_GIVEN,
    POINT_CLOUD,
    TWIST_WITH_COVARIANCE,
    cloud_table,
    decode_twist,
    decode_twist_with_covariance,
    encode_velocity,
    seconds_of,
    set_variances,
    stds_of,
)

#: NavSatStatus.STATUS_UNKNOWN, which a message has from Jazzy on until its driver says otherwise.
_UNKNOWN_STATUS = -2
_STATUS_FIX, _COVARIANCE_TYPE_UNKNOWN, _COVARIANCE_TYPE_DIAGONAL = 0, 0, 2  # sensor_msgs/NavSatFix
MAX_SATELLITES = 256
#: m. RTK states some millimetres at best.
_LEAST_STD = 3e-4


def _decode_fix(message: Any) -> list[float]:
    known = message.position_covariance_type != _COVARIANCE_TYPE_UNKNOWN
    stds = stds_of(message.position_covariance, 3) if known else NOT_GIVEN
    position = (message.latitude, message.longitude, message.altitude)
    return [*map(float, position), *stds, float(message.status.status)]


def _encode_fix(message: Any, values: Sequence[float]) -> None:
    message.latitude, message.longitude, message.altitude, *stds, status = values
    set_variances(message.position_covariance, stds)
    is_stated = message.position_covariance.any()
    message.position_covariance_type = (
        _COVARIANCE_TYPE_DIAGONAL if is_stated else _COVARIANCE_TYPE_UNKNOWN
    )
    message.status.status = _STATUS_FIX if math.isnan(status) else int(min(max(status, -128), 127))


def _decode_satellites(cloud: Any) -> list[list[float]]:
    if (count := int(cloud.height) * int(cloud.width)) > MAX_SATELLITES:
        raise ValueError(
            f"a cloud of {count} points is over the limit of {MAX_SATELLITES} satellites"
        )
    rows = cloud_table(cloud, SATELLITES.columns, SATELLITES.required.split())
    stamp = seconds_of(cloud.header.stamp)
    # Only a float64 holds a Unix time to better than a second.
    if stamp and not any(f.name == "t" and f.datatype == FLOAT64 for f in cloud.fields):
        rows[:, 0] = stamp
    rows[np.isnan(rows[:, 0]), 0] = stamp
    return list(rows.tolist())


def unset_status(settings: Settings, fixes: Channel | None = None) -> float:
    """The status below 0 that counts as a fix all the same, or NaN."""
    counts = settings.flag((fixes or GNSS_POSITION).setting("ignore_unknown_status"))
    return _UNKNOWN_STATUS if counts else math.nan


class _FixCleaner(Cleaner):
    def __init__(self, channel: Channel, settings: Settings, findings: Findings) -> None:
        super().__init__(channel, settings, findings)
        self._unset_status = unset_status(settings, channel)

    def check_first(self, rows: Array) -> Finding | None:
        if self._unset_status == _UNKNOWN_STATUS or (rows[:, -1] != _UNKNOWN_STATUS).any():
            return None
        cause = f"{self.channel.name} status"
        observed = (
            "Every fix so far has status -2, which says that its driver never set it: none is used."
        )
        if not rows[:, 1:3].any():
            return Finding(cause, observed, advice="They hold no position either.")
        advice = "Better, have the driver set status.status, so that a lost fix can be told."
        return Finding(
            cause, observed, {self.channel.setting("ignore_unknown_status"): True}, advice
        )

    def screened(self, rows: Array) -> Array:
        nowhere, status = (rows[:, 1] == 0) & (rows[:, 2] == 0), rows[:, -1]
        no_fix = (status < 0) & (status != self._unset_status)
        return self.without(rows, no_fix | nowhere, "have no fix")

    def converted(self, rows: Array) -> Array:
        if (is_absurd := (rows[:, 4] > 0) & (rows[:, 4] < _LEAST_STD)).any():
            self.findings.warn(
                f"{self.channel.name} absurd accuracy",
                f"{self.channel.name} states an error of {rows[is_absurd][0, 4]:.2g} m, and no "
                "receiver is that good. Is its variance in degrees squared? "
                f"{self.channel.setting('std')} is used instead.",
            )
            rows[is_absurd, 4:6] = math.nan
        return rows


class _VelocityCleaner(Cleaner):
    """NMEA has no vertical velocity, and drivers send 0. It is absent until it is anything else."""

    _has_climbed = False

    def converted(self, rows: Array) -> Array:
        if not self._has_climbed:
            has_climbed = np.logical_or.accumulate(np.abs(rows[:, 3]) > 0)
            rows[~has_climbed, 3] = np.nan
            self._has_climbed = bool(has_climbed.any())
        return rows


class _SatelliteCleaner(Cleaner):
    def screened(self, rows: Array) -> Array:
        needed = [SATELLITES.index(name) for name in SATELLITES.required.split()]
        is_partial = np.isnan(rows[:, needed].sum(axis=1))
        return self.without(rows, is_partial, "lack a number, a range or a position")


#: `status` is NavSatStatus.status, or NaN where the source has none.
GNSS_POSITION = Channel(
    "gnss_position", "gps/fix", "lat lon alt std_e std_n std_u status", Tells.POSITION,
    required="lat lon",
    limits=[90.0, 360.0, 1e5, *[1e6] * 3, 127.0],
    example=[45, 5, 0, 1, 1, 2, 0],
    cleaner=_FixCleaner,
    file="gnss.csv",
    file_requires="alt",
    messages={"sensor_msgs/msg/NavSatFix": _decode_fix},
    encode=_encode_fix,
    topic_is_not=ESTIMATE_TOPICS,
)  # fmt: skip
GNSS_VELOCITY = Channel(
    "gnss_velocity", "gps/velocity", "ve vn vu std_e std_n std_u", Tells.VELOCITY,
    part="velocity",
    required="ve vn",
    limits=[2000.0] * 3 + [1e6] * 3,
    example=[0, 0, 0, 0.1, 0.1, 0.1],
    readings=[Reading("ve vn vu", Quantity.EARTH_VELOCITY, "m/s", stds="std_e std_n std_u")],
    cleaner=_VelocityCleaner,
    file="gnss.csv",
    file_names={f"std_{axis}": f"std_v{axis}" for axis in "enu"},
    messages={
        TWIST_WITH_COVARIANCE: decode_twist_with_covariance,
        "geometry_msgs/msg/TwistStamped": decode_twist,
    },
    encode=encode_velocity,
    topic_is="gps|gnss|fix|ublox|navsat|nmea|rtk|^/vel$",  # nmea_navsat_driver has a bare `vel`.
    topic_is_not=ESTIMATE_TOPICS + "|dvl|wheel|odom|local_position|body",
)  # fmt: skip
#: A row per satellite, corrected for its clock and the atmosphere, in ECEF at reception.
SATELLITES = Channel(
    "satellites", "gps/satellites", "sat pseudorange range_rate x y z vx vy vz", Tells.RANGE,
    part="satellites",
    shared_stamps=True,
    only_with=("coupling", "tight"),  # They are many rows, and of no use otherwise.
    required="sat pseudorange x y z",
    limits=[1e4, 1e9, 1e5, *[1e8] * 3, *[1e4] * 3],
    example=[
        (1, 2e7, 0, 18588721, 1626302, 18629484, 0, 0, 0),
        (2, 2e7, 0, 11558901, 17072389, 12972630, 0, 0, 0),
        (3, 2e7, 0, 14347885, -14805841, 12972630, 0, 0, 0),
        (4, 2e7, 0, 1682737, 147220, 24286338, 0, 0, 0),
        (5, 2e7, 0, 24224049, 2119330, 1658921, 0, 0, 0),
    ],
    cleaner=_SatelliteCleaner,
    file="satellites.csv",
    messages={POINT_CLOUD: _decode_satellites},
    # A bag's clouds are mostly a lidar's, and too large to be opened for a look at their fields.
    topic_is=r"satellite|pseudorange|(gps|gnss).*(\b|_)(sats?|raw|obs|observations)(\b|_)",
)  # fmt: skip
