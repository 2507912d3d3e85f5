"""A measurement model: what a sensor should read, given the state.

A model is pure. It reads a `Snapshot`, returns values, and changes nothing. So the engine can
rewind it, run it in many filters at once, and take every decision on whom to believe.
"""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import numpy as np
import numpy.typing as npt

from apbm_nav.config import Array, Section, Stream, Tells
from apbm_nav.fusion.anchor import Anchor
from apbm_nav.fusion.belief import Belief, ClonedPose
from apbm_nav.fusion.geometry import body_rate, body_velocity
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.multilateration import Sightings
from apbm_nav.fusion.observation import Observation
from apbm_nav.fusion.pose import Pose
from apbm_nav.fusion.view import Errors
from apbm_nav.geo.earth import moved, to_map
from apbm_nav.geo.rotation import rotate, to_matrix
from apbm_nav.geo.vectors import vector_at
from apbm_nav.inertial.state import INERTIAL_SIZE, POSITION, VELOCITY, attitude_of, corrected

if TYPE_CHECKING:
    from apbm_nav.fusion.changes import Change
    from apbm_nav.fusion.clone import PoseClone

#: What a model keeps from one reading to the next. It is replaced, never changed.
Own = TypeVar("Own")
#: The steps of the finite differences: of the position in metres, and of every other state.
_POSITION_STEP, _STEP = 1e-3, 1e-5


class CommonError(NamedTuple):
    """A state that is in every row of a table, and that may step, as a receiver's clock does."""

    state: int
    #: The least size of a step, and the σ of the state after one.
    least_step: float
    std: float


class Model(Generic[Own]):
    """Write `predict`; or `observe`, with a Jacobian of your own.

    The other methods are optional.
    """

    tells: Tells
    axes: tuple[str, ...]
    unit: str
    #: The rows that it takes. None: it is a constraint, and takes each increment.
    stream: Stream | None = None
    #: The name of its sensor. Models with the same one share its clock and its place.
    source = ""
    #: Errors of samples closer than this, in seconds, are not independent: the later is skipped.
    min_interval = 0.045
    #: An innovation of this size is ordinary, whatever the sensor states.
    least_outlier = 0.0
    #: It has applied `Snapshot.noise_scale` itself, to more than the noise of its observation.
    scales_itself = False
    #: The setting that cannot work without its stream, if there is one.
    needed_by = ""
    #: Its own state is void once the estimate has been moved or turned as a whole.
    depends_on_frame = False

    # Where its states are. `declare` sets them.
    #: The errors of its sensor's clock, lever arm and mounting.
    errors = Errors()
    #: For each axis, the states that are its own offset on that axis.
    offsets: tuple[tuple[int, ...], ...] = ()
    common: CommonError | None = None
    #: For a model that relates two moments: the pose at the first.
    clone: "PoseClone | None" = None

    def __init__(self, section: Section) -> None:
        self.section, self.name = section, section.name
        #: Models with the same key share their own state.
        self.key = section.name
        #: From the IMU to the point that it measures, in body axes.
        self.lever = section.lever()
        #: By name, the states that `predict` reads with `Snapshot.value`.
        self.indices: dict[str, int] = {}

    def declare(self, layout: Layout) -> None:
        """Add the states that it needs. A sensor's are added when it is first heard."""

    def predict(self, at: "Snapshot[Own]", row: Array) -> npt.ArrayLike:
        """What the sensor should read: a value for each of `axes`."""
        raise NotImplementedError(f"{type(self).__name__} needs a method predict or observe")

    def reading(self, row: Array) -> tuple[Array, Array]:
        """What it does read, and the σ of each value."""
        count = len(self.axes)
        return row[1 : 1 + count], np.full(count, self.section.number("std"))

    def observe(self, at: "Snapshot[Own]", row: Array) -> Observation | None:
        """Compare a row with the state. None: the model does not apply now."""
        measured, std = self.reading(row)
        jacobian = np.zeros((len(measured), len(at.state)))
        for index in (*range(INERTIAL_SIZE), *self.indices.values()):
            nudge = np.zeros(len(at.state))
            nudge[index] = _POSITION_STEP if index < VELOCITY else _STEP
            ahead, behind = (self.predict(at.nudged(way), row) for way in (nudge, -nudge))
            jacobian[:, index] = self.difference(ahead, behind) / (2 * nudge[index])
        innovation = self.difference(measured, self.predict(at, row))
        return Observation(innovation, jacobian, std * std).measured()

    #: Those of `axes` that are angles, whose differences go the short way round.
    angles: tuple[str, ...] = ()

    def difference(self, reading: npt.ArrayLike, other: npt.ArrayLike) -> Array:
        step = np.array(reading, dtype=float, ndmin=1) - np.asarray(other, dtype=float)
        is_angle = [axis in self.angles for axis in self.axes]
        return np.where(is_angle, (step + math.pi) % math.tau - math.pi, step)

    def follow(self, at: "Snapshot[Own]", row: Array) -> Iterable["Change"]:
        """How its states have changed since its last row. This comes before `observe`."""
        return ()

    def locate(self, row: Array) -> Pose | None:
        """What one row says of the pose by itself, with twice its σ. The filter can start there."""
        return None

    def sightings(self, at: "Snapshot[Own]") -> Sightings | None:
        """Ranges that may tell the place together, while that is unknown or in doubt."""
        return None

    def complaints(self, at: "Snapshot[Own]") -> dict[str, str]:
        """By cause, what the user should know of one of the things that it measures."""
        return {}

    def describe(self, learned: Any) -> dict[str, float | int | str]:
        """What its status shows beside the counts."""
        return {}


