"""Ranges to beacons that stand in the map, as from UWB or long-baseline acoustics.

range = (1 + scale) · distance + bias
"""

import math
import statistics
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from apbm_nav.config import Array, Settings, Tells
from apbm_nav.config.records import Tie, Value
from apbm_nav.config.schema import aid_settings, lever_arm, number, text
from apbm_nav.fusion.changes import Change, Keep
from apbm_nav.fusion.geometry import step_to
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.model import Snapshot
from apbm_nav.fusion.multilateration import Sighting, Sightings
from apbm_nav.fusion.observation import Observation
from apbm_nav.geo.earth import from_map, track_to_map
from apbm_nav.geo.vectors import Vector, as_vector
from apbm_nav.inertial.state import UP
from apbm_nav.sensors.beacons import beacon_name, beacon_number, beacons_of
from apbm_nav.sensors.cleaning import Cleaner
from apbm_nav.sensors.kind import Channel, Kind, Sensor, SensorModel, error_settings
from apbm_nav.sensors.simulation import Reader, SimulatedSensor, World, rows_of

#: s. A beacon's ranges are used this often at most, and their errors last for about the second.
_INTERVAL, _LASTING = 0.09, 0.25
#: m. The scatter of the ranges until it is measured; and their σ per scatter, with what lasts.
_FIRST_SCATTER, _STD_PER_SCATTER = 0.3, 1.5
#: Seen from a beacon, a floor is level to within this slope.
_SLOPE = 0.1
#: σ. A range that is further off is a miss.
_MISS = 3.0
#: A beacon is amiss above this share of misses, and is believed again below the second.
_AMISS, _SOUND = 0.6, 0.3
#: s. A beacon that was heard within this time is in view.
_IN_VIEW = 10.0


class _Cleaner(Cleaner):
    def __init__(self, channel: Channel, *more: Any) -> None:
        super().__init__(channel, *more)
        self._known = list(beacons_of(channel.sensor.section(self.settings)))

    def screened(self, rows: Array) -> Array:
        return self.without(rows, (rows[:, 2] <= 0) | np.isinf(rows[:, 2]), "hold no range")

    def converted(self, rows: Array) -> Array:
        unknown, channel = ~np.isin(rows[:, 1], self._known), self.channel
        for beacon in np.unique(rows[unknown, 1]).tolist():
            if len(self.findings.warnings) < 50:
                self.findings.warn(
                    f"{channel.name} beacon {beacon}",
                    f"{channel.name}: the beacon '{beacon_name(beacon)}' is unknown. Give its "
                    f"place in the file {channel.setting('beacons')}, or in /tf_static.",
                )
        return self.without(rows, unknown, "are to unknown beacons")


def _decode(message: Any) -> list[float]:
    """REP 117: a value outside the stated limits is no range. Many drivers state none."""
    low, high, distance = message.min_range, message.max_range, float(message.range)
    variance = getattr(message, "variance", 0.0)  # From Iron on.
    return [
        beacon_number(message.header.frame_id),
        distance if high <= low or low <= distance <= high else math.inf,
        math.sqrt(variance) if variance > 0 else math.nan,
    ]


def _encode(message: Any, values: Any) -> None:
    message.header.frame_id, message.range = beacon_name(values[0]), values[1]
    if hasattr(message, "variance"):
        message.variance = values[2] ** 2 if values[2] > 0 else 0.0


RANGES = Channel(
    "ranges", "ranges", "beacon range std", Tells.MAP_POSITION,
    shared_stamps=True,
    named_by_frame=True,
    required="beacon range",
    limits=[1e308, 1e6, 1e6],
    cleaner=_Cleaner,
    file="ranges.csv",
    messages={"sensor_msgs/msg/Range": _decode},
    encode=_encode,
    topic_is=r"/ranges$",
    only_if_named=["sensor_msgs/msg/Range"],  # Most are of sonars that face an obstacle.
)  # fmt: skip


class _Beacon(NamedTuple):
    t: float = -math.inf
    interval: float = math.inf
    miss: float = math.nan
    #: Of its recent ranges: the share of misses, and the mean square that the estimate leaves over.
    missing: float = 0.0
    power: float = 0.0
    is_amiss: bool = False
    #: By how much the last of those misses was off.
    off: float = 0.0

    def after(self, t: float, miss: float, is_miss: bool, power: float) -> "_Beacon":
        weight = min(t - self.t, 0.25) / 2
        missing = self.missing + (is_miss - self.missing) * weight / 2
        power = self.power + (power - self.power) * weight
        off = miss if is_miss else self.off
        return _Beacon(t, t - self.t, miss, missing, power, self.is_amiss, off)


