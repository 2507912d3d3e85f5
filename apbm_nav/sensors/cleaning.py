"""From a sensor's raw rows to usable ones, for both drivers. A kind adds its own rules."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array, Finding, Findings, Settings
from apbm_nav.config.findings import rounded
from apbm_nav.geo.vectors import Flags, Indices
from apbm_nav.sensors.mapping import ColumnMap

if TYPE_CHECKING:
    from apbm_nav.sensors.kind import Channel

#: s. Stamps are seconds, and this is a date past the year 2250.
MAX_STAMP = 1e10
#: The limit of a channel that names none.
_LARGEST = 1e9
#: So many rows are enough to judge a unit, or a status that is never set.
_FIRST_ROWS = 5
#: Drivers mark a component as not measured by a variance of 9999 or more.
_VOID_STD = 99.0
BROKEN = "are not finite, or far out of range"


class Cleaner:
    def __init__(self, channel: "Channel", settings: Settings, findings: Findings) -> None:
        self.channel, self.settings, self.findings = channel, settings, findings
        self.limits = np.array([MAX_STAMP, *(channel.limits or [_LARGEST] * (channel.width - 1))])
        self._required = np.isin(channel.columns, ["t", *channel.required.split()])
        self._offset = channel.time_offset(settings)
        self._map = ColumnMap(channel, settings)
        names = channel.components.split()
        used = settings.text(channel.setting("use")).split() if names else []
        stated = [name for name in names if f"std_{name}" in channel.columns]

        def indices(names: Iterable[str]) -> Indices:
            return np.array([*map(channel.index, names)], dtype=np.int64)

        self._components = indices(names)
        self._unused = indices(name for name in names if used and name not in used)
        self._zeros = indices(channel.zero_is_absent.split())
        self._stated = indices(stated), indices(f"std_{name}" for name in stated)
        self._first: list[Array] | None = []

    def clean(self, rows: Array) -> Array:
        """The usable rows: in the right axes and unit, and on the navigator's clock."""
        rows = self._map.apply(np.ascontiguousarray(rows, dtype=float))
        if self._first is not None:
            sound = rows[(np.abs(rows[:, 1:3]) < 1e12).all(axis=1)]
            self._first.extend(sound[: _FIRST_ROWS - len(self._first)])
            if len(self._first) == _FIRST_ROWS:
                self.findings.note(self.check_first(np.array(self._first)))
                self._first = None
        rows = self.screened(_without_absent(rows, self._zeros, self._stated))
        rows, broken, empty = _sifted(
            rows, self._required, self.limits, self._offset, self._components, self._unused
        )
        if broken or empty:
            self.findings.drop(self.channel, broken, BROKEN)
            self.findings.drop(self.channel, empty, "are empty")
        return self.converted(rows)

    def check_first(self, rows: Array) -> Finding | None:
        """What is wrong with the sensor's first few raw rows."""
        return None

    def screened(self, rows: Array) -> Array:
        """Without the rows in which the sensor says that it has no reading."""
        return rows

    def converted(self, rows: Array) -> Array:
        """As the aid takes them. `rows` are sound, and may be changed."""
        return rows

    def without(self, rows: Array, unwanted: np.ndarray, reason: str) -> Array:
        count = np.count_nonzero(unwanted)
        self.findings.drop(self.channel, int(count), reason)
        return rows[~unwanted] if count else rows

    def wrong_unit(self, size: float, typical: float, units: Mapping[str, float]) -> Finding | None:
        """For readings of `size` where `typical` is due. `units` are those that drivers use."""
        channel, name = self.channel, self.channel.setting("scale")
        if not (0 < size < math.inf and channel.is_enabled(self.settings)):
            return None
        cause, wanted = f"{channel.name} unit", channel.readings[0].unit
        observed = f"{channel.name} reads {size:.3g}, not {wanted}"
        for unit, factor in units.items():
            if 0.5 < size * factor / typical < 2:
                remedy = {name: rounded(factor * self.settings.number(name), 6)}
                return Finding(cause, f"{observed}: it seems to be {unit}.", remedy)
        advice = f"Set {name} to the factor that gives {wanted}."
        return Finding(cause, f"{observed}.", advice=advice)


@compiled
def _without_absent(given: Array, zeros: Indices, stated: tuple[Indices, Indices]) -> Array:
    """With NaN for each component that the driver marks as not measured."""
    rows, (values, stds) = given.copy(), stated
    for index in range(len(rows)):
        for column in zeros:
            if rows[index, column] == 0:
                rows[index, column] = math.nan
        for i in range(len(values)):
            if rows[index, stds[i]] > _VOID_STD:
                rows[index, values[i]] = rows[index, stds[i]] = math.nan
    return rows


@compiled
def _sifted(
    rows: Array, required: Flags, limits: Array, offset: float, components: Indices, unused: Indices
) -> tuple[Array, int, int]:
    """The sound rows, and how many were broken and empty."""
    kept, count, broken = np.empty(rows.shape), 0, 0
    for index in range(len(rows)):
        is_broken, is_empty = False, len(components) > 0
        for column in range(len(limits)):
            value = kept[count, column] = rows[index, column]
            is_broken |= abs(value) > limits[column] or (required[column] and math.isnan(value))
        kept[count, 0] += offset
        for column in unused:
            kept[count, column] = math.nan
        for column in components:
            is_empty &= math.isnan(kept[count, column])
        broken += is_broken
        count += not (is_broken or is_empty)
    return kept[:count], broken, len(rows) - count - broken
