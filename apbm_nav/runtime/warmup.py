"""Calls a node's kernels before it subscribes, so that no sample waits while one is loaded."""

from collections.abc import Sequence

import numpy as np

from apbm_nav.config import Settings
from apbm_nav.config.records import ESTIMATE
from apbm_nav.geo.earth import STANDARD_GRAVITY, from_map, to_map
from apbm_nav.geo.rotation import IDENTITY, inverse, multiply, rotate
from apbm_nav.geo.vectors import ZERO
from apbm_nav.runtime.configuration import VEHICLES, load_settings
from apbm_nav.runtime.estimator import Estimator
from apbm_nav.runtime.odometry import levelled, to_odometry
from apbm_nav.runtime.wiring import running_nodes
from apbm_nav.sensors import inputs_of
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.reference import INITIAL_POSE

#: The stages that navigate for the sake of each node's kernels.
_TAKING_PART = {"ins": ("ins",), "aiding": ("ins", "aiding")}


def warm_up_node(name: str, settings: Settings) -> None:
    if name in _TAKING_PART:
        warm_up(settings, _TAKING_PART[name])
        # For TF and the services.
        from_map(ZERO, to_map(ZERO, rotate(multiply(inverse(IDENTITY), levelled(IDENTITY)), ZERO)))


def warm_up(settings: Settings, nodes: Sequence[str] = ()) -> None:
    """Navigate a few made-up seconds, at rest and then moving, with stages that are thrown away.

    `nodes` names the stages that take part. By default all do.
    """
    plain = {name: 0.0 for name in settings.given if "time_offset" in name}
    t = np.arange(1.0, 7.0, 0.05)
    slow = t[::10] + 0.02
    slow = slow[slow < 6]
    imu = IMU.table(t=t, gx=0, gy=0, gz=0, ax=t > 5, ay=0, az=STANDARD_GRAVITY)
    sources = {
        IMU: [np.delete(imu, np.s_[-8:-5], axis=0)],
        INITIAL_POSE: [INITIAL_POSE.table(t=6.2, x=0, y=0, yaw=0)],
    }
    for channel in inputs_of(settings):
        if (example := np.array(channel.example, dtype=float, ndmin=2)).size:
            sources[channel] = [np.array([(stamp, *row) for stamp in slow for row in example])]
    # Any vehicle may turn out to have no IMU, and then has another model.
    for given in (
        sources,
        {channel: rows for channel, rows in sources.items() if channel is not IMU},
    ):
        estimator = Estimator.of(settings.overridden(plain))
        estimator.stages = {name: estimator.stages[name] for name in nodes or estimator.stages}
        for stream, rows in estimator.replay(given):
            if stream is ESTIMATE:
                to_odometry(rows)


def warm_up_all() -> None:
    """Fill the cache for every vehicle's defaults."""
    for vehicle in VEHICLES:
        warm_up(settings := load_settings(vehicle))
        for name in running_nodes(settings):
            warm_up_node(name, settings)
