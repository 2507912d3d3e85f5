"""The services of the `aiding` node: those of robot_localization that place the map, and
`save_calibration`."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import Point

from apbm_nav.config import InputError, Settings, Stream
from apbm_nav.config.records import STATE, Tie
from apbm_nav.geo.earth import from_map, to_map
from apbm_nav.geo.vectors import Vector, as_vector
from apbm_nav.learning.memory import Memory
from apbm_nav.ros.edges import Converter, Surroundings
from apbm_nav.ros.runner import Runner
from apbm_nav.runtime.wiring import memory_path
from apbm_nav.sensors.messages import euler_of, xyz_of, xyzw_of
from apbm_nav.sensors.reference import DATUM
from apbm_nav.vehicles import profile_of

CONVERTERS: dict[Stream, type[Converter]] = {}

_ORIGIN = STATE.span("origin_lat", "origin_alt")
_TIE = STATE.index("tie")
_NO_ANSWER = (math.nan, math.nan, math.nan)


def connect(around: Surroundings, runner: Runner) -> None:
    places, offer = _Places(around, runner), around.services.offer
    offer("datum", "robot_localization/srv/SetDatum", lambda ask, _: places.set_datum(ask.geo_pose))
    offer("fromLL", "robot_localization/srv/FromLL", places.from_ll)
    offer("fromLLArray", "robot_localization/srv/FromLLArray", places.from_ll_array)
    offer("toLL", "robot_localization/srv/ToLL", places.to_ll)

    def save(request: Any, response: Any) -> None:
        if not (memory := runner.stage.memory()).values:  # The filter has yet to start.
            memory = runner.stage.stored.joined(memory)
        response.success, response.message = save_learned(memory, around.settings)

    offer("save_calibration", "std_srvs/srv/Trigger", save)


def _calibration_path(named: str) -> Path:
    home = Path(os.environ.get("ROS_HOME") or "~/.ros")
    return Path(os.path.expanduser(named or home / "calibration.yaml")).absolute()


def save_learned(memory: Memory, settings: Settings) -> tuple[bool, str]:
    """Whether it was saved; and the paths, or else the reason."""
    from apbm_nav.io.logs.atomic import staged_files  # It brings the readers of logs with it.
    from apbm_nav.learning.memory_file import save_memory

    paths = []
    try:
        if text := memory.calibration_text():
            paths.append(path := _calibration_path(settings.text("calibration_file")))
            with staged_files(path.parent) as staged:
                staged(path.name).write_text(text, encoding="utf-8")
        if (text or memory.learned) and (file := memory_path(settings)):
            paths.append(file)
            with staged_files(file.parent) as staged:
                save_memory(staged(file.name), memory, profile_of(settings))
    except InputError as error:
        return False, str(error)
    return bool(paths), " and ".join(map(str, paths)) or "nothing has been learned yet"


class _Places:
    """These services cannot report a failure, so each refusal is a line on the console."""

    def __init__(self, around: Surroundings, runner: Runner) -> None:
        self._around, self._runner, self._log = around, runner, around.node.get_logger()

    def set_datum(self, pose: Any) -> None:
        latitude, longitude, altitude = place = _geodetic(pose.position)
        if not (np.abs([latitude, longitude, np.nan_to_num(altitude)]) <= DATUM.limits).all():
            self._log.warning(f"The datum {place} is no place on the Earth, and is ignored.")
            return
        if abs(yaw := euler_of(xyzw_of(pose.orientation))[2]) > 1e-3:
            self._log.warning(f"The datum's yaw of {yaw:.3f} is ignored: the map's x is east.")
        # A request that leaves the altitude out has 0.
        rows = DATUM.table(t=0.0, lat=latitude, lon=longitude, alt=altitude or math.nan)
        self._runner.standing[DATUM] = rows
        self._runner.deliver(DATUM, rows)
        self._log.info(f"The map's origin is now at {latitude:.7f}, {longitude:.7f}.")

    def from_ll(self, request: Any, response: Any) -> None:
        response.map_point = self._in_map(request.ll_point)

    def from_ll_array(self, request: Any, response: Any) -> None:
        response.map_points = [self._in_map(point) for point in request.ll_points]

    def _in_map(self, point: Any) -> Point:
        """An altitude of 0 is not given. At the wrong one, the map's x and y would be off too."""
        x, y, z = _NO_ANSWER
        if origin := self._origin():
            x, y, z = to_map(origin, (point.latitude, point.longitude, point.altitude or origin[2]))
            z = 0.0 if self._around.settings.flag("planar") else z
        return Point(x=x, y=y, z=z)

    def to_ll(self, request: Any, response: Any) -> None:
        origin, p = self._origin(), response.ll_point
        place = from_map(origin, as_vector(xyz_of(request.map_point))) if origin else _NO_ANSWER
        p.latitude, p.longitude, p.altitude = place

    def _origin(self) -> Vector | None:
        """The filter's, unless it has not yet taken up the datum."""
        state = self._runner.latest.get(STATE)
        found = None
        if state is not None and Tie(int(state[-1, _TIE])).is_on_earth:
            found = as_vector(state[-1, _ORIGIN])
        datum = self._datum()
        if datum is None or (found and np.allclose(found[:2], datum[:2], rtol=0, atol=1e-9)):
            if not found:
                self._around.findings.warn(
                    "no origin",
                    "fromLL and toLL answer NaN, since the map has no place on the Earth yet. "
                    "Wait for a GNSS fix, call the service datum, or set datum.*.",
                )
            return found
        return datum[0], datum[1], (found or (0.0,) * 3)[2] if math.isnan(datum[2]) else datum[2]

    def _datum(self) -> Vector | None:
        if DATUM in self._runner.standing:
            return as_vector(self._runner.standing[DATUM][0, 1:])
        keys = ("latitude", "longitude", "altitude")
        given = [self._around.settings.optional(f"datum.{key}") for key in keys]
        return None if given[0] is None else as_vector(np.array(given, dtype=float))


def _geodetic(point: Any) -> Vector:
    return point.latitude, point.longitude, point.altitude
