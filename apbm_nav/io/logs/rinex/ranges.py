"""From a receiver's observations to SATELLITES rows, in which one clock is all that is unknown.

A pseudorange of the first band is corrected for the satellite's clock and group delay, the
ionosphere (Klobuchar) and the troposphere (Saastamoinen). A range rate comes from Doppler. The
broadcast orbit at transmission is turned to the Earth's frame at reception. Each system's offset
from the first is averaged over past epochs and taken out, so no row depends on a later one.
"""

import math
from collections import Counter
from typing import Any

import numpy as np
import pyrtklib5 as rtklib

from apbm_nav.config import Array
from apbm_nav.geo.earth import EARTH_RATE
from apbm_nav.sensors.gnss.channels import SATELLITES
from apbm_nav.sensors.gnss.satellites import SYSTEMS

LIGHT = 299_792_458.0
#: The first of these that is in view gives the clock.
USABLE_SYSTEMS = "GEJCR"
MIN_ELEVATION = 10.0  # degrees

_FLAGS = {
    "G": rtklib.SYS_GPS,
    "E": rtklib.SYS_GAL,
    "J": rtklib.SYS_QZS,
    "C": rtklib.SYS_CMP,
    "R": rtklib.SYS_GLO,
}
#: Which of an ephemeris's group delays goes with the first band: Galileo's clock is for E1 and E5b.
_GROUP_DELAY = {"E": 1}
_L1 = 1575.42e6
_HUMIDITY = 0.7
#: The offsets between the systems' clocks are means over about this many epochs.
_OFFSET_EPOCHS = 600
_RANGE, _POSITION = SATELLITES.index("pseudorange"), SATELLITES.span("x", "z")


