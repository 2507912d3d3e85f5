import shutil
import sqlite3
import struct
import zlib
from contextlib import closing, suppress

import numpy as np
import pytest
from bags import FORMATS, imu_messages, message, static_transforms, write_bag, xyz
from numpy.testing import assert_allclose, assert_array_equal
from rosbags.highlevel import AnyReader
from rosbags.typesys import TypesysError

from apbm_nav.config import InputError
from apbm_nav.io.logs import open_log
from apbm_nav.io.logs.bags.serialization import deserializer
from apbm_nav.io.logs.bags.storage import Connection
from apbm_nav.runtime.configuration import make_settings
from apbm_nav.sensors.dvl import DVL
from apbm_nav.sensors.gnss.channels import GNSS_POSITION
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.wheels import WHEEL_SPEED

ROWS = np.random.default_rng(0).normal(size=(400, IMU.width))
ROWS[:, 0] = 1.7e9 + np.arange(400) / 8


def whole(log, stream=IMU):
    return np.concatenate(list(log.read(stream)))


def storage_file(bag):
    return bag if bag.is_file() else next(bag.glob("drive*"))


@pytest.mark.parametrize(
    ("kind", "compression"),
    [
        *((kind, None) for kind in FORMATS),
        ("ros1", "BZ2"),
        ("ros1", "LZ4"),
        ("sqlite3", "FILE"),
        ("sqlite3", "MESSAGE"),
        ("mcap", "STORAGE"),
    ],
)
def test_every_format_gives_the_rows_that_were_recorded(tmp_path, kind, compression):
    image = message("/camera", "sensor_msgs/msg/Image", 1.7e9, data=[7] * 500)
    fix = message("/fix", "sensor_msgs/msg/NavSatFix", 1.7e9, latitude=48.0)
    bag = write_bag(tmp_path, kind, [image, fix, *imu_messages(ROWS, "/xsens")], compression)
    for path in {bag, storage_file(bag)}:
        log = open_log(path, make_settings())
        assert log.sources == {IMU: "/xsens", GNSS_POSITION: "/fix"}
        assert log.types[IMU] == "sensor_msgs/msg/Imu"
        assert log.unused == {"/camera": "sensor_msgs/msg/Image"}
        assert log.span == (ROWS[0, 0], ROWS[-1, 0])
        assert_array_equal(whole(log), ROWS)
        assert whole(log, GNSS_POSITION)[0, 1] == 48
        assert not log.findings.warnings


@pytest.mark.parametrize("kind", FORMATS)
def test_a_cut_off_bag_gives_what_is_whole_and_says_so(tmp_path, kind):
    bag = write_bag(tmp_path, kind, imu_messages(ROWS))
    file = storage_file(bag)
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 7 // 10])
    log = open_log(bag, make_settings())
    assert 200 < len(whole(log)) < 400
    assert_array_equal(whole(log), ROWS[: len(whole(log))])
    assert "cut off" in str(log.findings.warnings)


@pytest.mark.parametrize(
    ("kind", "compression"),
    [*((kind, None) for kind in FORMATS), ("ros1", "LZ4"), ("mcap", "STORAGE")],
)
def test_a_bag_damaged_anywhere_gives_rows_or_an_input_error(tmp_path, kind, compression):
    file = storage_file(write_bag(tmp_path, kind, imu_messages(ROWS[:20]), compression))
    intact, random = file.read_bytes(), np.random.default_rng(3)
    for at in random.integers(0, len(intact), 25):
        for damaged in (intact[:at], intact[:at] + random.bytes(30) + intact[at + 30 :]):
            file.write_bytes(damaged)
            with suppress(InputError):
                assert 0 < len(whole(open_log(file, make_settings()))) <= 20


def with_checksums(content):
    """An uncompressed MCAP file with the CRC-32 of each chunk, which rosbags leaves out."""
    content, at = bytearray(content), 8
    while at < len(content) - 8:
        kind, size = struct.unpack_from("<BQ", content, at)
        if kind == 6:
            struct.pack_into("<I", content, at + 33, zlib.crc32(content[at + 49 : at + 9 + size]))
        at += 9 + size
    return bytes(content)


def test_an_mcap_chunk_that_fails_its_checksum_is_left_out_and_said(tmp_path):
    image = message(
        "/camera", "sensor_msgs/msg/Image", 1.7e9, data=[0] * 1_100_000
    )  # Ends a chunk.
    bag = write_bag(tmp_path, "mcap", [*imu_messages(ROWS[:9]), image, *imu_messages(ROWS[9:30])])
    file = storage_file(bag)
    file.write_bytes(intact := with_checksums(file.read_bytes()))
    assert_array_equal(whole(open_log(bag, make_settings())), ROWS[:30])
    file.write_bytes(intact.replace(ROWS[3, 1].tobytes(), ROWS[3, 2].tobytes()))
    log = open_log(bag, make_settings())
    assert_array_equal(whole(log), ROWS[9:30])
    assert "1 chunk(s) fail their checksum" in str(log.findings.warnings)


