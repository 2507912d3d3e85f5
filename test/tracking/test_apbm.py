import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from apbm_nav.tracking import Apbm, Network

DRAG = Network(features=lambda state: state[1] / 5, outputs=(1,))


def falling(state, dt):
    height, speed = state
    return [height + speed * dt, speed - 9.8 * dt]


def speed_error(network, **options):
    """A parachutist, tracked by physics that knows of no drag."""
    rng, truth, errors = np.random.default_rng(0), np.array([0.0, 0.0]), []
    apbm = Apbm(falling, lambda s: s[0], truth, 0.1, 1e-4, 0.01, network, **options)
    for _ in range(150):
        truth = np.add(falling(truth, 0.1), [0, 0.2 * truth[1] ** 2 * 0.1])
        apbm.predict(0.1)
        apbm.update(truth[0] + rng.normal(0, 0.1))
        errors.append(apbm.state[1] - truth[1])
    return np.sqrt(np.mean(np.square(errors[75:]))), apbm


@pytest.mark.parametrize(
    "network",
    [
        DRAG,
        replace(DRAG, blend=False),
        replace(DRAG, order=3),
        replace(DRAG, order=3, history="approximated"),
    ],
)
def test_the_network_learns_the_drag_that_physics_lacks(network):
    alone, physics = speed_error(None, vectorized=True)
    error, apbm = speed_error(network, vectorized=True)
    assert error < 0.1 * alone
    assert physics.share == 0
    assert 0.2 < apbm.share < 1
    assert apbm.forecast(5, 0.1)[-1, 1] == pytest.approx(-7, abs=1)


def test_plain_functions_give_what_vectorized_ones_do():
    assert speed_error(Network())[0] == pytest.approx(speed_error(Network(), vectorized=True)[0])


def test_a_strong_pull_leaves_physics_alone():
    pulled = speed_error(Network(strength=1e14, variance=0, drift=1e-14), vectorized=True)[1]
    assert pulled.state == pytest.approx(speed_error(None, vectorized=True)[1].state, rel=0.01)


def test_the_published_network_has_42_and_2_parameters():
    assert len(Apbm(lambda x: x, lambda x: x, np.zeros(4), 1, 1, 1).weights) == 44


def test_ag_and_ap_agree_while_the_past_is_certain():
    ag, ap = (
        Apbm(lambda x: x + 1, lambda x: x, [1, 2], 0, 0, 1, network)
        for network in (
            Network(order=4, blend=False, variance=0, drift=0, history=history)
            for history in ("augmented", "approximated")
        )
    )
    expected = ag.forecast(6)
    assert ap.forecast(6) == pytest.approx(expected)
    assert np.array([[ag.predict(), ap.predict()] for _ in range(6)]) == pytest.approx(
        np.stack([expected, expected], axis=1)
    )


def test_the_examples_in_the_docs_do_what_they_say():
    page = Path(__file__).parents[2] / "docs" / "tracker.md"
    seconds = np.arange(1, 151) / 10
    given = {
        "heights": -5 * np.log(np.cosh(1.4 * seconds)),  # A fall against drag, in closed form.
        "readings": np.c_[seconds, 2 * seconds, 0 * seconds],
    }
    for example in re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL):
        exec(example, given)
    assert given["apbm"].state[1] == pytest.approx(-7, abs=0.5)
    assert given["path"][-1, :2] == pytest.approx([36, 0], abs=0.1)
