"""WGS 84: its ellipsoid, its gravity, ECEF and the map frame. A `place` is geodetic."""

import math

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.geo.rotation import Quaternion, from_euler, inverse, rotate
from apbm_nav.geo.vectors import Matrix, Vector, add, put_vector, subtract, vector_at

SEMI_MAJOR_AXIS = 6378137.0
FLATTENING = 1 / 298.257223563
ECCENTRICITY_SQUARED = FLATTENING * (2 - FLATTENING)
EARTH_RATE = 7.292115e-5
STANDARD_GRAVITY = 9.80665

_EQUATOR_GRAVITY = 9.7803253359
_SOMIGLIANA = 0.00193185265241
_CENTRIFUGAL_RATIO = 0.00344978650684


@compiled
def radii(place: Vector) -> tuple[float, float]:
    """The radii of curvature toward east and toward north, altitude included."""
    w = 1 - ECCENTRICITY_SQUARED * math.sin(math.radians(place[0])) ** 2
    east = SEMI_MAJOR_AXIS / math.sqrt(w)
    return east + place[2], east * (1 - ECCENTRICITY_SQUARED) / w + place[2]


@compiled
def gravity(place: Vector) -> float:
    """Somigliana's formula, with the second-order series in altitude."""
    s = math.sin(math.radians(place[0])) ** 2
    surface = _EQUATOR_GRAVITY * (1 + _SOMIGLIANA * s) / math.sqrt(1 - ECCENTRICITY_SQUARED * s)
    h = place[2] / SEMI_MAJOR_AXIS
    slope = 2 * (1 + FLATTENING + _CENTRIFUGAL_RATIO - 2 * FLATTENING * s)
    return surface * (1 - slope * h + 3 * h * h)


@compiled
def earth_rate(place: Vector) -> Vector:
    """The Earth's rotation, in ENU."""
    latitude = math.radians(place[0])
    return 0.0, EARTH_RATE * math.cos(latitude), EARTH_RATE * math.sin(latitude)


@compiled
def transport_rate(place: Vector, velocity_enu: Vector) -> Vector:
    """How fast the ENU frame turns because the vehicle moves over the curved Earth."""
    east, north = radii(place)
    about_north = velocity_enu[0] / east
    return -velocity_enu[1] / north, about_north, about_north * math.tan(math.radians(place[0]))


@compiled
def moved(place: Vector, step_enu: Vector) -> Vector:
    """`place` after a step that is short beside the Earth's radius."""
    east, north = radii(place)
    latitude = max(-89.999, min(89.999, place[0] + math.degrees(step_enu[1] / north)))
    parallel = east * math.cos(math.radians((place[0] + latitude) / 2))
    longitude = place[1] + math.degrees(step_enu[0] / parallel)
    if abs(longitude) > 180:
        longitude = (longitude + 180) % 360 - 180
    return latitude, longitude, place[2] + step_enu[2]


@compiled
def step_between(start: Vector, end: Vector) -> Vector:
    """The ENU step for which `moved(start, step)` is `end`."""
    east, north = radii(start)
    parallel = east * math.cos(math.radians((start[0] + end[0]) / 2))
    longitude = end[1] - start[1]
    if abs(longitude) > 180:
        longitude = (longitude + 180) % 360 - 180
    return (
        math.radians(longitude) * parallel,
        math.radians(end[0] - start[0]) * north,
        end[2] - start[2],
    )


@compiled
def to_ecef(place: Vector) -> Vector:
    latitude, longitude = math.radians(place[0]), math.radians(place[1])
    radius = radii(place)[0]
    return (
        radius * math.cos(latitude) * math.cos(longitude),
        radius * math.cos(latitude) * math.sin(longitude),
        (radius - ECCENTRICITY_SQUARED * (radius - place[2])) * math.sin(latitude),
    )


@compiled
def from_ecef(ecef: Vector) -> Vector:
    """By fixed-point iteration, which gains two digits each time."""
    across = math.hypot(ecef[0], ecef[1])
    latitude = math.atan2(ecef[2], across * (1 - ECCENTRICITY_SQUARED))
    root = 1.0
    for _ in range(6):
        root = math.sqrt(1 - ECCENTRICITY_SQUARED * math.sin(latitude) ** 2)
        bulge = ECCENTRICITY_SQUARED * SEMI_MAJOR_AXIS / root * math.sin(latitude)
        latitude = math.atan2(ecef[2] + bulge, across)
    altitude = across * math.cos(latitude) + ecef[2] * math.sin(latitude) - SEMI_MAJOR_AXIS * root
    return math.degrees(latitude), math.degrees(math.atan2(ecef[1], ecef[0])), altitude


@compiled
def enu_to_ecef(place: Vector) -> Quaternion:
    return from_euler((math.radians(90 - place[0]), 0.0, math.radians(90 + place[1])))


@compiled
def to_map(origin: Vector, place: Vector) -> Vector:
    return rotate(inverse(enu_to_ecef(origin)), subtract(to_ecef(place), to_ecef(origin)))


@compiled
def from_map(origin: Vector, point: Vector) -> Vector:
    return from_ecef(add(to_ecef(origin), rotate(enu_to_ecef(origin), point)))


@compiled
def track_to_map(origin: Vector, places: Matrix) -> Matrix:
    """`to_map` for each row of `places`."""
    points = np.empty((len(places), 3))
    for index in range(len(places)):
        put_vector(points[index], 0, to_map(origin, vector_at(places[index], 0)))
    return points