@pytest.mark.parametrize("line", ["string[99999999] names", "=" * 80 + "\nMSG: a/b'c\nint8 x"])
def test_a_definition_that_is_not_plain_is_never_turned_into_code(line):
    read = deserializer(Connection("/imu", "sensor_msgs/msg/Imu", f"float64 x\n{line}", "ros1"))
    with pytest.raises((ValueError, TypesysError), match=r"not plain|parse"):
        read(bytes(8))


def split_bag(folder, kind, names):
    (folder / "joined").mkdir()
    for name, rows in zip(names, np.array_split(ROWS, len(names)), strict=True):
        bag = write_bag(folder, kind, imu_messages(rows))
        storage_file(bag).rename(folder / "joined" / name)
        shutil.rmtree(bag, ignore_errors=True)
    return folder / "joined"


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("mcap", ["9_drive_2026_01_02-10_00_59.mcap", "10_drive_2026_01_02-10_01_04.mcap"]),
        ("ros1", ["drive_2024-01-02-10-00-59_9.bag", "drive_2024-01-02-09-01-04_10.bag"]),
        ("ros1", ["2024-01-02-10-00-59_0.bag", "2024-01-02-10-01-04_1.bag.active"]),
    ],
)
def test_parts_with_a_date_each_are_one_log(tmp_path, kind, names):
    assert_array_equal(whole(open_log(split_bag(tmp_path, kind, names), make_settings())), ROWS)


def test_two_recordings_with_a_date_each_are_not_joined(tmp_path):
    names = ["drive_2024-01-02-10-00-59_0.bag", "drive_2024-01-03-10-00-59_0.bag"]
    with pytest.raises(InputError, match="several bags"):
        open_log(split_bag(tmp_path, "ros1", names), make_settings())


def test_the_metadata_gives_parts_of_any_name_and_what_it_disagrees_with_is_said(tmp_path):
    folder = split_bag(tmp_path, "mcap", ["out.mcap", "back.mcap"])
    (folder / "other.mcap").touch()
    listed = "relative_file_paths: [joined/out.mcap, back.mcap, lost.mcap]"
    (folder / "metadata.yaml").write_text(f"rosbag2_bagfile_information:\n  {listed}\n")
    log = open_log(folder, make_settings())
    assert_array_equal(whole(log), ROWS)
    lost, other = log.findings.warnings.values()
    assert "lists lost" in lost
    assert "other.mcap" in other


def test_the_parts_of_a_split_bag_are_joined_in_order_without_metadata(tmp_path):
    log = open_log(split_bag(tmp_path, "mcap", ["drive_9.mcap", "drive_10.mcap"]), make_settings())
    assert_array_equal(whole(log), ROWS)
    (warning,) = log.findings.warnings.values()
    assert "no metadata.yaml" in warning


@pytest.mark.parametrize("kind", FORMATS)
def test_a_looped_bag_keeps_its_recorded_order(tmp_path, kind):
    log = open_log(write_bag(tmp_path, kind, imu_messages(ROWS[:80]) * 2), make_settings())
    assert_array_equal(list(log.read(IMU)), [ROWS[:80]] * 2)


def test_a_second_publisher_in_another_frame_is_dropped_and_said(tmp_path):
    pairs = zip(imu_messages(ROWS[:9]), imu_messages(ROWS[9:18], frame="camera"), strict=True)
    log = open_log(
        write_bag(tmp_path, "mcap", [m for pair in pairs for m in pair]), make_settings()
    )
    assert_array_equal(whole(log), ROWS[:9])
    assert log.findings.dropped == {"imu": 9}
    assert "'camera'" in str(log.findings.warnings)


def test_messages_that_a_killed_recorder_left_in_the_write_ahead_log_are_read(tmp_path):
    bag = write_bag(tmp_path, "sqlite3", imu_messages(ROWS[:9]))
    with closing(sqlite3.connect(storage_file(bag), isolation_level=None)) as database:
        database.execute("CREATE TEMP TABLE last AS SELECT * FROM messages WHERE id > 5")
        database.execute("DELETE FROM messages WHERE id > 5")
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("INSERT INTO messages SELECT * FROM last")
        killed = shutil.copytree(bag, tmp_path / "killed")
    assert_array_equal(whole(open_log(killed, make_settings())), ROWS[:9])


