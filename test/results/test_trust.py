import numpy as np
import pytest

from apbm_nav.config.records import ESTIMATE, Trust
from apbm_nav.tools.run.trust import TrustRecord


def test_one_lost_sample_in_an_hour_is_kept_and_a_gap_counts_for_no_state():
    t = np.delete(np.arange(7201) / 2, np.s_[4000:5000])
    record = TrustRecord(0, 3600)
    states = np.where(t == 1000, Trust.LOST, Trust.GOOD)
    for rows in np.array_split(ESTIMATE.table(t=t, trust=states), 7):
        record.add(rows)
    assert (record.seconds["good"], record.seconds["lost"]) == (3099, 0.5)
    assert record.spans(Trust.LOST) == pytest.approx(np.array([[1000, 1000]]), abs=3.6)
    assert record.spans(Trust.GOOD) == pytest.approx(np.array([[0, 2000], [2500, 3600]]), abs=3.6)
