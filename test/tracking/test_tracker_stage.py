import numpy as np
import pytest

from apbm_nav.config import Level
from apbm_nav.config.records import STATE, Tie
from apbm_nav.runtime.configuration import make_settings
from apbm_nav.runtime.stages.tracker import PREDICTION, TARGET, TARGET_FIX, TRACK, TrackerStage

T = np.arange(0, 10, 0.1)
PLACE, VELOCITY = TRACK.span("x", "z"), TRACK.span("vx", "vz")


def test_a_climbing_target_is_tracked_and_its_path_predicted():
    stage = TrackerStage(make_settings({"tracker.horizon": 2}))
    assert "Waiting" in stage.statuses()[0].message
    rows = TARGET.table(t=T, x=3 * T, y=-4 * T, z=100 + T)
    rows[20, 1:4], rows[30, 0], rows[40, 3], rows[50, 4:] = np.nan, np.nan, 1e4, np.inf
    [(stream, track)] = stage.receive(TARGET, rows)
    assert (stream, len(track)) == (TRACK, len(T) - 1)
    assert track[39, PLACE] == pytest.approx([12, -16, 104], abs=0.05)
    assert track[-1, VELOCITY] == pytest.approx([3, -4, 1], abs=0.01)
    [(stream, path)] = stage.settle()
    assert stream is PREDICTION
    assert path[-1, :4] == pytest.approx(np.array([1, 3, -4, 1]) * 11.9 + [0, 0, 0, 100], abs=0.1)
    assert stage.settle() == []
    [status] = stage.statuses()
    assert (status.level, status.values["missing"]) == (Level.OK, 2)
    assert status.values["network_share"] < 0.01


def test_an_estimators_correction_moves_the_position_and_not_the_velocity():
    spreads = {"std_x": 2, "std_y": 2, "std_z": 2, "std_velocity": 0.05, "filtered": 1}
    rows = TARGET.table(t=T, x=5 * T + (T > 5), y=0, z=0, vx=5, vy=0, vz=0, **spreads)
    [(_, track)] = (stage := TrackerStage(make_settings())).receive(TARGET, rows)
    assert track[:, PLACE] == pytest.approx(rows[:, 1:4])
    assert stage.settle()[0][1][0, :4] == pytest.approx(rows[-1, :4])
    assert np.abs(track[:, VELOCITY] - [5, 0, 0]).max() < 0.02
    assert track[:, TRACK.index("position_00")].min() >= 4


@pytest.mark.parametrize("origin_from", ["datum", "navigator", "first fix"])
def test_fixes_are_placed_in_the_map_frame(origin_from):
    pymap3d = pytest.importorskip("pymap3d")
    datum = {"datum.latitude": 48, "datum.longitude": 11} if origin_from == "datum" else {}
    stage = TrackerStage(make_settings({"tracker.topic": "fix", **datum}))
    if origin_from == "navigator":
        stage.receive(
            STATE, np.nan_to_num(STATE.table(t=0, origin_lat=48, origin_lon=11, tie=Tie.EARTH))
        )
    lat, lon, alt = pymap3d.enu2geodetic(*np.broadcast_arrays(200 + T, 300, 10), 48, 11, 0)
    rows = TARGET_FIX.table(t=T, lat=lat, lon=lon, alt=alt, status=0)
    rows[60:70, 1], rows[60:70, -1] = 47, -1
    [(_, track)] = stage.receive(TARGET_FIX, rows)
    start = [0, 0, 0] if origin_from == "first fix" else [200, 300, 10]
    assert track[:, PLACE][[69, -1]] - start == pytest.approx(
        np.outer(T[[69, -1]], [1, 0, 0]), abs=0.1
    )
    assert ("tracker origin" in stage.findings.warnings) == (origin_from == "first fix")


@pytest.mark.parametrize("lenient", [False, True])
def test_a_fix_with_jazzys_default_status_is_named_or_taken_as_the_setting_says(lenient):
    given = {"tracker.topic": "boat", "gnss_position.ignore_unknown_status": lenient}
    stage = TrackerStage(make_settings(given))
    tracked = stage.receive(TARGET_FIX, TARGET_FIX.table(t=T, lat=45, lon=5 + T / 1e5, status=-2))
    assert bool(tracked) == lenient
    assert ("status below 0" in " ".join(stage.findings.warnings.values())) != lenient
