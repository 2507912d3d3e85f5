import pytest

from apbm_nav.config import InputError
from apbm_nav.runtime.configuration import read_parameter_file

pytestmark = pytest.mark.core


def read(folder, namespace=None, **sections):
    lines = (
        f"'{node.replace('ALL', '/**')}': {{ros__parameters: {{{values}}}}}\n"
        for node, values in sections.items()
    )
    (folder / "robot.yaml").write_text("".join(lines))
    return read_parameter_file(folder / "robot.yaml", namespace)


def test_a_nodes_section_beats_the_wildcard_and_other_nodes_are_passed_over(tmp_path):
    found = read(tmp_path, aiding="dvl.std: 2", ALL="dvl: {std: 1}", amcl="alpha1: 0.2")
    assert found == {"dvl.std": 2}


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"ins": "dvl.std: 1", "aiding": "dvl.std: 2"}, "two nodes differ in dvl.std"),
        ({"ALL": "dvl.std: 1", "aiding": "dvl.sdt: 2"}, "did you mean dvl.std"),
        ({"ekf_filter_node": "two_d_mode: true"}, "unknown setting two_d_mode"),
    ],
)
def test_no_section_that_may_be_meant_for_us_is_passed_over(tmp_path, sections, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, **sections)


FLEET = {"ALL": "max_delay: 1, dvl.std: 1", "/r1/**": "dvl.std: 2", "/r2/**": "dvl.std: 3"}


@pytest.mark.parametrize(
    ("sections", "namespace", "expected"),
    [
        (FLEET, "r1", {"max_delay": 1, "dvl.std": 2}),
        (FLEET, "/r2/base", {"max_delay": 1, "dvl.std": 3}),
        (FLEET, "r10", {"max_delay": 1, "dvl.std": 1}),
        (FLEET, "", {"max_delay": 1, "dvl.std": 1}),
        ({"/r1/aiding": "dvl.std: 2", "r2/aiding": "dvl.std: 3"}, "r2", {"dvl.std": 3}),
        ({"/**/aiding": "dvl.std: 2", "/r1/aiding": "dvl.std: 3"}, "r1", {"dvl.std": 3}),
        ({"ALL": "dvl.std: 1", "/*/ins": "dvl.std: 2"}, "r1", {"dvl.std": 2}),
        ({"ALL": "dvl.std: 1", "/*/ins": "dvl.std: 2"}, "site/r1", {"dvl.std": 1}),
        # The file of a single robot serves where ROS would give the nodes nothing.
        ({"aiding": "dvl.std: 2"}, "r1", {"dvl.std": 2}),
        ({"/r1/**": "dvl.std: 2"}, "", {"dvl.std": 2}),
        ({"ALL": "max_delay: 1", "/r1/**": "dvl.std: 2"}, None, {"max_delay": 1, "dvl.std": 2}),
    ],
)
def test_a_robot_gets_the_sections_of_its_namespace(tmp_path, sections, namespace, expected):
    assert read(tmp_path, namespace, **sections) == expected


@pytest.mark.parametrize(
    ("sections", "namespace", "cause"),
    [
        (FLEET, None, "sections for /r1 and /r2. Name the robot with --namespace"),
        ({"/r1/**": "dvl.std: 2"}, "r2", "sections for /r1, but not for /r2"),
    ],
)
def test_a_robot_never_gets_the_settings_of_another(tmp_path, sections, namespace, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, namespace, **sections)
