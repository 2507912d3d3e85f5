"""The Python interface: a log or arrays in, a trajectory out. docs/python.md is the manual."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import numpy.typing as npt

from apbm_nav.config import Array, InputError
from apbm_nav.geo.earth import track_to_map
from apbm_nav.geo.vectors import as_vector
from apbm_nav.io.logs.arrays import log_from_arrays
from apbm_nav.io.results.trajectory import Layout, split_by_layout
from apbm_nav.runtime.configuration import chosen_settings, make_settings
from apbm_nav.tools.run import navigation
from apbm_nav.tools.run.poses import Poses, Track, payload_of
from apbm_nav.tools.run.summary import headline

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Navigation:
    #: A structured array with the rows and the columns of trajectory.csv.
    trajectory: npt.NDArray[np.void]
    #: The same for smoothed.csv, or None if it was not asked for.
    smoothed: npt.NDArray[np.void] | None
    #: What summary.json would hold. Its `warnings` say what is wrong with the data.
    summary: dict[str, Any] = field(repr=False)
    #: The same for trajectory_before_fix.csv and smoothed_before_fix.csv, or None.
    trajectory_before_fix: npt.NDArray[np.void] | None = None
    smoothed_before_fix: npt.NDArray[np.void] | None = None
    _track: Track = field(default_factory=Track, repr=False)

    def at(
        self,
        stamps: npt.ArrayLike,
        lever_arm: npt.ArrayLike | None = None,
        mounting: npt.ArrayLike | None = None,
    ) -> Poses:
        """The poses at `stamps`, smoothed if that was asked for.

        `lever_arm` and `mounting` place a payload on base_link. By default, `payload.*` do.
        """
        given = {
            name: self.summary["settings"][name] if value is None else np.asarray(value).tolist()
            for name, value in (("payload.lever_arm", lever_arm), ("payload.mounting", mounting))
        }
        times = np.atleast_1d(stamps)
        if times.ndim != 1 or not len(times) or times.dtype.kind not in "fiu":
            raise InputError("stamps must be one or more numbers: seconds, as in the trajectory")
        return Poses.of(self._track.at(times.astype(float), *payload_of(make_settings(given))))

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        """Draw the track from above, in a new figure of pyplot's unless `axes` are given."""
        if axes is None:
            from matplotlib import pyplot

            axes = pyplot.subplots()[1]
        origin = self.summary["log"]["map_origin"]
        for label, rows in (("trajectory", self.trajectory), ("smoothed", self.smoothed)):
            if rows is not None:
                points = np.column_stack(
                    [rows[n] for n in (("lat", "lon", "alt") if origin else "xyz")]
                )
                points = track_to_map(as_vector(origin), points) if origin else points
                axes.plot(points[:, 0], points[:, 1], label=label)
        x, y = ("east", "north") if origin else "xy"
        axes.set(xlabel=f"{x} (m)", ylabel=f"{y} (m)")
        axes.set_aspect("equal", adjustable="datalim")
        axes.legend()
        return axes

    def _repr_html_(self) -> str:
        """For a notebook: the track, the headline and the warnings."""
        from matplotlib.figure import Figure

        from apbm_nav.tools.report.markup import tag
        from apbm_nav.tools.report.plots import picture

        self.plot((figure := Figure(figsize=(5, 4), tight_layout=True)).add_subplot())
        lines = [f"{one.label}: {one.value} ({one.note})" for one in headline(self.summary)]
        items = (tag("li", line) for line in (*lines, *self.summary["warnings"]))
        return tag("div", picture(figure, "The track, seen from above"), tag("ul", *items))


def navigate(
    log: str | Path | Mapping[str, Any],
    vehicle: str,
    *,
    settings: Mapping[str, Any] | None = None,
    config: str | Path | None = None,
    outages: str | Path | None = None,
    init_from_reference: bool = False,
    smooth: bool = False,
) -> Navigation:
    """What `apbm-nav run` does, with nothing printed and no file of results.

    `log` is the path of a CSV folder or a bag, or tables that are named like a folder's files:
    `{"imu": ..., "gnss": ...}`. `settings` override those of the parameter file `config`.
    Raises InputError for a bad log or setting.
    """
    if not isinstance(log, Mapping | str | PathLike):
        raise InputError('log must be a path, or a dict of tables such as {"imu": ...}')
    if not isinstance(outages, str | PathLike | None):
        raise InputError("outages must be the path of a CSV file with the columns start,end")
    chosen = chosen_settings(vehicle, config, settings)
    track = Track()
    causal, smoothed = _Rows(None if smooth else track), _Rows(track)
    result = navigation.navigate(
        log_from_arrays(log, chosen) if isinstance(log, Mapping) else Path(log),
        chosen,
        outages=None if outages is None else Path(outages),
        init_from_reference=init_from_reference,
        on_trajectory=causal.add,
        on_smoothed=smoothed.add if smooth else None,
    )
    layout = Layout.ON_EARTH if result.frame.tie.is_on_earth else Layout.IN_MAP
    waited = result.summary["log"]["seconds_before_fix"]
    return Navigation(
        causal.whole(layout),
        smoothed.whole(layout) if smooth else None,
        result.summary,
        causal.whole(Layout.IN_MAP) if waited else None,
        smoothed.whole(Layout.IN_MAP) if waited and smooth else None,
        track,
    )


class _Rows:
    def __init__(self, track: Track | None) -> None:
        self._track = track
        self._tables: dict[Layout, list[Array]] = defaultdict(list)

    def add(self, estimates: Array) -> None:
        if self._track:
            self._track.add(estimates)
        for layout, rows in split_by_layout(estimates):
            self._tables[layout].append(layout.table(rows))

    def whole(self, layout: Layout) -> npt.NDArray[np.void]:
        rows = np.concatenate([np.empty((0, len(layout.columns))), *self._tables[layout]])
        return rows.view([(name, float) for name in layout.columns])[:, 0]
