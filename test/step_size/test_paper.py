import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from apbm_nav.cli.main import main
from apbm_nav.io.sim.routes.route import Profile
from apbm_nav.tools.papers.step_size import courses
from apbm_nav.tools.papers.step_size.filter import Noise, PaperFilter

NOISE = Noise(0.002, 0.02, 0.01, 0.5)


def circle(has_dvl, duration=20.0):
    return courses.Course.of(courses.level_route(5.0, 1.0, Profile(0.3)), duration, has_dvl)


def exact(course, noise=NOISE):
    silent = replace(noise, gyro=0.0, accel=0.0, aid=0.0)
    return replace(course.measured(silent, np.random.default_rng(0)), noise=noise)


def test_unaided_the_error_is_that_of_eulers_rule():
    course = circle(False)
    data = replace(exact(course), aids=np.empty((0, 4)))
    for stride in (1, 20):
        # The acceleration is turned half a step back, so the velocity's change is too.
        expected = 2 * 5.0 * 0.3 * stride * courses.SAMPLE / 2
        assert course.errors(PaperFilter(data).run(stride).track)[1] == pytest.approx(expected, 0.1)


@pytest.mark.parametrize("has_dvl", [False, True])
def test_either_aid_corrects_a_wrong_tilt_and_velocity(has_dvl):
    course = circle(has_dvl)
    data = exact(course)
    start = data.start + np.array([0.1, -0.1, 0.1, 0.01, -0.01, 0])
    track = PaperFilter(replace(data, start=start)).run(5).track
    # A DVL says nothing of the heading, so only the speed is sure to be mended.
    assert np.linalg.norm(track[-1, 1:4]) == pytest.approx(5.0, abs=0.01)
    assert track[-1, 4:6] == pytest.approx(course.track[-1, 4:6], abs=5e-4)


def test_the_vertical_variance_settles_where_the_riccati_equation_says():
    course = courses.Course.of(courses.level_route(5.0, 0.0, Profile()), 10.0, False)
    before = solve_discrete_are(1, 1, NOISE.accel**2 * NOISE.aid_interval, NOISE.aid**2).item()
    after = 1 / (1 / before + 1 / NOISE.aid**2)
    assert PaperFilter(exact(course)).run(20).covariance[2, 2] == pytest.approx(after, rel=1e-3)


def test_mrmr_puts_a_copy_behind_a_weaker_feature_that_is_new():
    pytest.importorskip("sklearn")
    from apbm_nav.tools.papers.step_size.classifiers import rank_by_mrmr

    strong, weak, noise = np.random.default_rng(0).normal(size=(3, 4000))
    ranking = rank_by_mrmr(np.column_stack([strong, strong + noise / 20, weak]), 2 * strong > weak)
    assert ranking[1][0] == 2


def test_reproduce_writes_every_table_and_figure(tmp_path, monkeypatch):
    pytest.importorskip("sklearn")
    monkeypatch.delenv("APBM_NAV_DATA", raising=False)
    monkeypatch.setattr(courses, "lines_and_curves", lambda: circle(False, 4.0))
    monkeypatch.setattr("apbm_nav.tools.papers.step_size.classifiers._DURATION", 4.0)
    options = ["--runs", "1", "--trajectories", "5", "-o", str(tmp_path)]
    assert main(["reproduce", "step-size", *options]) == 0
    numbers = json.loads((tmp_path / "results.json").read_text())
    assert (len(numbers["classifiers"]), len(numbers["mrmr"]), numbers["examples"]) == (7, 16, 500)
    dvl = numbers["table_vii"]
    assert (dvl["Fine step"]["steps"], dvl["Coarse step"]["steps"]) == (20000, 1000)
    assert dvl["Fine step"]["mean_error"] < dvl["Coarse step"]["mean_error"]
    assert {path.stem for path in tmp_path.glob("*.png")} == {"sensitivity", "mrmr", "steps"}
