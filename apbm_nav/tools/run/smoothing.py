"""The smoother's second pass over a log.

The first pass has to find the heading and the calibration on the way, so its early part is
linearised about wrong values, and its chain of states breaks where it starts again. The second
starts from what the first has found, with a wide σ, and so runs as one filter from end to end.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from apbm_nav.config import Array, Settings
from apbm_nav.config.records import ESTIMATE, Tie
from apbm_nav.fusion.thresholds import HYPOTHESIS_YAW_STD, MIN_LEVELLING_STD
from apbm_nav.geo.earth import to_map
from apbm_nav.geo.vectors import vector_at
from apbm_nav.runtime.estimator import Estimator
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.reference import INITIAL_POSE
from apbm_nav.tools.scoring.registration import Frame

Sources = dict[Channel, Iterable[Array]]
_ORIGIN, _ON_EARTH = ESTIMATE.span("origin_lat", "origin_alt"), ESTIMATE.index("on_earth")
#: m/s and rad. The σ of the start that the first pass gives: the same data will count again.
_SPEED_STD, _YAW_STD = 1.0, HYPOTHESIS_YAW_STD / 2


def smoothed(
    first: Estimator, settings: Settings, sources: Callable[[], Sources], frame: Frame
) -> Iterator[Array]:
    """ESTIMATE tables, once `first` has replayed the `sources`, which end in `frame`."""
    memory, inputs = first.memory(), sources()
    # The learners start afresh: they would be judged on the very data that they have learned.
    second = Estimator.of(settings.overridden(memory.settings()), smooth=True)
    if INITIAL_POSE not in inputs and (start := _start(first.smoothed(), frame)) is not None:
        inputs[INITIAL_POSE] = [start]
    for _ in second.replay(inputs):
        pass
    for rows in second.smoothed():
        if frame.tie is Tie.EARTH:  # Both passes have one map.
            rows[rows[:, _ON_EARTH] > 0, _ORIGIN] = frame.origin
        yield rows


def _start(tables: Iterable[Array], frame: Frame) -> Array | None:
    """The first pose in `frame`, unless the start itself defines that, or has no heading."""
    later = (rows[rows[:, 0] >= frame.since] for rows in tables)
    if frame.tie.is_relative or (rows := next(filter(len, later), None)) is None:
        return None
    row = dict(zip(ESTIMATE.columns, rows[0].tolist(), strict=True))
    if row["std_yaw"] > 2 * HYPOTHESIS_YAW_STD:
        return None
    place = dict(zip(("lat", "lon", "alt"), vector_at(rows[0], 1), strict=True))
    if frame.tie is not Tie.EARTH or frame.is_given:
        place = dict(zip("xyz", to_map(frame.origin, vector_at(rows[0], 1)), strict=True))
    return INITIAL_POSE.table(
        **{name: row[name] for name in ("t", "ve", "vn", "vu", "roll", "pitch", "yaw")},
        **place,
        std_position=0.1
        if frame.tie is Tie.DATUM
        else 1 + 3 * np.hypot(row["std_e"], row["std_u"]),
        std_velocity=_SPEED_STD,
        std_tilt=MIN_LEVELLING_STD,
        std_yaw=_YAW_STD,
    )
