"""The `tracker` stage: positions of a target in, its state and its predicted path out."""

import math
from pathlib import Path

import numpy as np

from apbm_nav.config import Array, Level, Message, Settings, Status, Stream
from apbm_nav.config.records import STATE, Tie
from apbm_nav.geo.earth import to_map
from apbm_nav.learning.apbm.choice import Choice
from apbm_nav.learning.apbm.sensors import Pair, Position
from apbm_nav.learning.apbm.tracker import Tracker
from apbm_nav.runtime.stage import Stage
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, unset_status

#: A position and perhaps a velocity, both in the source's frame. A NaN `std` is unknown. `filtered`
#: is 1 where the source is an estimator, whose errors last and so do not average out.
TARGET = Stream("target", "", "x y z std_x std_y std_z vx vy vz std_velocity filtered")
TARGET_FIX = Stream("target_fix", "", " ".join(GNSS_POSITION.columns[1:]))

#: With the row-major 3×3 covariances of position and of velocity.
TRACK = Stream(
    "track",
    "tracker/odometry",
    "x y z vx vy vz "
    + " ".join(f"{of}_{i}{j}" for of in ("position", "velocity") for i in "012" for j in "012"),
)
#: A table is one path. It opens with the present, and `t` is when the target gets to each point.
PREDICTION = Stream("prediction", "tracker/prediction", "x y z vx vy")


PATH_STEPS = 6
#: The vertical acceleration's density, in m²/s³.
_HEIGHT_Q = 0.5
#: Stands for the variance of a height that was never given.
_UNKNOWN = 1e6
_ORIGIN, _TIE = STATE.span("origin_lat", "origin_alt"), STATE.index("tie")


class TrackerStage(Stage):
    outputs = (TRACK, PREDICTION)

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings, self._origin = settings, settings.datum
        # Another target's fixes belong in the navigator's map frame, whose origin its state holds.
        needs_origin = settings.text("tracker.topic") and self._origin is None
        self.inputs = (TARGET, TARGET_FIX, *([STATE] if needs_origin else []))
        self._unset_status = unset_status(settings)
        choice, file = Choice(settings.text("tracker.model")), settings.text("tracker.model_file")
        self._std = settings.optional("tracker.std")
        model = choice.load(Path(file).expanduser()) if file else choice.build()
        self._plane = Tracker(Position(self._std), model)
        # Height goes in on both axes, which doubles its squared distance from the prediction.
        self._height = Tracker(Position(self._std), Choice("cv", _HEIGHT_Q).build(), 5 * 2**0.5)
        self._share, self._moved, self._following = 0.0, False, True
        # The navigator's position cannot be bettered, and the track lags behind its corrections.
        self._keeps_position = not settings.text("tracker.topic") and self._std is None
        self._lag = np.zeros(3)

    def receive(self, stream: Stream, rows: Array) -> list[Message]:
        if stream is STATE:
            if len(rows) and np.isfinite(rows[-1]).all() and rows[-1, _TIE] == Tie.EARTH:
                self._origin = rows[-1, _ORIGIN].copy()
            return []
        if stream is TARGET_FIX:
            rows = self._in_map(rows)
        with np.errstate(all="ignore"):
            tracked = [found for row in rows.tolist() if (found := self._step(row))]
        self._moved |= bool(tracked)
        return [(TRACK, np.array(tracked))] if tracked else []

    def settle(self) -> list[Message]:
        if not self._moved:
            return []
        self._moved, horizon = False, self._settings.number("tracker.horizon")
        with np.errstate(all="ignore"):
            ahead, self._share = self._plane.forecast(horizon, PATH_STEPS)
        states, spans = np.vstack([self._plane.state, ahead]), np.arange(PATH_STEPS + 1.0)
        spans *= horizon / PATH_STEPS
        z, _, climb, _ = np.nan_to_num(self._height.state)
        path = np.column_stack(
            [self._plane.t + spans, states[:, :2], z + climb * spans, states[:, 2:]]
        )
        path[:, 1:4] += self._lag
        return [(PREDICTION, path)] if np.isfinite(path).all() else []

    def statuses(self) -> list[Status]:
        if math.isnan(self._plane.t):
            topic = self._settings.text("tracker.topic") or "odometry/filtered"
            # The navigator has its own status for not having started.
            level = Level.WARN if self._settings.text("tracker.topic") else Level.OK
            return [Status("tracker", level, f"Waiting for a position on {topic}.")]
        values: dict[str, float | int | str] = {
            "model": self._settings.text("tracker.model"),
            "network_share": round(self._share, 4),
            **self._plane.counts,
        }
        if not self._following:
            return [Status("tracker", Level.WARN, "The last position was not used.", values)]
        text = f"Tracking. The network makes {self._share:.0%} of the prediction."
        return [Status("tracker", Level.OK, text, values)]

    def _step(self, row: list[float]) -> list[float] | None:
        t, x, y, z, std_x, std_y, std_z, vx, vy, vz, std_velocity, filtered = row
        plane, height = self._plane, self._height
        self._following = plane.step(t, (x, y), _variances(std_x, std_y))
        height.step(t, (z, z), _variances(std_z, std_z))
        if plane.t != t:
            return None
        if doubt := _variances(std_velocity, std_velocity):
            plane.add_velocity((vx, vy), doubt[0])
            height.add_velocity((vz, vz), doubt[0])

        state, spread = np.zeros((2, 3)), np.zeros((2, 3, 3))
        state[:, :2] = plane.state.reshape(2, 2)
        spread[0, :2, :2], spread[1, :2, :2] = plane.covariance[:2, :2], plane.covariance[2:, 2:]
        state[:, 2] = np.nan_to_num(height.state[::2])
        spread[:, 2, 2] = np.nan_to_num(height.covariance.diagonal()[::2], nan=_UNKNOWN)
        if filtered == 1 and self._std is None:
            for axis, std in enumerate((std_x, std_y, std_z)):
                if stated := _variances(std, std):
                    spread[0, axis, axis] = max(spread[0, axis, axis], stated[0])
        if filtered == 1 and self._keeps_position:
            self._lag = np.nan_to_num((x, y, z) - state[0], posinf=0.0, neginf=0.0)
            state[0] += self._lag
        values = [t, *state.ravel().tolist(), *spread.ravel().tolist()]
        return values if math.isfinite(sum(values)) else None

    def _in_map(self, fixes: Array) -> Array:
        rows = TARGET.table(t=fixes[:, 0])
        for row, (_, lat, lon, alt, *stds, status) in zip(rows, fixes.tolist(), strict=True):
            if status < 0 and status != self._unset_status:
                self.findings.drop(TARGET_FIX, 1, "have a status below 0, which means no fix")
                continue
            if not (abs(lat) <= 90 and abs(lon) <= 360) or lat == lon == 0:
                continue
            has_height = abs(alt) < 1e6
            if self._origin is None:
                self._origin = np.array([lat, lon, alt if has_height else 0.0])
                self.findings.warn(
                    "tracker origin",
                    "The target's first fix is the origin until the navigator has one. Set "
                    "datum.latitude and datum.longitude to fix the map frame.",
                )
            origin = tuple(self._origin.tolist())
            x, y, z = to_map(origin, (lat, lon, alt if has_height else origin[2]))
            row[1:7] = x, y, z if has_height else math.nan, *stds
        return rows


def _variances(first: float, second: float) -> Pair | None:
    """None unless both standard deviations could be true."""
    if 0 < first < 1e6 and 0 < second < 1e6:
        return max(first**2, 1e-6), max(second**2, 1e-6)
    return None
