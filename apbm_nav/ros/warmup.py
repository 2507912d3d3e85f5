"""Compiles, or loads, every kernel before a node subscribes, so that no sample waits for it."""

from collections.abc import Sequence

import numpy as np

from apbm_nav.geo.earth import STANDARD_GRAVITY
from apbm_nav.geo.frames import from_map, to_ecef
from apbm_nav.geo.vectors import as_vector
from apbm_nav.offline import Driver
from apbm_nav.records import (
    DVL,
    ESTIMATE,
    GNSS_POSITION,
    GNSS_VELOCITY,
    HEIGHT,
    IMU,
    INITIAL_POSE,
    MAGNETOMETER,
    SATELLITES,
    WHEEL_SPEED,
    Array,
)
from apbm_nav.settings import VEHICLES, Settings, load_settings
from apbm_nav.stages.odometry import to_odometry


def warm_up(settings: Settings, nodes: Sequence[str] = ()) -> None:
    """Navigate a few made-up seconds, at rest and then moving, with stages that are thrown away.

    `nodes` names the stages that take part. By default all do.
    """
    plain = {name: value for name, value in settings.given.items() if "time_offset." not in name}
    t = np.arange(1.0, 7.0, 0.05)
    slow = t[::10] + 0.02
    slow = slow[slow < 6]
    imu = IMU.table(t=t, gx=0, gy=0, gz=0, ax=t > 5, ay=0, az=STANDARD_GRAVITY)
    sources = {
        IMU: [np.delete(imu, np.s_[-8:-5], axis=0)],
        GNSS_POSITION: [GNSS_POSITION.table(t=slow, lat=45, lon=5, alt=0)],
        GNSS_VELOCITY: [GNSS_VELOCITY.table(t=slow, ve=0, vn=0, vu=0)],
        DVL: [DVL.table(t=slow, vx=1e-3, vy=0, vz=0)],
        WHEEL_SPEED: [WHEEL_SPEED.table(t=slow, speed=0)],
        HEIGHT: [HEIGHT.table(t=slow, height=0)],
        MAGNETOMETER: [MAGNETOMETER.table(t=slow, mx=0, my=2.3e-5, mz=-4.1e-5)],
        SATELLITES: [_sky(slow)],
        INITIAL_POSE: [INITIAL_POSE.table(t=6.2, x=0, y=0, yaw=0)],
    }
    driver = Driver(Settings(plain))
    driver.stages = {name: driver.stages[name] for name in nodes or driver.stages}
    for stream, rows in driver.run(sources):
        if stream is ESTIMATE:
            to_odometry(rows)


def _sky(stamps: Array) -> Array:
    """Five satellites that stand still over the made-up place."""
    place, distance = (45.0, 5.0, 0.0), 2e7
    sights = [(0, 0, 1), (0.8, 0, 0.6), (-0.8, 0, 0.6), (0, 0.8, 0.6), (0, -0.8, 0.6)]
    places = [from_map(place, as_vector(np.multiply(sight, distance))) for sight in sights]
    rows = [(n, distance, 0, *to_ecef(there), 0, 0, 0) for n, there in enumerate(places)]
    return np.array([(t, *row) for t in stamps for row in rows])


def warm_up_all() -> None:
    """Fill the cache for every vehicle's defaults."""
    for vehicle in VEHICLES:
        warm_up(load_settings(vehicle))