class _Own(NamedTuple):
    beacons: Mapping[float, _Beacon] = {}
    #: The mean size of the change in a beacon's miss, from one range to the next; and of how many.
    scatter: float = _FIRST_SCATTER
    steps: int = 2
    #: Kept while the place is unknown or in doubt.
    sightings: Sightings = Sightings()
    #: The altitude at which the vehicle was placed.
    floor: float = math.nan


class RangeModel(SensorModel[_Own]):
    tells = Tells.MAP_POSITION
    axes = ("range", "floor")
    unit = "m"
    min_interval = 0.0

    def __init__(self, sensor: Sensor, settings: Settings) -> None:
        super().__init__(sensor, settings)
        self._beacons = beacons_of(self.section)
        self._is_on_floor = settings.flag("nonholonomic.enabled")

    def declare(self, layout: Layout) -> None:
        super().declare(layout)
        for name, unit in (("scale", ""), ("bias", "m")):
            std = self.section.number(f"{name}_error")
            self.indices[name] = layout.add_calibration(f"{self.name}_{name}", std, unit)

    def follow(self, at: Snapshot[_Own], row: Array) -> Iterable[Change]:
        own, here = at.own or _Own(floor=at.state.item(UP)), at.position
        for one in np.atleast_2d(row).tolist():
            if one[0] - own.beacons.get(one[1], _Beacon()).t >= _INTERVAL:
                own = self._noted(own, at, here, *one)
        return [Keep(own)]

    def _noted(self, own: _Own, at: Snapshot[_Own], here: Array, *row: float) -> _Own:
        """Measure the noise and the beacon's misses, and keep the range if a search may need it."""
        t, number, distance, stated = row
        last, std = own.beacons.get(number, _Beacon()), self._std(own, stated)
        sighting = Sighting._make([t, *here, *self._beacons[number], distance, std])
        if at.anchor.tie < Tie.MAP:
            beacons = {**own.beacons, number: _Beacon(t)}
            return own._replace(beacons=beacons, sightings=own.sightings.added(sighting))
        sight = here - self._beacons[number]
        length = math.hypot(*sight) + 1e-9
        miss, states = distance - self._predicted(at, length), [0, 1, 2, *self.indices.values()]
        slope = np.append(sight / length, (length, 1.0))
        spread = slope @ at.covariance[states][:, states] @ slope
        if not math.isnan(last.miss):
            step = min(abs(miss - last.miss), 3 * own.scatter + 1e-3) - own.scatter
            own = own._replace(
                scatter=own.scatter + step / own.steps, steps=min(own.steps + 1, 100)
            )
        beacon = last.after(t, miss, miss**2 > _MISS**2 * (std**2 + spread), miss**2 - spread)
        others = [b.missing for n, b in own.beacons.items() if n != number and t - b.t < _IN_VIEW]
        is_outvoted = sum(missing < _SOUND for missing in others) > max(len(others) / 2, 1)
        is_amiss = is_outvoted and beacon.missing > (_SOUND if last.is_amiss else _AMISS)
        agreeing = sum(missing < _SOUND / 2 for missing in (beacon.missing, *others))
        is_sure = 2 * agreeing > len(others) + 1 and spread < (length / 4) ** 2
        return own._replace(
            beacons={**own.beacons, number: beacon._replace(is_amiss=is_amiss)},
            sightings=Sightings() if is_sure else own.sightings.added(sighting),
        )

    def observe(self, at: Snapshot[_Own], row: Array) -> Observation | None:
        own = at.own or _Own()
        beacon = own.beacons.get(row.item(1), _Beacon(row.item(0)))
        if at.anchor.tie < Tie.MAP or beacon.t != row[0] or beacon.is_amiss:
            return None
        place = from_map(at.anchor.origin, as_vector(self._beacons[row.item(1)]))
        step, by_step = step_to(at.state, self.lever, place)
        length = math.hypot(*step) + 1e-9
        along = step / length
        jacobian = -(1 + at.value("scale")) * along @ by_step
        jacobian[list(self.indices.values())] = length, 1.0
        variance = self._std(own, row.item(3)) ** 2
        # It counts less if it misses by more than the others. If all miss, the estimate is off.
        usual = statistics.median_high([b.power for b in own.beacons.values()] or [0.0])
        variance *= max(beacon.power / max(usual, variance), 1.0)
        variance *= max(_LASTING / beacon.interval, 1.0)
        # A range curves across its line of sight: the second-order filter's term, ½·tr((H·P)²).
        curved = (at.covariance[:3, :3] - np.outer(along, along @ at.covariance[:3, :3])) / length
        variance += (curved * curved.T).sum() / 2
        innovation = row[2:3] - self._predicted(at, length)
        sunk, slack = own.floor - at.state.item(UP), _SLOPE * length
        if not self._is_on_floor or not abs(sunk) < slack or at.is_using(Tells.FIX | Tells.HEIGHT):
            return Observation(innovation, jacobian[None], np.array([variance]))
        # Beacons near its own level cannot tell its height, which would take up their errors.
        jacobian = np.array([jacobian, np.eye(1, len(jacobian), UP)[0]])
        return Observation(np.append(innovation, sunk), jacobian, np.array([variance, slack**2]))

    def sightings(self, at: Snapshot[_Own]) -> Sightings | None:
        stds = tuple(self.section.number(f"{name}_error") for name in self.indices)
        return at.own and Sightings(at.own.sightings.rows, tuple(map(at.value, self.indices)), stds)

    def complaints(self, at: Snapshot[_Own]) -> dict[str, str]:
        return {
            f"beacon {number} amiss": f"the ranges to the beacon '{beacon_name(number)}' are "
            f"{abs(beacon.off):.1f} m too {'long' if beacon.off > 0 else 'short'}, while the "
            "others agree. It has been moved or is hidden, and is left out until it agrees again."
            for number, beacon in (at.own or _Own()).beacons.items()
            if beacon.is_amiss
        }

    def _predicted(self, at: Snapshot[_Own], distance: float) -> float:
        return (1 + at.value("scale")) * distance + at.value("bias")

    def _std(self, own: _Own, stated: float) -> float:
        return max(
            stated if stated > 0 else self.section.number("std"), _STD_PER_SCATTER * own.scatter
        )


