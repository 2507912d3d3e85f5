import numpy as np
import pytest

from apbm_nav.cli.main import main

T = np.arange(60.0)
CIRCLE = 60 * np.c_[np.cos(0.15 * T), np.sin(0.15 * T)]
SEEN = np.random.default_rng(0).normal(CIRCLE, 0.5)


@pytest.fixture
def run(tmp_path):
    def track(header, rows, *options, status=0):
        np.savetxt(tmp_path / "in.csv", rows, delimiter=",", header=header, comments="")
        words = ["track", tmp_path / "in.csv", "-o", tmp_path / "out.csv", *options]
        assert main(list(map(str, words))) == status
        if status:
            return (tmp_path / "out.csv").exists()
        return np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)

    return track


def miss(out, truth, x="x", y="y"):
    return np.hypot(out[x] - truth[:, 0], out[y] - truth[:, 1])


def test_each_row_gets_an_estimate_and_a_prediction(run, tmp_path):
    rows = np.c_[T, SEEN]
    rows[30, 1:], rows[40] = np.nan, np.nan
    out = run("t,x,y", rows, "--predict", 2, "--plot", tmp_path / "a" / "track.png")
    assert out.dtype.names[:7] == ("t", "x", "y", "vx", "vy", "px", "py")
    assert np.array_equal(out["t"], rows[:, 0], equal_nan=True)
    assert list(np.flatnonzero(out["used"] == 0)) == [30, 40]
    assert np.delete(miss(out, CIRCLE), 40).max() < 2
    assert miss(out[45:-2], CIRCLE[47:], "px", "py").max() < 2
    assert (tmp_path / "a" / "track.png").read_bytes().startswith(b"\x89PNG")


def test_the_order_of_rows_and_columns_does_not_matter(run):
    forward = run("t,x,y", np.c_[T, SEEN])
    assert np.array_equal(
        run("Y (m),Time,X (m)", np.c_[SEEN[:, 1], T, SEEN[:, 0]][::-1]), forward[::-1]
    )


def test_latitude_and_longitude_become_metres_from_the_first_fix(run):
    pymap3d = pytest.importorskip("pymap3d")
    local = CIRCLE - CIRCLE[0]
    lat, lon, _ = pymap3d.enu2geodetic(*local.T, 0, -37.0, 179.9999, 0)
    out = run("t,lat,lon", np.c_[T, lat, lon], "--std", 0.01)
    assert miss(out, local).max() < 0.05
    assert miss(out, np.c_[lat, lon], "lat", "lon").max() < 1e-6


def test_signal_strength_and_bearing_are_located(run):
    east, north = (CIRCLE - [100, 20]).T
    rows = np.c_[T, 10 - 30 * np.log10(np.hypot(east, north)), np.arctan2(north, east)]
    options = "--sensor 100,20 --power 10 --exponent 3 --std 0.05,0.005"
    assert miss(run("t,rss,bearing", rows, *options.split()), CIRCLE)[10:].max() < 1


def test_a_loaded_model_predicts_better_from_the_start(run, tmp_path):
    model = tmp_path / "circle.npz"
    cold = run("t,x,y", np.c_[T, SEEN], "--std", 0.5, "--save", model)
    warm = run("t,x,y", np.c_[T, SEEN[:, ::-1] * [-1, 1]], "--std", 0.5, "--load", model)
    cold_miss = miss(cold[1:5], CIRCLE[4:8], "px", "py").mean()
    assert miss(warm[1:5], CIRCLE[4:8, ::-1] * [-1, 1], "px", "py").mean() < 0.6 * cold_miss


@pytest.mark.parametrize(
    ("header", "rows", "options", "said"),
    [
        ("t,east,north", np.c_[T, SEEN], [], "t,x,y or t,lat,lon or t,rss,bearing"),
        ("a,b,c", np.c_[T, SEEN], [], "t,x,y or t,lat,lon or t,rss,bearing"),
        ("t,x,y", np.empty((0, 3)), [], "no row"),
        ("t,lat,lon", np.c_[T, SEEN + 500], [], "no row"),
        ("t,rss,bearing", np.c_[T, -T, 3 * T], [], "degrees"),
        ("t,x,y", np.c_[T, SEEN], ["--load", "absent.npz"], "no such model"),
        ("t,x,y", np.c_[T, SEEN], ["--model", "cv", "--save", "cv.npz"], "no network"),
        ("t,x,y", np.c_[T, SEEN], ["--plot", "track.txt"], ".png"),
        ("t,x,y", np.c_[T, SEEN], ["-o", "in.csv"], "a name of its own"),
    ],
)
def test_bad_input_is_explained(run, capsys, monkeypatch, tmp_path, header, rows, options, said):
    monkeypatch.chdir(tmp_path)
    assert not run(header, rows, *options, status=2)
    assert said in capsys.readouterr().err


def test_a_file_of_another_model_is_refused(run, capsys, tmp_path):
    run("t,x,y", np.c_[T, SEEN][:5], "--model", "ap", "--order", 2, "--save", tmp_path / "m")
    run("t,x,y", np.c_[T, SEEN], "--load", tmp_path / "m", status=2)
    assert "ap of order 2, not invariant" in capsys.readouterr().err
