"""The node together with the filter."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from navigation import Run, simulated

from apbm_nav.cli.main import main
from apbm_nav.config import Level
from apbm_nav.io.logs import write_log
from apbm_nav.learning.pci.streams import GYRO_MODEL
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.runtime.estimator import Estimator
from apbm_nav.sensors.gnss.channels import SATELLITES
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.reference import REFERENCE
from apbm_nav.tools.papers.pci import reproduce
from apbm_nav.tools.papers.pci.drives import distorted, recorded_drive
from apbm_nav.tools.report import learning as section
from apbm_nav.tools.run.navigation import navigate

RISS = {"mechanization": "riss2d", "pci.enabled": True, "noise.policy": "fixed"}
OUTAGE = (170, 230)


def simulation(duration=230.0):
    return simulated(
        "land_vehicle",
        duration=duration,
        grade="industrial",
        imu_rate=20.0,
        vibration=None,
        outages=(),
    )


def injected():
    tables = dict(simulation()[1].tables)
    tables[IMU] = tables[IMU].copy()
    tables[IMU][:, 3] = distorted(tables[IMU][:, 3])
    return tables


@cache
def corrected():
    return Run(simulation(), injected(), RISS, [OUTAGE])


def test_an_injected_gyro_error_is_mostly_removed_in_an_outage():
    plain = Run(simulation(), injected(), RISS | {"pci.enabled": False}, [OUTAGE])
    assert corrected().worst_error(*OUTAGE) < 0.25 * plain.worst_error(*OUTAGE)
    assert corrected().status["gyro_correction"].message == "in use"


def test_cutting_the_log_changes_no_earlier_row():
    end = corrected().start + 120.5
    cut = Run(simulation(), {s: r[r[:, 0] <= end] for s, r in injected().items()}, RISS)
    assert cut.status["pci_azimuth"].values["cascades"]
    assert np.array_equal(cut.estimates, corrected().estimates[: len(cut.estimates)])


def test_the_filter_goes_on_and_says_so_when_the_node_dies():
    estimator = Estimator.of(
        load_settings("land_vehicle").overridden(RISS | {"imu.grade": "industrial"})
    )
    tables, start, seen = injected(), corrected().start, []
    for first, last in ((-1, 80), (80, 100)):
        part = {
            s: [r[(r[:, 0] > start + first) & (r[:, 0] <= start + last)]] for s, r in tables.items()
        }
        assert list(estimator.replay(part))
        seen += [s for s in estimator.stages["aiding"].statuses() if s.name == "gyro_correction"]
        estimator.stages.pop("pci", None)
    assert [(s.level, s.values["in_use"]) for s in seen] == [(Level.OK, 1), (Level.WARN, 0)]


@pytest.fixture(scope="module")
def partial_outage(tmp_path_factory):
    """The injected gyro, lasting range errors, and three satellites at the end."""
    folder, tables = tmp_path_factory.mktemp("log"), injected()
    start = tables[IMU][0, 0]
    tables = {s: r[r[:, 0] <= start + 130] for s, r in tables.items()}
    tables[SATELLITES][:, 2] += 6 * np.cos(2.0 * tables[SATELLITES][:, 1])
    tables[REFERENCE] = simulation()[1].reference[:1300]
    write_log(folder, tables, np.array([[start + 100, start + 130, 3]]))
    return folder


def test_the_report_shows_what_was_learned(partial_outage):
    settings = load_settings("land_vehicle").overridden(RISS | {"gnss.coupling": "tight"})
    outages = partial_outage / "outages.csv"
    result = navigate(partial_outage, settings, outages=outages, keep_history=True)
    assert result.summary["statuses"]["range_correction"]["satellites"]
    html = section.pci_section(result)
    assert "in use, for rates from" in html
    assert "Modelled error (m)" in html
    assert html.count("<img") == 3
    assert section.pci_section(replace(result, summary={"statuses": {}})) is None


def test_reproduce_writes_both_tables(partial_outage, tmp_path, monkeypatch):
    def short_drive(settings, *_):
        drive = recorded_drive(partial_outage, settings)
        start = drive.outages[0, 0] - 100
        tables = {s: r[r[:, 0] <= start + 40] for s, r in drive.tables.items()}
        return replace(drive, tables=tables, outages=np.array([[start + 34, start + 39, 0]]))

    monkeypatch.setattr(reproduce, "simulated_drive", short_drive)
    assert main(["reproduce", "pci", "-o", str(tmp_path)]) == 0
    numbers = json.loads((tmp_path / "results.json").read_text())["simulated"]
    assert all(0 < errors[0] < 100 for errors in numbers["table_2"]["Injected error"].values())
    assert list(numbers["table_3"]["tight"]) == ["3", "2", "1", "0"]
    assert "| 42.6 | 9.74 |" in (tmp_path / "results.md").read_text()
    assert len(list(tmp_path.glob("*.png"))) == 3


def test_reproduce_refuses_a_log_that_cannot_be_scored(tmp_path, capsys):
    write_log(tmp_path, {IMU: injected()[IMU][:50]})
    assert main(["reproduce", "pci", "--log", str(tmp_path), "-o", str(tmp_path / "out")]) == 2
    assert "no reference" in capsys.readouterr().err


def test_a_long_rest_teaches_no_shape_of_a_good_gyro():
    parked = simulated("land_vehicle", duration=345.0, rest=300.0, imu_rate=50.0, satellites=None)
    offered = Run(parked).output[GYRO_MODEL]
    assert not (offered[:, GYRO_MODEL.index("cascades")] > 0).any()