class Corrector:
    """Uses nothing that was observed after the epoch at hand."""

    def __init__(self, navigation: Any, systems: str, rough_position: list[float]) -> None:
        self._navigation = navigation
        self._names = {
            number: (letter, 100.0 * SYSTEMS.index(letter) + prn)
            for letter in systems
            for prn in range(1, 100)
            if (number := rtklib.satid2no(f"{letter}{prn:02}"))
        }
        self._group_delays = {
            orbit.sat: orbit.tgd[_GROUP_DELAY.get(self._names[orbit.sat][0], 0)]
            for orbit in (navigation.eph[index] for index in range(navigation.n))
            if orbit.sat in self._names
        }
        self._options = rtklib.prcopt_default
        self._options.navsys = sum(_FLAGS[letter] for letter in set(systems))
        self._options.ionoopt, self._options.tropopt = rtklib.IONOOPT_BRDC, rtklib.TROPOPT_SAAS
        self._solution, self._satellite_status = rtklib.sol_t(), rtklib.Arr1Dssat_t(rtklib.MAXSAT)
        self._offsets: dict[str, tuple[float, int]] = {}
        self._clock_system = ""
        #: ECEF, good enough for the atmosphere. None until there is one.
        self.position = np.array(rough_position) if math.hypot(*rough_position) > 6e6 else None
        #: How many observations were left out, by reason.
        self.left_out: Counter[str] = Counter()
        size = rtklib.MAXOBS
        self._motions, self._clocks = rtklib.Arr1Ddouble(6 * size), rtklib.Arr1Ddouble(2 * size)
        self._variances, self._health = rtklib.Arr1Ddouble(size), rtklib.Arr1Dint(size)
        self._angles, self._message = rtklib.Arr1Ddouble(2 * size), rtklib.Arr1Dchar(256)
        self._ecef, self._place, self._sight = (rtklib.Arr1Ddouble(3) for _ in range(3))

    def rows(self, epoch: Any, t: float) -> Array:
        first, navigation = epoch.data[0], self._navigation
        has_fix = rtklib.pntpos(
            first, epoch.n, navigation, self._options, self._solution, self._angles,
            self._satellite_status.ptr, self._message,
        )  # fmt: skip
        if has_fix:
            self.position = np.array(list(self._solution.rr)[:3])
        rtklib.satposs(
            first.time, first, epoch.n, navigation, rtklib.EPHOPT_BRDC, self._motions,
            self._clocks, self._variances, self._health,
        )  # fmt: skip
        if self.position is not None:
            rtklib.ecef2pos(_filled(self._ecef, self.position), self._place)
        rows = []
        for index in range(epoch.n):
            observation = epoch.data[index]
            row = self._row(index, observation)
            if isinstance(row, str):
                self.left_out[row] += 1
            else:
                rows.append((t, *row))
        table = np.reshape(rows, (-1, SATELLITES.width))
        self._onto_one_clock(table, bool(has_fix))
        return table

    def _row(self, index: int, observation: Any) -> tuple[float, ...] | str:
        """The columns after `t`, or why there are none."""
        if observation.sat not in self._names:
            return "are of other systems"
        frequency = rtklib.sat2freq(observation.sat, observation.code[0], self._navigation)
        if not 1e7 < observation.P[0] < 6e7:
            return "have no pseudorange on L1, E1, B1 or G1"
        motion = [self._motions[6 * index + column] for column in range(6)]
        if not any(motion) or not frequency:
            return "have no orbit in the navigation files"
        health, variance = self._health[index], self._variances[index]
        if rtklib.satexclude(observation.sat, variance, health, self._options):
            return "are of unhealthy satellites"
        if self.position is None:
            return "came before the first fix"
        # The Earth turns while the signal travels.
        turn = EARTH_RATE * math.dist(motion[:3], self.position) / LIGHT
        cos, sin = math.cos(turn), math.sin(turn)
        for x in (0, 3):
            motion[x : x + 2] = (
                cos * motion[x] + sin * motion[x + 1],
                cos * motion[x + 1] - sin * motion[x],
            )
        sight = motion[:3] - self.position
        sight = _filled(self._sight, sight / np.linalg.norm(sight))
        if rtklib.satazel(self._place, sight, self._angles) < math.radians(MIN_ELEVATION):
            return f"are below {MIN_ELEVATION:g} degrees"
        time, klobuchar = observation.time, self._navigation.ion_gps
        delay = rtklib.ionmodel(time, klobuchar, self._place, self._angles) * (_L1 / frequency) ** 2
        delay += rtklib.tropmodel(time, self._place, self._angles, _HUMIDITY)
        clock = self._clocks[2 * index] - self._group_delays.get(observation.sat, 0.0)
        doppler = observation.D[0] or math.nan
        rate = LIGHT * (self._clocks[2 * index + 1] - doppler / frequency)
        number = self._names[observation.sat][1]
        return number, observation.P[0] + LIGHT * clock - delay, rate, *motion

    def _onto_one_clock(self, table: Array, has_fix: bool) -> None:
        """Take out, in place, what each system's time and receiver delay add to its ranges."""
        letters = np.array([SYSTEMS[int(number) // 100] for number in table[:, 1]])
        present = [letter for letter in USABLE_SYSTEMS if letter in letters.tolist()]
        if has_fix and present and self.position is not None:
            self._clock_system = self._clock_system or present[0]
            left = table[:, _RANGE] - np.linalg.norm(table[:, _POSITION] - self.position, axis=1)
            clocks = {letter: float(np.median(left[letters == letter])) for letter in present}
            for letter in present if self._clock_system in present else ():
                mean, count = self._offsets.get(letter, (0.0, 0))
                count = min(count + 1, _OFFSET_EPOCHS)
                offset = clocks[letter] - clocks[self._clock_system]
                self._offsets[letter] = (mean + (offset - mean) / count, count)
        for letter in present:
            table[letters == letter, _RANGE] -= self._offsets.get(letter, (0.0, 0))[0]


def _filled(buffer: Any, values: Array) -> Any:
    for index, value in enumerate(values.tolist()):
        buffer[index] = value
    return buffer
