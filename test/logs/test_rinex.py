"""The made-up files hold circular orbits, whose ranges follow in closed form."""

import gzip
import sys

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from apbm_nav.cli.main import main

pytest.importorskip("pyrtklib5")
hatanaka = pytest.importorskip("hatanaka")

LIGHT, GM, SPIN, RADIUS = 299792458.0, 3.986005e14, 7.2921151467e-5, 26.56e6
WAVELENGTH = LIGHT / 1575.42e6
#: 2021-03-19 00:00:00 in GPS time, as seconds of its week and as Unix time.
WEEK, START, UNIX = 2149, 432000.0, 1616112000.0 - 18
#: On the equator at night, where the broadcast ionosphere is 5 ns at the zenith.
RECEIVER, VELOCITY = np.array([6378137.0, 0, 0]), np.array([0.0, 12.0, -5.0])
CLOCK, DRIFT, GALILEO_OFFSET, GROUP_DELAY = 2e-4, 3e-9, 80.0, 2e-8
#: Longitude of the node and argument of latitude. The last is below the horizon mask.
ORBITS = {
    "G01": (0.0, 0.0), "G02": (0.0, 0.7), "G03": (0.0, -0.8), "G04": (0.8, -0.3),
    "G05": (-0.9, 0.4), "E11": (0.5, 0.3), "E12": (-0.4, -0.3), "G09": (1.25, 0.0),
}  # fmt: skip


def inertial_to_earth(point, since):
    return Rotation.from_rotvec([0, 0, -SPIN * since]).apply(point)


def geometric_range(name, since):
    node, latitude = ORBITS[name]
    distance = 0.0
    for _ in range(3):
        angle = latitude + np.sqrt(GM / RADIUS**3) * (since - distance / LIGHT)
        inertial = Rotation.from_euler("ZXZ", [node, 0.96, angle]).apply([RADIUS, 0, 0])
        sight = inertial_to_earth(inertial, since) - RECEIVER - VELOCITY * since
        distance = np.linalg.norm(sight)
    return distance, sight[0] / distance


def header(*lines):
    return "".join(f"{text:60}{label}\n" for text, label in [*lines, ("", "END OF HEADER")])


def navigation_text():
    text = header((f"{'     3.04':20}{'N: GNSS NAV DATA':20}M", "RINEX VERSION / TYPE"))
    for name, (node, latitude) in ORBITS.items():
        galileo = name[0] == "E"
        numbers = [
            *(1e-4, 1e-9, 0), *(1, 0, 0, latitude), *(0, 0, 0, RADIUS**0.5),
            *(START, 0, node + SPIN * START, 0), *(0.96, 0, 0, 0), *(0, 513 * galileo, WEEK, 0),
            *(2, 0, *((0, GROUP_DELAY) if galileo else (GROUP_DELAY, 1))), *(START - 600, 4, 0, 0),
        ]  # fmt: skip
        cells = [f"{number:19.12E}" for number in numbers]
        text += f"{name} 2021 03 19 00 00 00{''.join(cells[:3])}\n"
        text += "".join(f"    {''.join(cells[at : at + 4])}\n" for at in range(3, len(cells), 4))
    return text


def observation_text():
    text = header(
        (f"{'     3.04':20}{'OBSERVATION DATA':20}M", "RINEX VERSION / TYPE"),
        ("G    2 C1C D1C", "SYS / # / OBS TYPES"),
        ("E    2 C1C D1C", "SYS / # / OBS TYPES"),
    )
    for stamp in (1, 2, 3):
        text += f"> 2021 03 19 00 00{stamp:11.7f}  0{len(ORBITS):3}\n"
        for name in ORBITS:
            since = stamp - CLOCK
            distance, sine = geometric_range(name, since)
            slant = 1 + 16 * (0.53 - np.arcsin(sine) / np.pi) ** 3
            delays = 5e-9 * LIGHT * slant + 2.43 / sine + GALILEO_OFFSET * (name[0] == "E")
            clocks = CLOCK + DRIFT * since - (1e-4 + 1e-9 * since - GROUP_DELAY)
            rate = geometric_range(name, since + 0.5)[0] - geometric_range(name, since - 0.5)[0]
            doppler = -(rate + LIGHT * (DRIFT - 1e-9)) / WAVELENGTH
            text += f"{name}{distance + delays + LIGHT * clocks:14.3f}  {doppler:14.3f}\n"
    return text


OBSERVATIONS, NAVIGATION = observation_text().encode(), navigation_text().encode()


def run(folder, *options, observations=OBSERVATIONS, navigation=NAVIGATION):
    (folder / "drive *.obs").write_bytes(observations)
    (folder / "drive *.nav").write_bytes(navigation)
    files = [str(folder / f"drive *.{end}") for end in ("obs", "nav")]
    return main(["rinex", *files, "-o", str(folder), *options])


def table_in(folder):
    return np.genfromtxt(folder / "satellites.csv", delimiter=",", names=True)


def columns(epoch, *names):
    return np.column_stack([epoch[name] for name in names])


def fix(epoch):
    def left(unknowns):
        ranges = np.linalg.norm(columns(epoch, *"xyz") - unknowns[:3], axis=1)
        return epoch["pseudorange"] - ranges - unknowns[3]

    return least_squares(left, np.full(4, 1e6), x_scale=1e6, xtol=1e-14, ftol=1e-14)


