"""What `Estimator.estimate` gives. docs/python.md is the manual."""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, NoReturn

import numpy as np

from apbm_nav.config import Array
from apbm_nav.config.records import ESTIMATE, KNOWN, ODOMETRY, Trust
from apbm_nav.geo.earth import enu_to_ecef
from apbm_nav.geo.rotation import inverse, multiply, quaternion_at, rotate, to_matrix
from apbm_nav.geo.vectors import Vector, vector_at
from apbm_nav.inertial.state import MOTION_SIZE, with_world_velocity
from apbm_nav.runtime.odometry import to_odometry

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation

_PLACE, _VELOCITY, _ORIGIN, _LOCAL_VELOCITY, _TRUST, _JUMPS, _ON_EARTH = map(
    ESTIMATE.index, ("lat", "ve", "origin_lat", "local_velocity_x", "trust", "jumps", "on_earth")
)
_COVARIANCE = ESTIMATE.span("cov_00", "cov_88")
_ORIENTATION, _LINEAR, _LOCAL_ORIENTATION = map(ODOMETRY.index, ("qx", "vx", "local_qx"))


class Local(NamedTuple):
    """In the odom frame, where nothing jumps."""

    position: Array
    velocity: Array
    orientation: "Rotation"


class Estimate:
    """The pose of base_link at one time. It never changes.

    Each array is a new one, and not a read-only one, which scipy's `Rotation.apply` would refuse.
    """

    _row: Array
    _planar: bool

    def __init__(self, row: Array, planar: bool) -> None:
        vars(self).update(_row=row.copy(), _planar=planar)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("an Estimate never changes")

    def __repr__(self) -> str:
        return f"Estimate(t={self.t:.3f}, state={self.state!r}, position={self.position.round(3)})"

    @property
    def t(self) -> float:
        return self._row.item(0)

    @property
    def state(self) -> str:
        return Trust(int(self._row[_TRUST])).words

    @property
    def known(self) -> frozenset[str]:
        return frozenset(name for name in KNOWN if self._row[ESTIMATE.index(f"knows_{name}")])

    @property
    def jumps(self) -> int:
        return int(self._row[_JUMPS])

    @property
    def geodetic(self) -> Vector | None:
        latitude, longitude, altitude = self._row[_PLACE:_VELOCITY].tolist()
        return (latitude, longitude, altitude) if self._row[_ON_EARTH] else None

    @property
    def position(self) -> Array:
        return self._odometry[ODOMETRY.span("x", "z")].copy()

    @property
    def velocity(self) -> Array:
        row = self._odometry
        return np.array(rotate(quaternion_at(row, _ORIENTATION), vector_at(row, _LINEAR)))

    @property
    def orientation(self) -> "Rotation":
        return _rotation(self._odometry, _ORIENTATION)

    @property
    def covariance(self) -> Array:
        row, size = self._row, MOTION_SIZE
        world = with_world_velocity(row[_COVARIANCE].reshape(size, size), vector_at(row, _VELOCITY))
        at_origin, here = (enu_to_ecef(vector_at(row, first)) for first in (_ORIGIN, _PLACE))
        to_map = np.kron(np.eye(3), to_matrix(multiply(inverse(at_origin), here)))
        turned = to_map @ world @ to_map.T
        return (turned + turned.T) / 2

    @property
    def local(self) -> Local:
        velocity = self._row[_LOCAL_VELOCITY : _LOCAL_VELOCITY + 3] * (1, 1, not self._planar)
        position = self._odometry[ODOMETRY.span("local_x", "local_z")].copy()
        return Local(position, velocity, _rotation(self._odometry, _LOCAL_ORIENTATION))

    @cached_property
    def _odometry(self) -> Array:
        return to_odometry(self._row[np.newaxis], self._planar)[0]


def _rotation(row: Array, first: int) -> "Rotation":
    from scipy.spatial.transform import Rotation  # It takes a third of a second to import.

    return Rotation.from_quat(row[first : first + 4].tolist())