@dataclass(frozen=True)
class Ranges(SimulatedSensor):
    """To each of `beacons`, which stand in the map. A share `reflected` of them is too long."""

    rate: float = 5.0
    std: float = 0.1
    beacons: tuple[Vector, ...] = ((-10, -10, 2), (20, -10, 0.5), (20, 20, 2), (-10, 20, 0.5))
    scale_error: float = 0.01
    reflected: float = 0.02

    phase = 0.0419

    def spreads(self) -> dict[str, list[float]]:
        return {"scale": [self.scale_error]}

    def settings(self, sensor: Sensor) -> dict[str, Value]:
        places = "; ".join(f"{i} {x} {y} {z}" for i, (x, y, z) in enumerate(self.beacons))
        return super().settings(sensor) | {sensor.setting("places"): places}

    def readers(self, world: World) -> dict[Channel, Reader]:
        def read(t: Array) -> Array:
            places = np.ascontiguousarray(world.truth.place(t, self.lever_arm).T)
            sights = track_to_map(world.truth.origin, places)[:, None] - np.array(self.beacons)
            true, stamps = np.linalg.norm(sights, axis=2).ravel(), np.repeat(t, len(self.beacons))
            error, detour = world.white([self.std, 30 * self.std], stamps)
            is_reflected = world.noise.generator(world.name).random(len(true)) < self.reflected
            ranges = true * (1 + world.errors["scale"]) + error + is_reflected * np.abs(detour)
            numbers = np.arange(len(true)) % len(self.beacons)
            return rows_of(stamps, np.vstack([numbers, ranges]), [math.nan])

        return {RANGES: read}


_SETTINGS = [
    *aid_settings(gate=4.0, timeout=5.0),
    lever_arm("the tag or transducer"),
    text("beacons", "", "A CSV file of beacon, x, y, z in the map."),
    text("places", "", "The same with no file: `a 0 0 2; b 8.5 0 2`. Else /tf_static fills it."),
    number("std", 0.1, "m", 1e-3, 1e3, "Least error of a range that states none. It is measured."),
    number("scale_error", 0.05, "", 0, 0.3, "σ of the ranges' scale, which is estimated."),
    number(
        "bias_error", 0.2, "m", 0, 100, "σ of a length added to all ranges, which is estimated."
    ),
    *error_settings(0.05),
]
KIND = Kind("range", [RANGES], [RangeModel], _SETTINGS, default="ranges")