def test_ranges_and_rates_give_the_receivers_motion_with_one_clock(tmp_path):
    assert run(tmp_path) == 0
    table = table_in(tmp_path)
    assert np.unique(table["t"]).tolist() == [UNIX + 1, UNIX + 2, UNIX + 3]
    epoch = table[table["t"] == UNIX + 2]
    assert sorted(epoch["sat"]) == [1, 2, 3, 4, 5, 211, 212]
    solution = fix(epoch)
    assert solution.x[:3] == pytest.approx(RECEIVER + 2 * VELOCITY, abs=0.3)
    assert np.abs(solution.fun).max() < 0.2
    sights = columns(epoch, *"xyz") - solution.x[:3]
    sights /= np.linalg.norm(sights, axis=1, keepdims=True)
    rates = (sights * (columns(epoch, "vx", "vy", "vz") - VELOCITY)).sum(axis=1) + LIGHT * DRIFT
    assert epoch["range_rate"] == pytest.approx(rates, abs=0.01)


def test_systems_and_clock_can_be_chosen_and_the_rest_of_the_log_stays(tmp_path):
    (tmp_path / "imu.csv").write_text("kept")
    assert run(tmp_path, "--systems", "g", "--time", "week") == 0
    table = table_in(tmp_path)
    assert (table["t"][0], table["sat"].max()) == (START + 1, 5)
    assert (tmp_path / "imu.csv").read_text() == "kept"


@pytest.mark.parametrize(
    "saved",
    [
        gzip.compress,
        hatanaka.compress,
        lambda plain: hatanaka.compress(plain, compression="none"),
        lambda plain: plain.replace(b"\n", b"\r\n"),
        lambda plain: plain.decode().encode("utf-16"),
        bytes.rstrip,
    ],
)
def test_how_a_file_was_saved_does_not_matter(tmp_path, saved):
    run(tmp_path)
    plain = table_in(tmp_path)
    assert run(tmp_path, observations=saved(OBSERVATIONS)) == 0
    assert np.array_equal(table_in(tmp_path), plain)


def test_a_number_that_is_cut_short_is_not_read(tmp_path, capsys):
    assert run(tmp_path, observations=OBSERVATIONS[:-21]) == 0
    assert "cut short" in capsys.readouterr().err
    assert table_in(tmp_path)["t"].max() == UNIX + 2


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"observations": NAVIGATION}, "holds navigation data"),
        ({"navigation": OBSERVATIONS}, "holds observation data"),
        ({"observations": b"\xb5b\x02\x15" * 99}, "is not RINEX"),
        ({"observations": b""}, "is empty"),
        ({"observations": OBSERVATIONS[:170]}, "END OF HEADER"),
        ({"observations": gzip.compress(OBSERVATIONS)[:200]}, "cannot unpack"),
        ({"navigation": NAVIGATION.replace(b"3.04", b"4.01", 1)}, "RINEX 4.01"),
        ({"navigation": NAVIGATION[:155]}, "no orbit that can be read"),
        ({"observations": OBSERVATIONS.replace(b"2021 03", b"2021 05")}, "no orbit in the nav"),
    ],
)
def test_bad_files_name_the_cause_and_replace_nothing(tmp_path, capsys, files, cause):
    (tmp_path / "satellites.csv").write_text("kept")
    assert run(tmp_path, **files) == 2
    assert cause in capsys.readouterr().err
    assert (tmp_path / "satellites.csv").read_text() == "kept"


def test_without_the_library_one_line_says_how_to_install_it(tmp_path, capsys, monkeypatch):
    monkeypatch.delitem(sys.modules, "apbm_nav.io.logs.rinex.conversion", raising=False)
    monkeypatch.setitem(sys.modules, "pyrtklib5", None)
    assert run(tmp_path) == 2
    assert "pip install hatanaka pyrtklib5" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("names", "known"),
    [
        (("07590920.05o", "07590920.05n"), (-3976219.508, 3382372.567, 3652512.985)),
        (("SEPT078M1.21O", "SEPT078M.21P"), (-3962108.673, 3381309.574, 3668678.638)),
    ],
)
def test_public_files_give_the_known_position(tmp_path, data, names, known):
    files = [data / "rinex" / name for name in names]
    if not all(file.is_file() for file in files):
        pytest.skip("docs/land_vehicles.md says where to get these files")
    assert main(["rinex", *map(str, files), "-o", str(tmp_path)]) == 0
    table = table_in(tmp_path)
    errors = [np.linalg.norm(fix(table[table["t"] == t]).x[:3] - known) for t in set(table["t"])]
    print(f"{names[0]}: median {np.median(errors):.1f} m, worst {max(errors):.1f} m")
    assert max(errors) < 10


@pytest.mark.parametrize(("system", "behind"), [("GLO", 18), ("BDT", 14)])
def test_observations_in_another_systems_time_give_the_same_rows(tmp_path, system, behind):
    assert run(tmp_path) == 0
    expected = table_in(tmp_path)
    first = f"{'  2021     3    18    23    59   43.0000000':48}{system:12}TIME OF FIRST OBS\n"
    text = OBSERVATIONS.decode().replace("G    2 C1C", first + "G    2 C1C")
    for stamp in (1, 2, 3):
        earlier = f"18 23 59{60 + stamp - behind:11.7f}"
        text = text.replace(f"19 00 00{stamp:11.7f}", earlier)
    assert run(tmp_path, observations=text.encode()) == 0
    np.testing.assert_array_equal(table_in(tmp_path), expected)
