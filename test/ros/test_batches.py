import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, or the extra [ros]")

from apbm_nav.config.records import INCREMENT, RESIDUAL, STATE
from apbm_nav.ros import pacing as batches
from apbm_nav.sensors.wheels import WHEEL_SPEED


def test_a_batch_has_a_table_per_stream_in_the_offline_order():
    arrivals = [RESIDUAL, STATE, INCREMENT, WHEEL_SPEED] * 2
    merged = batches.Batches(1).merged([(s, s.table(t=t)) for t, s in enumerate(arrivals)])
    found = [(stream, rows[:, 0].tolist()) for stream, rows in merged]
    assert found == [
        (WHEEL_SPEED, [3, 7]),
        (INCREMENT, [2, 6]),
        (STATE, [1, 5]),
        (RESIDUAL, [0, 4]),
    ]


@pytest.mark.parametrize(("rate", "pause"), [(0, 0.25), (1, 0.25), (10, 0.05)])
def test_a_batch_holds_half_a_second_of_data_at_most(monkeypatch, rate, pause):
    pauses = []
    monkeypatch.setattr(batches.time, "sleep", pauses.append)
    monkeypatch.setattr(batches.time, "monotonic", lambda: sum(pauses))
    batch = batches.Batches(0.25)
    for _ in range(10):
        batch.wait()
        batch.merged([(STATE, STATE.table(t=rate * sum(pauses)))])
    np.testing.assert_allclose(pauses[-3:], pause)
