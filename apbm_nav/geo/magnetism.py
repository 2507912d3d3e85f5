"""The Earth's magnetic field, from the World Magnetic Model."""

from functools import lru_cache

import numpy as np

from apbm_nav.errors import InputError
from apbm_nav.geo.vectors import Matrix, Vector

_YEAR = 365.25 * 86400
#: For stamps that are no Unix time, and so give no date.
_ASSUMED_YEAR = 2026.0


def earth_field(place: Vector, t: float) -> Matrix:
    """The field in ENU and in tesla, at the nearest tenth of a degree and of a year."""
    year = 1970 + t / _YEAR
    year = round(year, 1) if 2010 <= year < 2035 else _ASSUMED_YEAR
    return _field(round(place[0], 1), round(place[1], 1), year)


@lru_cache(maxsize=64)
def _field(latitude: float, longitude: float, year: float) -> Matrix:
    try:
        from pygeomag import GeoMag
    except ImportError as error:
        raise InputError(
            "the magnetometer needs pygeomag: pip install it, or set magnetometer.enabled to false"
        ) from error
    model = GeoMag(base_year=min(int(year), 2029))
    field = model.calculate(latitude, longitude, 0.0, year, allow_date_outside_lifespan=True)
    return np.array([field.y, field.x, -field.z]) * 1e-9
