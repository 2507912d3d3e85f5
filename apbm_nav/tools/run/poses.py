"""The pose of a camera or a sonar at any stamps, from a trajectory that has gone by."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import numpy.typing as npt

from apbm_nav.config import Array, Settings
from apbm_nav.config.records import ESTIMATE, LONGEST_GAP
from apbm_nav.geo.earth import moved
from apbm_nav.geo.rotation import from_euler, multiply, quaternion_at, rotate, to_euler
from apbm_nav.geo.vectors import AXES, Vector, add, as_vector, cross, vector_at
from apbm_nav.inertial.state import ATTITUDE, MOTION_SIZE
from apbm_nav.runtime.estimate import Estimate
from apbm_nav.tools.scoring.assessment import frames_of

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation

_LON, _VELOCITY, _ANGLES, _STD, _RATE, _LOCAL, _TURN, _LOCAL_VELOCITY = map(
    ESTIMATE.index,
    ("lon", "ve", "roll", "std_e", "rate_x", "local_x", "local_turn", "local_velocity_x"),
)
_QUATERNION, _COVARIANCE = ESTIMATE.span("qx", "qw"), ESTIMATE.span("cov_00", "cov_88")
_OTHERS = np.delete(np.arange(ESTIMATE.width), _COVARIANCE)
_FLAGS = ESTIMATE.span("on_earth", "knows_heading")
#: s. A covariance is kept this often.
_COVARIANCE_INTERVAL = 0.1
#: Rows that are further apart than so many seconds, and so many of the usual steps, leave a gap.
_LEAST_GAP, _GAP_STEPS = 0.5, 3.0


class Track:
    """Keeps the rows of the best frame. With `stamps`, only those that lie next to one."""

    def __init__(self, stamps: Array | None = None) -> None:
        self._stamps = None if stamps is None else np.sort(stamps)
        self._rows: list[Array] = []
        self._covariances: list[Array] = []
        self._frame, self._last, self._gap = -1.0, -math.inf, _LEAST_GAP

    def add(self, estimates: Array) -> None:
        frames = frames_of(estimates)
        if frames.max() > self._frame:
            self._frame, self._rows, self._covariances = frames.max(), [], []
        rows = estimates[frames == self._frame]
        # Where a log's clock restarts, the first pass over each moment is the one that counts.
        rows = rows[np.diff(np.maximum.accumulate(np.append(self._last, rows[:, 0]))) > 0]
        if not len(rows):
            return
        t, self._last = rows[:, 0], rows.item(-1, 0)
        if len(t) > 1:
            self._gap = max(self._gap, _GAP_STEPS * float(np.median(np.diff(t))))
        is_kept = np.diff(t // _COVARIANCE_INTERVAL, prepend=math.nan) != 0
        if self._stamps is not None:
            before = np.append(-math.inf, t[:-1])
            after = np.append(t[1:], math.inf)
            is_kept = self._stamps.searchsorted(before) < self._stamps.searchsorted(after, "right")
        self._rows.append((rows if self._stamps is None else rows[is_kept])[:, _OTHERS])
        self._covariances.append(np.column_stack([t[is_kept], rows[is_kept, _COVARIANCE]]))

    def at(self, stamps: Array, lever_arm: Vector, mounting: Vector) -> Array:
        """An ESTIMATE row for each stamp. Outside the track or in a gap, it has only the stamp."""
        found = np.full((len(stamps), ESTIMATE.width), np.nan)
        found[:, 0] = stamps
        self._rows = [np.concatenate([np.empty((0, len(_OTHERS))), *self._rows])]
        if not len(kept := self._rows[0]):
            return found
        covariances, t = np.concatenate(self._covariances), kept[:, 0]
        pairs = np.zeros((2, len(stamps), ESTIMATE.width))
        later = np.minimum(t.searchsorted(stamps), len(t) - 1)
        earlier = np.where(t[later] == stamps, later, np.maximum(later - 1, 0))
        pairs[..., _OTHERS] = kept[[earlier, later]]
        span = t[later] - t[earlier]
        is_inside = (t[earlier] <= stamps) & (stamps <= t[later])
        is_inside &= span <= min(self._gap, LONGEST_GAP)
        rows = _between(pairs[0, is_inside], pairs[1, is_inside], stamps[is_inside])
        rows[:, _COVARIANCE] = covariances[
            covariances[:, 0].searchsorted(rows[:, 0], "right") - 1, 1:
        ]
        for row in rows:
            _move_to_payload(row, lever_arm, mounting)
        found[is_inside] = rows
        return found


def _between(first: Array, last: Array, stamps: Array) -> Array:
    last = last.copy()
    last[:, _QUATERNION] *= np.sign((first * last)[:, _QUATERNION].sum(axis=1, keepdims=True))
    change = last - first
    change[:, _LON] = (change[:, _LON] + 180) % 360 - 180
    change[:, _FLAGS] = change[:, ESTIMATE.index("jumps")] = 0.0
    rows = first + change * ((stamps - first[:, 0]) / np.maximum(change[:, 0], 1e-9))[:, None]
    rows[:, 0], rows[:, _LON] = stamps, (rows[:, _LON] + 180) % 360 - 180
    rows[:, _QUATERNION] /= np.linalg.norm(rows[:, _QUATERNION], axis=1, keepdims=True)
    return rows


def _move_to_payload(row: Array, lever_arm: Vector, mounting: Vector) -> None:
    attitude = quaternion_at(row, _QUATERNION.start)
    arm = rotate(attitude, lever_arm)
    swing = rotate(attitude, cross(vector_at(row, _RATE), lever_arm))
    to_odom = from_euler((0.0, 0.0, row.item(_TURN)))
    row[1:_VELOCITY] = moved(vector_at(row, 1), arm)
    for first, step in (
        (_VELOCITY, swing),
        (_LOCAL, rotate(to_odom, arm)),
        (_LOCAL_VELOCITY, rotate(to_odom, swing)),
    ):
        row[first : first + 3] = add(vector_at(row, first), step)
    row[_QUATERNION] = turned = multiply(attitude, from_euler(mounting))
    row[_ANGLES:_STD] = to_euler(turned)
    change, before = np.eye(MOTION_SIZE), row[_COVARIANCE].reshape(MOTION_SIZE, -1)
    change[:3, ATTITUDE:] = np.transpose([cross(axis, arm) for axis in AXES])
    after = change @ before @ change.T
    row[_STD : _STD + 3] = np.sqrt(np.abs(after.diagonal()[:3]))
    row[_COVARIANCE] = after.ravel()


def tilt_stds(rows: Array) -> Array:
    """The σ of roll and pitch. Near a pitch of ±90°, roll has no meaning."""
    pitch, yaw = rows[:, _ANGLES + 1], rows[:, _ANGLES + 2]
    level = rows[:, _COVARIANCE].reshape(-1, MOTION_SIZE, MOTION_SIZE)[:, 6:8, 6:8]
    ahead = np.column_stack([np.cos(yaw), np.sin(yaw)])
    axes = np.stack([ahead / np.cos(pitch)[:, None], ahead[:, ::-1] * (-1, 1)], axis=1)
    return np.minimum(np.sqrt(np.abs(np.einsum("nai,nij,naj->na", axes, level, axes))), math.pi)


def payload_of(settings: Settings) -> tuple[Vector, Vector]:
    lever_arm, mounting = (settings.vector(f"payload.{key}") for key in ("lever_arm", "mounting"))
    return as_vector(lever_arm), as_vector(mounting)


@dataclass(frozen=True, eq=False)
class Locals:
    position: Array
    velocity: Array
    orientation: "Rotation"


@dataclass(frozen=True, eq=False)
class Poses:
    """The fields of an `Estimate`, with a row for each stamp.

    A stamp with no pose is not `valid`. Its numbers are NaN, its state is "", and its rotation,
    which scipy does not allow to be NaN, is the identity.
    """

    t: Array
    valid: npt.NDArray[np.bool_]
    state: npt.NDArray[np.str_]
    known: list[frozenset[str]]
    position: Array
    velocity: Array
    orientation: "Rotation"
    covariance: Array
    geodetic: Array | None
    local: Locals
    jumps: Array

    @staticmethod
    def of(rows: Array) -> "Poses":
        from scipy.spatial.transform import Rotation

        valid = ~np.isnan(rows[:, 1])
        estimates = [Estimate(row, False) for row in rows[valid]]
        locals_ = [one.local for one in estimates]

        def column(values: list[object], blank: Any) -> np.ndarray:
            given = iter(values)
            filled = [next(given) if is_valid else blank for is_valid in valid]
            return np.array(filled).reshape(len(valid), *np.shape(blank))

        def motion(poses: list) -> tuple[Array, Array, "Rotation"]:
            turns = column([one.orientation.as_quat() for one in poses], (0.0, 0.0, 0.0, 1.0))
            return (
                column([one.position for one in poses], np.full(3, np.nan)),
                column([one.velocity for one in poses], np.full(3, np.nan)),
                Rotation.from_quat(turns),
            )

        return Poses(
            rows[:, 0],
            valid,
            column([one.state for one in estimates], ""),
            column([one.known for one in estimates], frozenset()).tolist(),
            *motion(estimates),
            column([one.covariance for one in estimates], np.full((MOTION_SIZE,) * 2, np.nan)),
            rows[:, 1:_VELOCITY] if any(one.geodetic for one in estimates) else None,
            Locals(*motion(locals_)),
            rows[:, ESTIMATE.index("jumps")],
        )
