"""These say that nothing has changed, and not that it is right. See docs/architecture.md."""

import numpy as np
import pytest
import replays

RENEW = "If this change is meant, run scripts/renew-replays, and commit what it writes."


@pytest.mark.parametrize("name", replays.SIMULATED)
def test_a_simulated_run_gives_its_committed_trajectory(name):
    committed = np.genfromtxt(replays.FOLDER / f"{name}.csv", delimiter=",", names=True)
    result = replays.simulated_result(name)
    assert tuple(result) == committed.dtype.names
    for column, values in result.items():
        margin = 2 * 10.0 ** -replays.DECIMALS[column]
        np.testing.assert_allclose(values, committed[column], 0, margin, err_msg=RENEW)


@pytest.mark.parametrize("name", replays.REAL)
def test_a_real_log_errs_within_a_tenth_of_its_committed_figure(data, name):
    error = replays.real_error(data, name)
    assert error == pytest.approx(replays.committed_errors()[name], rel=0.1), RENEW
