import pytest

from apbm_nav.config import InputError
from apbm_nav.config.files import parameter_file_text, share_folder
from apbm_nav.runtime.configuration import VEHICLES, load_settings, make_settings
from apbm_nav.tools.settings_page import page

pytestmark = pytest.mark.core


def test_set_overrides_the_file_which_overrides_the_vehicle_and_the_grade(tmp_path):
    config = tmp_path / "robot.yaml"
    config.write_text(
        "aiding:\n  ros__parameters:\n    use_sim_time: true\n    height.std: 0.5\n"
        "    imu: {grade: tactical, gyro_noise: 1e-3, accel_noise: 1}\n"
    )
    settings = load_settings("auv", config, ["imu.accel_noise=2", "gnss.lever_arm=[1, 2, 3]"])
    assert settings.text("height.medium") == "sea"
    assert settings.number("height.std") == 0.5
    assert settings.number("imu.gyro_noise") == 1e-3
    assert settings.number("imu.accel_noise") == 2
    assert settings.number("imu.gyro_bias") < make_settings().number("imu.gyro_bias")
    assert settings.vector("gnss.lever_arm").tolist() == [1, 2, 3]


@pytest.mark.parametrize("vehicle", VEHICLES)
def test_the_settings_in_force_can_be_written_and_read_back(vehicle, tmp_path):
    values = load_settings(vehicle).as_dict()
    (tmp_path / "all.yaml").write_text(parameter_file_text(values))
    assert load_settings(vehicle, tmp_path / "all.yaml").as_dict() == values


def test_every_default_is_within_its_own_range():
    assert all(
        setting.check(setting.default) == setting.default
        for setting in make_settings().schema.values()
    )


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("imu.grde=tactical", "did you mean imu.grade"),
        ("imu.grade=military", "one of consumer, industrial, tactical, navigation"),
        ("step_size.seconds=-1", "from 0 to 1 s, not -1"),
        ("step_size.seconds=.nan", "not nan"),
        ("dvl.enabled=maybe", "true or false"),
        ("imu.mounting=[180, 0, 0]", "three numbers from -6.3 to 6.3 rad"),
        ("datum.latitude=45", "must be given together"),
        ("vehicle=auv", "not for quadrotor"),
        ("imu.grade", "name=value"),
    ],
)
def test_a_bad_setting_is_refused_with_the_cause(assignment, message):
    with pytest.raises(InputError, match=message):
        load_settings("quadrotor", None, [assignment])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("imu:\n\tgrade: x", "line 2: not valid YAML"),
        ("- a list", "no parameter file"),
        ("a: " + "[" * 50 + "]" * 50, "nested deeper"),
        ("a: &x [1]\nb: *x", "aliases"),
        ("a: !!python/object/apply:os.getcwd []", "not valid YAML"),
        ("imu: {gread: tactical}", "unknown setting imu.gread"),
        ("#" * 1_000_001, "larger than the limit"),
    ],
    ids=range(7),
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, text, message):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(InputError, match=rf"bad\.yaml: .*{message}"):
        load_settings("auv", tmp_path / "bad.yaml")


def test_the_settings_page_is_up_to_date():
    committed = (share_folder() / "docs" / "settings.md").read_text(encoding="utf-8")
    assert committed == page() + "\n", "run python -m apbm_nav.tools.settings_page"


def test_a_later_parameter_file_overrides_an_earlier_one_and_keeps_the_rest(tmp_path):
    files = [tmp_path / "first.yaml", tmp_path / "second.yaml"]
    files[0].write_text("imu: {grade: tactical}\nmax_delay: 3.0")
    files[1].write_text("max_delay: 4.0")
    settings = load_settings("auv", files)
    assert (settings.text("imu.grade"), settings.number("max_delay")) == ("tactical", 4.0)
