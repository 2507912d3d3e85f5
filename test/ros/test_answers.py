import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, or the extra [ros]")

from apbm_nav.config.records import INCREMENT, STATE, Trust
from apbm_nav.ros.pacing import MAX_WAIT, AnswerWait


def ask(wait, t, now, step=0.1):
    wait.sent(INCREMENT, INCREMENT.table(t=t, start=t - step), now)
    return wait.remaining(now)


def answer(wait, t, trust=Trust.DEAD_RECKONING):
    wait.received(STATE, STATE.table(t=t, trust=trust))


def test_a_step_waits_for_its_own_state_and_not_for_an_earlier_one():
    wait = AnswerWait()
    assert ask(wait, 1.0, now=0.0) == 0
    answer(wait, 1.0)
    assert ask(wait, 1.1, now=0.0) == MAX_WAIT
    assert ask(wait, 1.2, now=0.01) == pytest.approx(MAX_WAIT - 0.01)
    answer(wait, 1.1)
    assert wait.remaining(0.02) > 0
    answer(wait, 1.2)
    assert wait.remaining(0.02) == 0


def test_a_dead_filter_holds_up_one_step_only():
    wait = AnswerWait()
    answer(wait, 1.0)
    assert ask(wait, 1.1, now=0.0) > 0
    assert wait.remaining(MAX_WAIT) == 0
    assert ask(wait, 1.2, now=0.1) == 0


def test_no_step_waits_while_fixes_are_in_use():
    wait = AnswerWait()
    answer(wait, 1.0, Trust.GOOD)
    assert ask(wait, 1.1, now=0.0) == 0
    answer(wait, 1.1)
    assert ask(wait, 1.2, now=0.1) > 0


def test_a_step_per_sample_never_waits():
    wait = AnswerWait()
    answer(wait, 1.0)
    assert ask(wait, 1.005, now=0.0, step=0.005) == 0
