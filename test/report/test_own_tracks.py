import numpy as np

from apbm_nav.sensors.wheels import WHEEL_SPEED
from apbm_nav.tools.report.own_tracks import laid_on, way_of_wheels

T = np.linspace(0, 10, 1001)
CIRCLE = 4j * (1 - np.exp(0.5j * T))


def test_wheels_that_turn_steadily_draw_a_circle():
    rows = WHEEL_SPEED.table(t=T, speed=2.0, yaw_rate=0.5)
    assert np.abs(way_of_wheels(WHEEL_SPEED, rows, 0 * T) - CIRCLE).max() < 1e-4


def test_an_odometry_in_a_frame_of_its_own_is_laid_on_the_estimate():
    assert np.allclose(laid_on(7 + CIRCLE * np.exp(2j), CIRCLE + 3j), CIRCLE + 3j)
