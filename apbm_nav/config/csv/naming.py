"""What other loggers call our files and columns, and the units in which they give them."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from apbm_nav.geo.earth import STANDARD_GRAVITY

GYRO = "gyr|gyro|gyroscope|gyrometer"
ACCELEROMETER = "acc|accel|acceleration|accelerometer"
_COMPASS = "mag|magn|magnet|magnetic|magnetometer|compass"

#: The words in a file's name that say which of our files it stands for.
FILE_WORDS = {
    "imu.csv": f"imu|inertial|{GYRO}",
    "gnss.csv": "gnss|gps|location|fix|navsatfix",
    "speed.csv": "speed|wheels?",
    "dvl.csv": "dvl",
    "height.csv": "height",
    "pressure.csv": "pressure|baro|barometer",
    "mag.csv": _COMPASS,
}

#: Patterns of other names for a column, in lower case without separators. The first is the best.
_ALIASES: Mapping[str, Sequence[str]] = {
    "t": (
        "time|timestamp|stamp|datetime",
        "(unix|epoch|utc)(time|timestamp)?|(time|timestamp)(unix|utc)",
        "secondselapsed|elapsed(time)?|sampletimefine",
        ".*headerstamp(secs?)?",
    ),
    "lat": ("latitude", "(gps|gnss)lat(itude)?"),
    "lon": ("longitude|lng|long", "(gps|gnss)lon(gitude)?"),
    "alt": ("altitude", "(gps|gnss)alt(itude)?|altitudewgs84", "height|elevation|ele"),
    "sat": ("satellite|prn|sv",),
    "beacon": ("anchor|beaconid|anchorid|transponder", "id|name"),
    "name": ("file|filename|image|photo|label",),
    "airspeed": ("ias|indicatedairspeed",),
    "range": ("distance",),
    "speed": ("wheelspeed|velocity",),
    "course": ("bearing|direction",),
    "horizontal_accuracy": ("accuracy",),
    **{
        f"g{x}": (f"(gyro|angularvelocity){x}", f"({GYRO}|angularrate|rotationrate|w|wrss){x}")
        for x in "xyz"
    },
    **{
        f"a{x}": (f"(acc|accel|linearacceleration){x}", f"({ACCELEROMETER}|arss){x}") for x in "xyz"
    },
    **{f"m{x}": (f"(mag|magneticfield){x}", f"({_COMPASS}){x}") for x in "xyz"},
    **{f"gravity_{x}": (f"acceleration{x}",) for x in "xyz"},
}
_ANY_ALIAS = re.compile("|".join(chain(*_ALIASES.values())))

TIME_COLUMNS = ("t", "start", "end")
PER_SECOND = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e3, "us": 1e6, "µs": 1e6, "ns": 1e9}

_DEGREE = math.pi / 180
_SI = "- m m/s mps ms-1 m/s2 m/s² m/s/s mps2 ms-2 rad rad/s rads-1 t tesla pa utc"
#: By the pattern of a column: the factors that convert to its unit, by the units that they are for.
_FACTORS: Mapping[str, Mapping[str, float]] = {
    "lat|lon|course": {"deg degrees °": 1.0, "rad": 1 / _DEGREE},
    "(std_)?(roll|pitch|yaw)|sideslip|steering": {"deg degrees °": _DEGREE},
    "[gw][xyz]|yaw_rate": {"deg/s °/s dps": _DEGREE},
    "(a|gravity_)[xyz]": {"g": STANDARD_GRAVITY, "mg": STANDARD_GRAVITY / 1e3},
    "m[xyz]": {"mt": 1e-3, "g gauss": 1e-4, "µt ut": 1e-6, "mg mgauss": 1e-7, "nt": 1e-9},
    "pressure": {"bar": 1e5, "kpa": 1e3, "hpa mbar": 1e2},
    "speed|airspeed|lateral|v[xyzenu]": {
        "km/h kmh kph": 1 / 3.6,
        "mph": 0.44704,
        "kn knots": 1852 / 3600,
        "cm/s": 1e-2,
        "mm/s": 1e-3,
    },
    "alt|height|range|[xyz]|.*_accuracy": {"km": 1e3, "ft": 0.3048, "cm": 1e-2, "mm": 1e-3},
    "vertical_accuracy": {"°": 1.0},  # phyphox has this wrong unit over its metres.
}
#: Loggers that state no units, by a column that only they write: Sensor Logger, and Xsens DOT.
_UNSTATED = {
    "secondselapsed": {"mx": "µt", "my": "µt", "mz": "µt", "pressure": "hpa"},
    "sampletimefine": {"t": "us", "gx": "deg/s", "gy": "deg/s", "gz": "deg/s"},
}
_UNIT = re.compile(
    r"[(\[]([^()\[\]]*)[)\]]$|"
    r"_((?:m|rad|deg)_s2?|s|sec|[muµn]s|m|ft|deg|rad|dps|mps2?|kmh|kph|mph|ut|h?pa|mbar)$"
)


class Label(NamedTuple):
    """A cell of a header."""

    #: What it may be known by. A bare x, y or z is also known by each word of the file's name.
    names: tuple[str, ...]
    unit: str


def plain(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.lower())


def words_of(path: Path) -> list[str]:
    """Those of a file's name, in lower case: TotalAcceleration_2.csv has three."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", path.stem)]


def label_of(cell: str, file_words: Sequence[str]) -> Label:
    text, unit = cell[:200].strip().lower().replace("μ", "µ"), ""
    if match := _UNIT.search(text):
        text, unit = text[: match.start()], match[1] or (match[2] or "").replace("_", "/")
    name = plain(text)
    others = [word + name for word in file_words] if name in ("x", "y", "z") else []
    return Label((name, *others), re.sub(r"[\s^]", "", unit))


def places_of(columns: Sequence[str], labels: Sequence[Label]) -> dict[str, list[int]]:
    """For each column that is there, the cells with the best name for it. One is expected."""
    own = {plain(column): column for column in columns}
    ranked: dict[str, dict[tuple[int, bool], list[int]]] = {column: {} for column in columns}
    for at, label in enumerate(labels):
        ranks = {c: rank for name in label.names for c, rank in _aliased(name).items()}
        ranks |= {own[name]: -1 for name in label.names if name in own}
        for column in ranks.keys() & ranked.keys():
            ranked[column].setdefault((ranks[column], bool(label.unit)), []).append(at)
    return {column: places[min(places)] for column, places in ranked.items() if places}


@lru_cache(maxsize=1024)
def _aliased(name: str) -> Mapping[str, int]:
    """The columns for which this is another name, and for each how good a name it is."""
    if not _ANY_ALIAS.fullmatch(name):
        return {}
    return {
        column: rank
        for column, patterns in _ALIASES.items()
        for rank, pattern in reversed(list(enumerate(patterns)))
        if re.fullmatch(pattern, name)
    }


def unit_of(column: str, at: int, labels: Sequence[Label]) -> str:
    marks = (_UNSTATED.get(label.names[0], {}) for label in labels)
    return labels[at].unit or next((units[column] for units in marks if column in units), "")


def factor_of(column: str, unit: str) -> float | None:
    """What converts `unit` to that of `column`. None if it is not known."""
    for pattern, factors in _FACTORS.items():
        for units, factor in factors.items() if re.fullmatch(pattern, column) else ():
            if unit in units.split():
                return factor
    is_si = unit in _SI.split() and column not in ("lat", "lon", "course")
    return 1.0 if is_si or not unit else None
