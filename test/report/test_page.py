import base64
import io
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from short_drive import drive, write_drive

from apbm_nav.cli.main import main
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.sensors.gnss.channels import GNSS_POSITION
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.reference import REFERENCE
from apbm_nav.tools.report import render
from apbm_nav.tools.report.plots import BLUE, PURPLE, RED
from apbm_nav.tools.run.navigation import navigate

MARKUP = "<script>alert(1)<script> & \"'><img src=x> $\\frac$"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.elements, self.text = [], ""
        self.feed(html)
        self.pictures = {found["alt"]: found["src"] for tag, found in self.elements if tag == "img"}

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data + "\n"

    def pixels(self, subject):
        (source,) = [source for alt, source in self.pictures.items() if subject in alt]
        return imread(io.BytesIO(base64.b64decode(source.partition(",")[2])))[..., :3]


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """Of a drive with markup in its name and a setting, one false fix and one broken sample."""

    def faulty(stream, rows):
        if stream is GNSS_POSITION:
            rows[150, 1] += 0.005
        if stream is IMU:
            rows[900, 1] = np.inf
        return rows

    folder = tmp_path_factory.mktemp("report")
    log = write_drive(folder / MARKUP, faulty)
    words = ["run", log, "--vehicle", "land_vehicle", "--outages", log / "outages.csv"]
    assert main([*map(str, [*words, "--set", "frames.map=<iframe>", "-o", folder])]) == 0
    return Page((folder / "report.html").read_text(encoding="utf-8"))


def test_names_with_markup_stay_text(page):
    assert MARKUP in page.text
    assert "<iframe>" in page.text
    assert not {"script", "iframe"} & {tag for tag, _ in page.elements}


def test_the_page_refers_to_nothing_outside_itself(page):
    links = [found[key] for _, found in page.elements for key in ("src", "href") if key in found]
    assert {link.partition(",")[0] for link in links} == {"data:image/png;base64"}


def test_scores_and_warnings_come_before_the_plots(page):
    headings = ["Outage error", "Warnings", "Track", "Trust", "Error", "IMU biases", "Aids"]
    assert [line for line in page.text.splitlines() if line in headings] == headings


def test_a_false_fix_is_marked_as_rejected_however_far_off(page):
    pixels = page.pixels("innovations of gnss_position")[60:]  # Below the legend.
    assert (np.abs(pixels - to_rgb(RED)).max(axis=2) < 0.05).any()


def test_the_outage_shows_as_dead_reckoning_on_the_timeline(page):
    is_blue = (np.abs(page.pixels("trust") - to_rgb(BLUE)).max(axis=2) < 0.05).any(axis=0)
    late = np.flatnonzero(is_blue[len(is_blue) // 2 :]) / len(is_blue) + 0.5
    seconds = 55 * (late[[0, -1]] - 0.09) / 0.9
    assert seconds == pytest.approx([43, 50], abs=1.5)


def test_the_calibration_is_listed_with_its_sigma(page):
    assert "±" in page.text.partition("\nCalibration\n")[2].partition("IMU biases")[0]


def test_each_learned_part_has_a_row_with_its_record(page):
    lines = page.text.partition("\nLearned parts\n")[2].splitlines()
    for part in ("Vehicle model", "Speed from vibration", "Noise", "PCI of the gyro", "Step size"):
        assert lines[lines.index(part) + 1] in ("yes", "no")
    assert lines[lines.index("Speed from vibration") + 1] == "no"  # The car has wheel speed.
    assert "trials" in lines[lines.index("Vehicle model") + 2]


def test_without_a_reference_the_uncertainty_stands_in_for_the_error(tmp_path):
    write_drive(tmp_path, lambda stream, rows: None if stream is REFERENCE else rows[:800])
    result = navigate(tmp_path, load_settings("land_vehicle", None, []), keep_history=True)
    page = Page(render(replace(result, summary=result.summary | {"warnings": [MARKUP]})))
    assert "not scored" in page.text
    assert MARKUP in page.text
    assert page.pixels("standard deviation of the position").std() > 0


def test_a_robot_without_imu_or_fix_gets_a_page_with_the_axes_that_its_sensors_give(tmp_path):
    t = np.arange(0, 8, 0.1)
    files = {
        "speed": ("t,speed,yaw_rate", [t, 0 * t + 1, 0 * t]),
        "tag": ("t,y,yaw", [t, 0 * t, 0 * t]),
        "reference": ("t,x,y,yaw", [t, t, 0 * t, 0 * t]),
    }
    for name, (header, columns) in files.items():
        path = tmp_path / f"{name}.csv"
        np.savetxt(path, np.transpose(columns), delimiter=",", header=header, comments="")
    settings = load_settings("land_vehicle", None, ["sensors.tag.kind=pose"])
    page = Page(render(navigate(tmp_path, settings, keep_history=True)))
    assert "no IMU" in page.text
    assert "IMU biases" not in page.text
    assert "No place on the Earth is known" in page.text
    assert page.pixels("innovations of tag").std() > 0


def test_the_autopilots_estimate_is_drawn_beside_ours(tmp_path):
    end = drive().tables[IMU][0, 0] + 15
    write_drive(tmp_path, lambda stream, rows: rows[rows[:, 0] < end])
    (tmp_path / "reference.csv").rename(tmp_path / "onboard.csv")
    page = Page(render(navigate(tmp_path, load_settings("land_vehicle"), keep_history=True)))
    for subject in ("seen from above", "minus the autopilot's"):
        pixels = page.pixels(subject)[60:]
        assert (np.abs(pixels - to_rgb(PURPLE)).max(axis=2) < 0.05).any()
