import numpy as np
import pymap3d
import pytest
from navigation import Run, simulated, without

from apbm_nav.config import InputError
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, GNSS_VELOCITY, SATELLITES
from apbm_nav.sensors.gnss.satellites import least_squares_fix
from apbm_nav.sensors.gnss.simulation import Satellites

TIGHT = {"gnss.coupling": "tight"}
RANGE = SATELLITES.index("pseudorange")


def drive(**changes):
    """A drive, and its tables with satellites but no fixes."""
    simulation = simulated("land_vehicle", duration=110.0, **changes)
    tables = {s: rows.copy() for s, rows in simulation[1].tables.items()}
    del tables[GNSS_POSITION], tables[GNSS_VELOCITY]
    return simulation, tables


@pytest.mark.core
def test_the_least_squares_fix_is_exact_and_leaves_out_a_wild_range():
    place = (-33.9, 151.2, 40.0)
    azimuth, elevation = np.arange(7) * 100.0, np.linspace(15, 85, 7)
    x, y, z = pymap3d.aer2ecef(azimuth, elevation, 2.1e7, *place)
    ranges = 2.1e7 + 1234.0 + 300 * (np.arange(7) == 3)
    epoch = SATELLITES.table(t=np.zeros(7), sat=np.arange(7), pseudorange=ranges, x=x, y=y, z=z)
    assert least_squares_fix(epoch).ecef == pytest.approx(pymap3d.geodetic2ecef(*place), abs=1e-3)
    assert least_squares_fix(epoch[:3]) is None


@pytest.mark.parametrize("mechanization", ["strapdown", "riss2d", "riss3d"])
def test_it_starts_from_satellites_alone_and_rides_out_clock_jumps(mechanization):
    simulation, tables = drive(satellites=Satellites(clock_jumps=(50.0, 90.0)))
    run = Run(simulation, tables, TIGHT | {"mechanization": mechanization})
    assert run.worst_error(20) < 5
    assert run.error_over_sigma(20) < 2
    assert run.count("pseudorange", "rejected") == run.count("pseudorange", "resets") == 0


def test_a_range_300_m_off_is_rejected_and_counted():
    simulation, tables = drive()
    rows = tables[SATELLITES]
    false = (rows[:, 1] == rows[0, 1]) & (rows[:, 0] > rows[0, 0] + 40)
    rows[false, RANGE] += 300
    run = Run(simulation, tables, TIGHT)
    assert run.count("pseudorange", "rejected") == false.sum()
    assert run.worst_error(20) < 5


def test_each_satellite_that_is_left_narrows_the_drift():
    simulation, tables = drive()
    alone = TIGHT | {"wheel_speed.enabled": False, "nonholonomic.enabled": False}
    runs = [Run(simulation, tables, alone, outages=[(60, 110, count)]) for count in range(4)]
    spreads = [run.variance(0, 109)[0] + run.variance(1, 109)[0] for run in runs]
    assert spreads == sorted(spreads, reverse=True)
    assert runs[3].rms_error(60, 110) < min(runs[0].rms_error(60, 110) / 3, 10)


def test_another_systems_delay_is_learned():
    simulation, tables = drive()
    rows = tables[SATELLITES]
    galileo = np.isin(rows[:, 1], rows[:3, 1])
    rows[galileo, 1] += 200
    rows[galileo, RANGE] += 12
    assert Run(simulation, tables, TIGHT).learned("gnss_system_offsets")[1] == pytest.approx(
        12, abs=4
    )


def test_a_start_from_a_distant_datum_moves_to_the_first_satellites():
    simulation, tables = drive()
    latitude, longitude = simulation[1].reference[0, 1:3]
    datum = {"datum.latitude": latitude + 0.3, "datum.longitude": longitude}
    late = without(tables, SATELLITES, 0, simulation[1].reference[0, 0] + 5)
    assert Run(simulation, late, TIGHT | datum).worst_error(30) < 5


def test_tight_coupling_without_satellites_is_an_error_that_names_them():
    simulation, tables = drive()
    del tables[SATELLITES]
    with pytest.raises(InputError, match=r"tight needs satellites.*satellites\.csv"):
        Run(simulation, tables, TIGHT)
