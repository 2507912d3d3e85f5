import numpy as np
import pymap3d
import pytest

from apbm_nav.config.records import ESTIMATE
from apbm_nav.sensors.reference import REFERENCE
from apbm_nav.tools.scoring.comparison import Comparison, with_position


def places(t, origin=(48.0, 11.0, 500.0), offset=(0, 0, 0)):
    """Eastward at 10 m/s, through `origin` at t = 5."""
    t = np.asarray(t, dtype=float)
    east, north, up = 10 * (t - 5) + offset[0], 0 * t + offset[1], 0 * t + offset[2]
    lat, lon, alt = pymap3d.enu2geodetic(east, north, up, *origin)
    return {"t": t, "lat": lat, "lon": lon, "alt": alt}


def errors_of(reference, estimate, tables=1):
    comparison = Comparison(REFERENCE.table(**reference))
    for rows in np.array_split(ESTIMATE.table(**estimate, std_e=1, std_n=2, std_u=3), tables):
        comparison.add(rows)
    return comparison.errors[:, 1:]


@pytest.mark.parametrize("tables", [1, 4, 11])
@pytest.mark.parametrize("origin", [(48.0, 11.0, 500.0), (-70.0, 179.9999, 0.0)])
def test_a_known_offset_is_found_between_rows_tables_and_hemispheres(origin, tables):
    reference = places(np.linspace(0, 10, 38), origin)
    errors = errors_of(reference, places(np.arange(11), origin, (3, -4, 1)), tables)
    np.testing.assert_allclose(errors, np.tile([3, -4, 1, 1, 2, 3], (38, 1)), atol=1e-3)


def test_the_reference_is_read_only_as_far_as_the_trajectory_has_come():
    tables = iter(np.array_split(REFERENCE.table(**places(np.arange(-10, 20, 0.25))), 12))
    comparison = Comparison(tables)
    comparison.add(ESTIMATE.table(**places([0, 1, 2, 3], offset=(3, 0, 0))))
    assert next(tables)[0, 0] == 5
    errors = comparison.errors
    assert len(errors) == 110
    assert errors[np.isfinite(errors[:, 1]), 0].tolist() == np.arange(0, 3.1, 0.25).tolist()
    assert np.nanmean(errors[:, 1]) == pytest.approx(3, abs=1e-3)


def test_nothing_is_made_up_before_after_or_in_a_gap_of_the_trajectory():
    errors = errors_of(places([0.5, 1, 1.5, 2, 4, 7, 8, 8.5]), places([1, 2, 7, 8]))
    assert np.isfinite(errors[:, 0]).tolist() == [0, 1, 1, 1, 0, 1, 1, 0]


def test_a_reference_without_altitude_gives_horizontal_errors_only():
    errors = errors_of(places([4.5]) | {"alt": np.nan}, places([4, 5], offset=(3, 4, 9)))
    np.testing.assert_allclose(errors[0, :3], [3, 4, np.nan], atol=1e-3)


def test_reference_rows_without_a_position_do_not_count():
    rows = REFERENCE.table(t=[0, 1], lat=[np.nan, 48], lon=11, yaw=0)
    assert with_position(rows)[:, 0].tolist() == [1]
    assert with_position(rows[:1]) is None


def test_after_a_restart_of_the_clock_the_first_pass_is_the_one_scored():
    estimate = places([0, 1, 2, 0, 1], offset=(np.array([1, 1, 1, 7, 7]), 0, 0))
    np.testing.assert_allclose(errors_of(places([0.5, 1.5]), estimate)[:, 0], 1, atol=1e-3)
