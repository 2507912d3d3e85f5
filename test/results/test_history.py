import numpy as np

from apbm_nav.config.records import RESIDUAL
from apbm_nav.runtime.assembly import build_aids
from apbm_nav.runtime.configuration import make_settings
from apbm_nav.tools.run.history import History, Thinned


def test_thinning_keeps_even_spacing_from_first_to_last_within_its_capacity():
    thinned = Thinned(1, capacity=100)
    for rows in np.array_split(np.arange(10_000.0)[:, None], 37):
        thinned.add(rows)
    assert thinned.rows[:, 0].tolist() == list(range(0, 10_000, 128))


def test_a_lone_rejection_survives_among_many_used_measurements():
    t = np.arange(30_000)
    history = History(build_aids(make_settings()))
    history.add(RESIDUAL, RESIDUAL.table(t=t, aid=1, axis=t % 2, used=t != 777))
    assert history.residuals(1, 1, used=False)[:, 0].tolist() == [777]
    assert 2000 <= len(history.residuals(1, 1, used=True)) <= 4000
