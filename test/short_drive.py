"""A simulated drive that is just long enough to align and then bridge an outage."""

from dataclasses import replace
from functools import cache

import numpy as np
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

from apbm_nav.io.logs import write_log
from apbm_nav.sensors.gnss.channels import GNSS_POSITION
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.reference import REFERENCE
from apbm_nav.sim import SCENARIOS, simulate

OUTAGE = (40.0, 50.0)


@cache
def drive():
    scenario = SCENARIOS["land_vehicle"]
    return simulate(replace(scenario, duration=55.0, rest=5.0, outages=(OUTAGE,)), seed=1)


def write_drive(folder, keep=lambda stream, rows: rows):
    """`keep` may change each stream's rows, or leave the stream out with None."""
    log = drive()
    streams = {**log.tables, REFERENCE: log.reference}
    tables = {stream: keep(stream, rows.copy()) for stream, rows in streams.items()}
    kept = {stream: rows for stream, rows in tables.items() if rows is not None}
    write_log(folder, kept, log.outages)
    return folder


def write_bag(path):
    """The drive's IMU samples and fixes as a ROS 2 bag."""
    store = get_typestore(Stores.ROS2_JAZZY)
    ros = {name.rpartition("/")[2]: kind for name, kind in store.types.items()}

    def imu(header, row):
        rate, force, unknown = ros["Vector3"](*row[1:4]), ros["Vector3"](*row[4:7]), np.zeros(9)
        level = ros["Quaternion"](0, 0, 0, 1)
        return ros["Imu"](header, level, unknown, rate, unknown, force, unknown)

    def fix(header, row):
        covariance = np.diag(row[4:7] ** 2).ravel()
        return ros["NavSatFix"](header, ros["NavSatStatus"](0, 1), *row[1:4], covariance, 2)

    with Writer(path, version=8) as bag:
        for stream, kind, make in ((IMU, "Imu", imu), (GNSS_POSITION, "NavSatFix", fix)):
            name = f"sensor_msgs/msg/{kind}"
            connection = bag.add_connection(f"/{stream.topic}", name, typestore=store)
            for row in drive().tables[stream]:
                stamp = int(row[0]) * 10**9 + round(row[0] % 1 * 1e9)
                header = ros["Header"](ros["Time"](*divmod(stamp, 10**9)), "base_link")
                bag.write(connection, stamp, store.serialize_cdr(make(header, row), name))
