"""Between geodetic positions, ECEF and the map frame (Cartesian ENU at an origin)."""

import math

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.geo.earth import ECCENTRICITY_SQUARED, SEMI_MAJOR_AXIS, radii
from apbm_nav.geo.rotation import Quaternion, from_euler, inverse, rotate
from apbm_nav.geo.vectors import Matrix, Vector, add, put_vector, subtract, vector_at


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
