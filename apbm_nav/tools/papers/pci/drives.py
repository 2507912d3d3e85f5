"""The drives of `reproduce pci`, and runs over them: the navigator's, and section 8 as printed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from apbm_nav.config import Array, InputError, Settings
from apbm_nav.config.records import ESTIMATE
from apbm_nav.io.logs import open_log, read_outages, withhold
from apbm_nav.learning.apbm.filter import wrapped
from apbm_nav.learning.pci.streams import GYRO_MODEL, GyroModel, gyro_model_of
from apbm_nav.pci import Options, fit
from apbm_nav.runtime.estimator import Estimator
from apbm_nav.sensors.gnss.channels import GNSS_VELOCITY, SATELLITES
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.kind import Channel
from apbm_nav.sim import SCENARIOS, Gnss, simulate
from apbm_nav.tools.scoring.comparison import Comparison, with_position

#: The paper's outages last this many seconds, loosely and tightly coupled.
LONG_OUTAGE, SHORT_OUTAGE = 120.0, 60.0
#: GNSS is good for this many seconds before the first outage, and between two.
_LEAD_IN, _BETWEEN = 240.0, 100.0
_GZ = IMU.index("gz")
_KEPT = ESTIMATE.span("t", "std_u")


def distorted(rate: Array) -> Array:
    """The injected error: a scale, two nonlinear terms and a bias."""
    return 1.05 * rate + 0.4 * rate**2 - 0.3 * rate**3 + 0.002


@dataclass(frozen=True)
class Run:
    #: The columns of trajectory.csv.
    trajectory: Array
    #: The last model of the gyro that was in use.
    gyro_model: GyroModel | None


@dataclass(frozen=True)
class Drive:
    name: str
    settings: Settings
    tables: Mapping[Channel, Array]
    reference: Array
    #: A row per outage: start, end, and the satellites that stay in view.
    outages: Array

    def with_gyro(self, change: Callable[[Array], Array]) -> "Drive":
        imu = self.tables[IMU].copy()
        imu[:, _GZ] = change(imu[:, _GZ])
        return replace(self, tables={**self.tables, IMU: imu})

    def with_short_outages(self, satellites: int) -> "Drive":
        starts, ends = self.outages[:, :2].T
        ends = np.minimum(ends, starts + SHORT_OUTAGE)
        return replace(
            self, outages=np.column_stack([starts, ends, np.full_like(ends, satellites)])
        )

    def run(self, mechanization: str, pci: bool, coupling: str = "loose") -> Run:
        chosen = {"mechanization": mechanization, "gnss.coupling": coupling, "pci.enabled": pci}
        sources = {
            stream: withhold(stream, [rows], self.outages)
            for stream, rows in self.tables.items()
            if stream is not SATELLITES or coupling == "tight"
        }
        parts, model = [], None
        for stream, rows in Estimator.of(self.settings.overridden(chosen)).replay(sources):
            if stream is ESTIMATE:
                parts.append(rows[:, _KEPT].copy())
            elif stream is GYRO_MODEL:
                model = gyro_model_of(rows[-1]) or model
        if not parts:
            raise InputError(f"{self.name}: the navigator never started; try `apbm-nav run` on it")
        return Run(np.concatenate(parts), model)

    def errors(self, trajectory: Array) -> Array:
        """Time and horizontal error, at the reference's stamps."""
        comparison = Comparison(self.reference)
        comparison.add(trajectory)
        t, east, north = comparison.errors[:, :3].T
        return np.column_stack([t, np.hypot(east, north)])

    def outage_errors(self, trajectory: Array) -> Array:
        """The RMS error in each outage."""
        t, error = self.errors(trajectory).T
        inside = [error[(t > start) & (t <= end)] for start, end in self.outages[:, :2]]
        return np.array([np.sqrt(np.mean(part**2)) if len(part) else np.nan for part in inside])


def simulated_drive(settings: Settings, outages: int, seed: int) -> Drive:
    """A car with a consumer MEMS IMU, and fixes and satellites at 1 Hz."""
    period = LONG_OUTAGE + _BETWEEN
    scenario = replace(
        SCENARIOS["land_vehicle"],
        duration=_LEAD_IN + outages * period - _BETWEEN + 1,
        gnss=Gnss(rate=1.0),
        outages=tuple((t, t + LONG_OUTAGE) for t in _LEAD_IN + period * np.arange(outages)),
        outage_period=None,
        reference_rate=1.0,
    )
    log = simulate(scenario, seed)
    return Drive("simulated", settings, log.tables, log.reference, _with_no_sky(log.outages))


def recorded_drive(path: Path, settings: Settings) -> Drive:
    """A log folder with a reference and outages.csv."""
    log = open_log(path, settings, all_sensors=True)
    reference = with_position(log.reference())
    if reference is None:
        raise InputError(f"{path} has no reference with lat and lon, so nothing can be scored")
    outages = read_outages(path / "outages.csv")
    if not len(outages):
        raise InputError(f"{path / 'outages.csv'} holds no outage")
    tables = {stream: np.concatenate(list(log.read(stream))) for stream in log.streams}
    settings = settings.overridden(log.implied_settings)
    return Drive(path.resolve().name, settings, tables, reference, _with_no_sky(outages))


def _with_no_sky(outages: Array) -> Array:
    return np.column_stack([outages[:, :2], np.zeros(len(outages))])


_YAW = ESTIMATE.index("yaw")
#: The paper gives no sizes. These are small, which gives it the least room to fit noise.
_OPTIONS = Options(memory=4, degree=3, max_cascades=10, max_candidates=50, refit=False)
_LEAST_SAMPLES = 20
_MIN_SPEED = 2.0  # m/s


def corrected_as_published(drive: Drive, trajectory: Array) -> Array:
    """`trajectory` with each outage mechanized again from the corrected azimuth (figure 10)."""
    corrected = trajectory.copy()
    t, yaw = trajectory[:, 0], np.unwrap(trajectory[:, _YAW])
    velocities = drive.tables[GNSS_VELOCITY]
    velocities = velocities[np.hypot(velocities[:, 1], velocities[:, 2]) > _MIN_SPEED]
    good_since = t[0]
    for start, end in drive.outages[:, :2]:
        seen = velocities[(velocities[:, 0] > good_since) & (velocities[:, 0] <= start)]
        good_since, inside = end, np.flatnonzero((t > start) & (t <= end))
        if len(seen) < _LEAST_SAMPLES or not len(inside):
            continue
        predicted = np.interp(seen[:, 0], t, yaw)
        errors = wrapped(np.arctan2(seen[:, 2], seen[:, 1]) - predicted)
        model = fit(wrapped(predicted), errors, _OPTIONS, held_out=0)
        ticks = np.arange(start, end + 1, np.median(np.diff(seen[:, 0])))
        turns = model.predict(wrapped(np.interp(ticks, t, yaw)), extrapolate=True)
        corrected[inside, 1:3] = _turned(
            trajectory[inside, 1:3], np.interp(t[inside], ticks, turns)
        )
    return corrected


def _turned(track: Array, turns: Array) -> Array:
    """Latitudes and longitudes, after each step between them is turned by its angle."""
    cosine = np.cos(np.radians(track[0, 0]))
    north, east = np.diff(track, axis=0, prepend=track[:1]).T
    path = np.cumsum((east * cosine + 1j * north) * np.exp(1j * turns))
    return track[0] + np.column_stack([path.imag, path.real / cosine])
