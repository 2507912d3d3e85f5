"""A second sensor of a kind, by settings alone."""

import shutil

import numpy as np
import pytest
from accuracy import outcome
from bags import diagonal_fix, imu_messages, static_transforms, write_bag
from cases import ALL_CASES
from navigation import Run
from two_receivers import FRONT, LATE, REAR, REAR_ARM, SETTINGS, two_receivers

from apbm_nav import InputError, navigate
from apbm_nav.cli.main import main
from apbm_nav.io.logs import write_log
from apbm_nav.runtime.configuration import load_settings, make_settings
from apbm_nav.sensors.imu import IMU


def test_two_receivers_each_have_their_arm_and_clock_and_one_may_die():
    simulation, tables = two_receivers()
    run = Run(simulation, tables, SETTINGS)
    assert run.worst_error(45) < 0.15
    assert run.status["gnss_position"].message.startswith("silent")
    assert (run.status["rear"].message, run.count("rear", "rejected")) == ("in use", 0)
    assert run.count("rear_velocity", "used") > 300
    assert abs(run.learned("rear_delay")) < 0.01
    no_arm = {f"sensors.rear.{key}": [0, 0, 0] for key in ("lever_arm", "lever_arm_error")}
    assert Run(simulation, tables, SETTINGS | no_arm).worst_error(45) > 1


def test_a_poor_receiver_does_not_spoil_a_good_one():
    simulation, tables = two_receivers(front_std=3.0, front_dies=False)
    alone = {stream: rows for stream, rows in tables.items() if stream.sensor is not FRONT.sensor}
    both, one = (Run(simulation, given, SETTINGS, [(50, 65)]) for given in (tables, alone))
    assert both.rms_error(50, 65) < 1.25 * one.rms_error(50, 65)


def test_in_a_bag_each_receiver_takes_its_topic_and_its_arm_from_tf_static(tmp_path):
    _, tables = two_receivers()
    messages = imu_messages(tables[IMU])
    for stream, topic, frame in ((FRONT, "/front/fix", "front"), (REAR, "/back/fix", "back")):
        messages += [diagonal_fix(topic, frame, row) for row in tables[stream]]
    arms = {"imu_link": (0, 0, 0), "front": SETTINGS["gnss.lever_arm"], "back": REAR_ARM}
    links = static_transforms(*(("base_link", f, arm, (0, 0, 0, 1)) for f, arm in arms.items()))
    bag = write_bag(tmp_path, "mcap", [links, *messages])
    given = {"sensors.rear.kind": "gnss", "sensors.rear.time_offset": -LATE}
    summary = navigate(
        bag, "land_vehicle", settings=given | {"sensors.rear.topic": "back/fix"}
    ).summary
    assert summary["log"]["sources"]["gnss_position"] == "/front/fix"
    assert summary["settings"]["sensors.rear.lever_arm"] == pytest.approx(REAR_ARM)
    assert summary["settings"]["gnss.lever_arm"] == pytest.approx(arms["front"])
    assert (summary["aids"]["rear"]["message"], summary["aids"]["rear"]["rejected"]) == (
        "in use",
        0,
    )
    with pytest.raises(InputError, match=r"sensors.rear.topic: /rear has no .*/back/fix"):
        navigate(bag, "land_vehicle", settings=given | {"topics.gnss_position": "/front/fix"})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("two")
    write_log(path, two_receivers(front_dies=False)[1])
    return path


def test_a_file_is_fused_only_if_a_setting_names_it_and_then_has_its_place_in_the_report(
    folder, tmp_path
):
    assert "rear" not in navigate(folder, "land_vehicle").summary["log"]["sources"]
    options = [f"--set={name}={value}" for name, value in SETTINGS.items()]
    assert (
        main(["run", str(folder), "--vehicle", "land_vehicle", *options, "-o", str(tmp_path)]) == 0
    )
    assert "<h3>rear</h3>" in (tmp_path / "report.html").read_text()
    assert (
        load_settings("land_vehicle", tmp_path / "noise.yaml").text("sensors.rear.kind") == "gnss"
    )
    with pytest.raises(
        InputError, match=r"no roof.csv for the sensor roof; it has gnss.csv.* rear.csv"
    ):
        navigate(folder, "land_vehicle", settings={"sensors.roof.kind": "gnss"})


@pytest.mark.parametrize(
    ("sensor", "silent"),
    [("", {"gnss_position", "rear"}), ("rear", {"rear"}), ("gnss", {"gnss_position"})],
)
def test_an_outage_withholds_the_sensor_that_it_names_or_else_every_receiver(
    folder, tmp_path, sensor, silent
):
    (tmp_path / "cut.csv").write_text(f"start,end,sensor\n1060,1100,{sensor}\n")
    aids = navigate(
        folder, "land_vehicle", settings=SETTINGS, outages=tmp_path / "cut.csv"
    ).summary["aids"]
    assert {
        n for n in ("gnss_position", "rear") if aids[n]["message"].startswith("silent")
    } == silent


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"sensors.a.kind": "gps"}, "sensors.a.kind is 'gps'; it must be one of gnss, dvl"),
        ({"sensors.a.topic": "a"}, "sensors.a.kind is not set; it must be one of gnss"),
        ({"sensors.imu.kind": "gnss"}, "imu belongs to the default imu sensor"),
        ({"sensors.Reference.kind": "gnss"}, "reference belongs to the navigator"),
        ({"sensors.satellites.kind": "dvl"}, "satellites belongs to the default gnss sensor"),
        ({"sensors.a.kind": "gnss", "sensors.a_velocity.kind": "dvl"}, "belongs to the sensor a"),
        ({"sensors.a/b.kind": "gnss"}, "a sensor's name is a letter"),
        ({"sensors.a.kind": "gnss", "sensors.a.leverarm": 1}, "did you mean sensors.a.lever_arm"),
        ({"sensors.a.kind": "dvl", "sensors.a.topic": "/x", "topics.dvl": "x"}, "its data twice"),
    ],
)
def test_a_bad_sensor_is_named_with_the_choices(given, cause):
    with pytest.raises(InputError, match=cause):
        make_settings(given)


def test_a_named_sensor_starts_from_its_vehicles_values_and_a_default_one_takes_long_names():
    changes = ["sensors.deep.kind=height", "height.std=3", "sensors.gnss.time_offset=0.2"]
    settings = load_settings("auv", None, changes)
    assert (settings.number("sensors.deep.std"), settings.text("sensors.deep.medium")) == (
        0.1,
        "sea",
    )
    assert settings.number("time_offset.gnss_position") == 0.2
    assert settings.number("time_offset.gnss_velocity") == 0.2


def test_suburb_does_as_well_with_its_fixes_dealt_out_to_two_receivers(data, tmp_path):
    log = shutil.copytree(data / "suburb", tmp_path / "log", copy_function=shutil.copyfile)
    log.chmod(0o700)
    header, *lines = (log / "gnss.csv").read_text().splitlines()
    t = np.array([float(line.partition(",")[0]) for line in lines])
    for turn, name in enumerate(("gnss.csv", "second.csv")):
        (log / name).write_text(
            "\n".join([header, *np.array(lines)[(t - t[0]) // 40 % 2 == turn]]) + "\n"
        )

    two = outcome(ALL_CASES["suburb"], log, {"sensors.second.kind": "gnss"}, smooth=False)
    assert two.error < 1.25 * outcome(ALL_CASES["suburb"], data / "suburb", {}, smooth=False).error