class Snapshot(Generic[Own]):
    """One filter at one time, as one model sees it. Nothing in it may be changed."""

    __slots__ = ("_belief", "_model", "motion", "state", "t")

    def __init__(self, belief: Belief, model: Model[Own], state: Array | None = None) -> None:
        self._belief, self._model = belief, model
        #: As `inertial.state` defines it; and the increment that led to it.
        self.state, self.motion = belief.state if state is None else state, belief.motion
        self.t = belief.t

    def nudged(self, error: Array) -> "Snapshot[Own]":
        return Snapshot(self._belief, self._model, corrected(self.state, error))

    @property
    def position(self) -> Array:
        """Of the sensor, in the map frame."""
        arm = rotate(attitude_of(self.state), self._model.lever)
        return np.array(to_map(self.anchor.origin, moved(vector_at(self.state, POSITION), arm)))

    @property
    def body_to_world(self) -> Array:
        return to_matrix(attitude_of(self.state))

    @property
    def velocity(self) -> Array:
        """Of the sensor over ground, in body axes."""
        return body_velocity(self.state, self.motion, self._model.lever)[0]

    @property
    def rate(self) -> Array:
        """In body axes."""
        return body_rate(self.state, self.motion)[0]

    def value(self, name: str) -> float:
        """Of a state that the model has declared."""
        return self.state.item(self._model.indices[name])

    @property
    def own(self) -> Own | None:
        """What the model last gave to `Keep`. None at first, and after an alignment."""
        belief, model = self._belief, self._model
        return (belief.own_in_frame if model.depends_on_frame else belief.own).get(model.key)

    @property
    def learned(self) -> Any:
        """What it last gave to `Learn`, or None. That is part of the memory."""
        return self._belief.learned.get(self._model.name)

    @property
    def clone(self) -> ClonedPose | None:
        return self._belief.clones.get(self._model.name)

    @property
    def covariance(self) -> Array:
        return self._belief.covariance

    @property
    def anchor(self) -> Anchor:
        return self._belief.anchor

    @property
    def at_rest(self) -> bool:
        return self._belief.at_rest

    @property
    def recent(self) -> Array:
        return self._belief.recent

    @property
    def since_tried(self) -> float:
        """Seconds since its last observation."""
        return self.t - self._belief.status[self._model.name].last_tried

    @property
    def advised_scale(self) -> float:
        """The factor on its sensor's σ, as configured or learned."""
        return self._belief.aid_noise_scale.get(self._model.name, self._configured_scale)

    @property
    def noise_scale(self) -> float:
        """The factor that holds for this row."""
        return self._belief.noise_scale(self._model.name, self._configured_scale)

    @property
    def _configured_scale(self) -> float:
        return self._model.section.number("noise_scale", 1.0)

    def is_using(self, tells: Tells, ago: float = 0.0) -> bool:
        return self._belief.is_using(tells, ago)

    @property
    def is_unreferenced(self) -> bool:
        return self._belief.is_unreferenced

    def coasting(self) -> Belief:
        """A filter of its own that starts here, and has no aids."""
        return Belief(
            self.state,
            self.covariance,
            self.motion,
            {},
            imu_noise_scale=self._belief.imu_noise_scale,
        )
