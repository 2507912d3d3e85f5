import struct

import numpy as np
import pytest
from bags import FORMATS, imu_messages, message, write_bag
from numpy.testing import assert_array_equal

from apbm_nav.config import InputError
from apbm_nav.io.logs import open_log, read_outages, withhold, write_log
from apbm_nav.runtime.configuration import make_settings
from apbm_nav.sensors.dvl import DVL
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, SATELLITES
from apbm_nav.sensors.imu import IMU

TIGHT = make_settings({"gnss.coupling": "tight"})
AT_REST = IMU.table(t=np.arange(1, 30) / 10, gx=0, gy=0, gz=0, ax=0, ay=0, az=9.8)


def cloud(topic, t, layout, points):
    """`layout` gives each field's letter in `struct`."""
    fields, offset = [], 0
    for name, letter in layout.items():
        datatype = "bBhHiIfd".index(letter) + 1
        fields.append({"name": name, "offset": offset, "datatype": datatype, "count": 1})
        offset += struct.calcsize(letter)
    data = b"".join(struct.pack("<" + "".join(layout.values()), *point) for point in points)
    shape = {"height": 1, "width": len(points), "point_step": offset, "row_step": len(data)}
    return message(topic, "sensor_msgs/msg/PointCloud2", t, fields=fields, data=list(data), **shape)


@pytest.mark.core
def test_names_become_numbers_and_only_tight_coupling_reads_them(tmp_path):
    write_log(tmp_path, {IMU: AT_REST})
    lines = [f"1,{name},2e7,1,2,3\n" for name in ("G07", "E11", "r 3", "9", "C59", "X1")]
    (tmp_path / "satellites.csv").write_text("".join(["t,sat,pseudorange,x,y,z\n", *lines]))
    log = open_log(tmp_path, TIGHT)
    assert_array_equal(next(log.read(SATELLITES))[:, 1], [7, 211, 103, 9, 359, np.nan])
    assert "line 7: sat is 'X1', not a satellite's number" in str(log.findings.warnings)
    assert open_log(tmp_path, make_settings()).streams == (IMU,)
    assert SATELLITES in open_log(tmp_path, make_settings(), all_sensors=True).streams


@pytest.mark.core
def test_no_epoch_is_split_between_two_tables(tmp_path):
    t, sat = np.divmod(np.arange(7 * 2500.0), 7)
    rows = SATELLITES.table(t=t, sat=sat, pseudorange=1, x=1, y=1, z=1)
    write_log(tmp_path, {IMU: AT_REST, SATELLITES: rows})
    tables = list(open_log(tmp_path, TIGHT).read(SATELLITES))
    assert [len(table) % 7 for table in tables] == [0, 0]
    assert_array_equal(np.concatenate(tables), rows)


@pytest.mark.core
def test_an_outage_leaves_that_many_of_the_highest_satellites():
    elevation, azimuth = np.radians([[10, 80, 35, 60, 20, 50], [0, 70, 140, 200, 260, 320]])
    flat = np.cos(elevation)
    # Seen from the equator at longitude 0. The highest is the farthest, as a geostationary one is.
    sights = np.column_stack([np.sin(elevation), flat * np.sin(azimuth), flat * np.cos(azimuth)])
    ranges = np.array([2.4, 3.6, 2.2, 2.1, 2.3, 2.1]) * 1e7
    x, y, z = (sights * ranges[:, None] + [6378137, 0, 0]).T
    sky = {"sat": np.arange(6), "pseudorange": ranges + 3e5, "x": x, "y": y, "z": z}
    rows = np.concatenate([SATELLITES.table(t=np.full(6, t), **sky) for t in range(5)])
    (kept,) = withhold(SATELLITES, [rows], np.array([[0, 3, 3], [1, 2, 1], [2, 3, 0]]))
    seen = [kept[kept[:, 0] == t, 1].tolist() for t in range(5)]
    assert seen == [[0, 1, 2, 3, 4, 5], [1, 3, 5], [1], [], [0, 1, 2, 3, 4, 5]]


@pytest.mark.parametrize("kind", FORMATS)
def test_a_bag_gives_satellites_by_field_name_and_never_a_lidar(tmp_path, kind):
    layout = {"x": "d", "sat": "H", "y": "f", "z": "f", "pseudorange": "d"}
    scan = cloud("/velodyne_points", 1, dict.fromkeys("xyz", "f"), [(1, 2, 3)])
    clouds = [
        cloud("/car/gps/satellites", 1.5, layout, [(1, 7, 2, 3, 2e7), (4, 8, 5, 6, 3e7)]),
        cloud("/car/gps/satellites", 2.0, layout, []),
        cloud("/car/gps/satellites", 2.5, {"t": "d", **layout}, [(2.25, 1, 7, 2, 3, 2e7)]),
    ]
    log = open_log(write_bag(tmp_path, kind, [*imu_messages(AT_REST), scan, *clouds]), TIGHT)
    expected = SATELLITES.table(
        t=[1.5, 1.5, 2.25], sat=[7, 8, 7], pseudorange=[2e7, 3e7, 2e7], x=[1, 4, 1], y=[2, 5, 2]
    )
    expected[:, SATELLITES.index("z")] = [3, 6, 3]
    assert_array_equal(next(log.read(SATELLITES)), expected)
    (tmp_path / "lidar").mkdir()
    log = open_log(write_bag(tmp_path / "lidar", kind, [*imu_messages(AT_REST), scan]), TIGHT)
    assert log.streams == (IMU,)


@pytest.mark.core
def test_riss_needs_only_the_columns_that_it_uses(tmp_path):
    (tmp_path / "imu.csv").write_text("t,gz\n0.1,0.5\n0.2,0.5\n")
    log = open_log(tmp_path, make_settings({"mechanization": "riss2d"}))
    assert_array_equal(next(log.read(IMU)), IMU.table(t=[0.1, 0.2], gz=0.5))
    with pytest.raises(InputError, match="no column ax, ay"):
        open_log(tmp_path, make_settings({"mechanization": "riss3d"}))


@pytest.mark.core
@pytest.mark.parametrize(
    ("text", "streams", "dvl", "fixes"),
    [
        ("start,end\n0,1\n", [IMU, DVL], [0, 2], [0, 1, 2]),
        ("start,end\n0,1\n", [IMU, DVL, GNSS_POSITION], [0, 1, 2], [0, 2]),
        ("start,end,sensor\n0,1,DVL\n1,2,\n", [IMU, DVL], [0, 2], [0, 1]),
    ],
)
def test_an_outage_withholds_the_sensor_that_it_means(tmp_path, text, streams, dvl, fixes):
    (tmp_path / "given.csv").write_text(text)
    write_log(tmp_path, {IMU: AT_REST}, read_outages(tmp_path / "given.csv", streams))
    outages = read_outages(tmp_path / "outages.csv")
    for stream, left in ((DVL, dvl), (GNSS_POSITION, fixes)):
        assert next(withhold(stream, [stream.table(t=[0, 1, 2])], outages))[:, 0].tolist() == left