def test_a_message_that_cannot_be_decoded_is_dropped_and_counted(tmp_path):
    bag = write_bag(tmp_path, "sqlite3", imu_messages(ROWS[:9]))
    with closing(sqlite3.connect(storage_file(bag))) as database, database:
        database.execute("UPDATE messages SET data = x'000100' WHERE id = 4")
    log = open_log(bag, make_settings())
    assert_array_equal(whole(log), np.delete(ROWS[:9], 3, axis=0))
    assert log.findings.dropped == {"imu": 1}


@pytest.mark.parametrize("kind", [*FORMATS, "humble"])
@pytest.mark.parametrize("type_name", ["marine_acoustic_msgs/msg/Dvl", "dvl_msgs/msg/DVL"])
def test_both_dvl_types_are_read_with_or_without_their_definition(tmp_path, kind, type_name):
    fields = {"num_good_beams": 4, "velocity_valid": True, "beams": [{"id": 1}] * 4, "altitude": 3}
    ping = message("/sonar", type_name, 1.7e9, velocity=xyz([1, 2, 3]), **fields)
    bag = write_bag(tmp_path, kind.replace("humble", "sqlite3"), [ping, *imu_messages(ROWS[:3])])
    if kind == "humble":
        with closing(sqlite3.connect(storage_file(bag))) as database:
            database.execute("DROP TABLE message_definitions")
    assert whole(open_log(bag, make_settings()), DVL)[0, 1:4].tolist() == [1, 2, 3]


@pytest.mark.parametrize("kind", FORMATS)
def test_static_transforms_fill_in_only_what_the_settings_leave_at_zero(tmp_path, kind):
    links = static_transforms(
        ("base_link", "imu_link", (0.1, 0, 0.2), (1, 0, 0, 0)),
        ("base_link", "antenna", (0, 0, 1.5), (0, 0, 0, 1)),
    )
    fix = message("/fix", "sensor_msgs/msg/NavSatFix", 1.7e9, "antenna")
    field = message("/mag", "sensor_msgs/msg/MagneticField", 1.7e9, "compass")
    bag = write_bag(tmp_path, kind, [links, fix, field, *imu_messages(ROWS[:3])])
    given = {"imu.lever_arm": [1, 0, 0], "gnss.lever_arm": [0, 0, 0], "magnetometer.enabled": True}
    log = open_log(bag, make_settings(given))
    assert set(log.implied_settings) == {"imu.mounting", "gnss.lever_arm"}
    settings = make_settings(given).overridden(log.implied_settings)
    assert_allclose(np.abs(settings.vector("imu.mounting")), [np.pi, 0, 0])
    assert_allclose(settings.vector("gnss.lever_arm"), [0, 0, 1.5])
    assert "does not place 'compass'" in str(log.findings.warnings)


@pytest.mark.parametrize(
    ("name", "message"),
    [("gone", "does not exist"), ("a.bag", "is not a ROS 1 bag"), ("", "several bags")],
)
def test_a_path_that_is_not_one_log_is_refused(tmp_path, name, message):
    (tmp_path / "a.bag").write_text("text")
    (tmp_path / "b.bag").write_text("text")
    with pytest.raises(InputError, match=message):
        open_log(tmp_path / name, make_settings())


@pytest.mark.parametrize("field", [b"Vector3 translation", b"Quaternion rotation", b"float64 w"])
def test_static_transforms_with_a_damaged_definition_are_left_out_and_said(tmp_path, field):
    links = static_transforms(("base_link", "imu_link", (1, 0, 0), (0, 0, 0, 1)))
    bag = write_bag(tmp_path, "ros1", [links, *imu_messages(ROWS[:3])])
    bag.write_bytes(bag.read_bytes().replace(field, field[:-1] + b"q", 1))
    log = open_log(bag, make_settings())
    assert not log.implied_settings
    assert "/tf_static cannot be decoded" in log.findings.warnings["tf_static"]


def test_the_husky_bag_gives_what_rosbags_own_reader_finds(data):
    log = open_log(data / "husky.bag", make_settings())
    assert log.sources == {
        IMU: "/imu/data",
        GNSS_POSITION: "/fix",
        WHEEL_SPEED: "/husky_velocity_controller/odom",
    }
    with AnyReader([data / "husky.bag"]) as reader:
        for stream, topic in log.sources.items():
            assert len(whole(log, stream)) == reader.topics[topic].msgcount
        fixes = reader.messages(reader.topics["/fix"].connections)
        latitudes = [reader.deserialize(raw, link.msgtype).latitude for link, _, raw in fixes]
    assert whole(log, GNSS_POSITION)[:, 1].tolist() == latitudes
