"""Parameter files as people type, paste and save them."""

import os
import subprocess
import sys

import pytest

from apbm_nav.config import InputError
from apbm_nav.runtime.configuration import load_settings

pytestmark = pytest.mark.core

CLEAN = """\
/**:
  ros__parameters:
    imu:
      grade: industrial  # Gerät, ±250 °/s
      lever_arm: [-0.5, 0.0, 0.0]
    topics.imu: "imu/raw"
    planar: true
"""
FORMS = {
    "mistyped key": CLEAN.replace("ros__parameters", "ros_parameters").encode(),
    "no key": CLEAN.replace("  ros__parameters:\n", "").encode(),
    "key indented like the settings": CLEAN.replace("  ros__", "    ros__").encode(),
    "empty group": (CLEAN + "    gnss:\n      # lever_arm: [1.0, 0.0, 0.0]\n").encode(),
    "empty sections": (CLEAN + "aiding:\nins:\n  ros__parameters:\n/**:\n").encode(),
    "section twice": CLEAN.replace("    planar", "/**:\n  ros__parameters:\n    planar").encode(),
    "group twice": CLEAN.replace("      lever", "    imu:\n      lever").encode(),
    "no-break spaces": CLEAN.replace(" ", "\xa0").encode(),
    "tab after the colon": CLEAN.replace(": ", ":\t").encode(),
    "word processor": CLEAN.replace('"imu/raw"', "“imu/raw”").replace("-", "−").encode(),
    "letter case": CLEAN.replace("industrial", "Industrial").replace("true", "'TRUE'").encode(),
    "legacy code page": CLEAN.replace(": ", ":\xa0").encode("cp1252"),
    "japanese code page": CLEAN.replace("Gerät", "慣性計測装置…").encode("shift_jis"),
    "web page": f"```yaml\n{CLEAN}```\n".encode(),
    "notepad": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "powershell": CLEAN.encode("utf-16"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_settings(tmp_path, form):
    (tmp_path / "robot.yaml").write_bytes(FORMS[form])
    changes = {"imu.grade": "industrial", "imu.lever_arm": [-0.5, 0, 0]}
    expected = load_settings("auv").overridden(changes | {"topics.imu": "imu/raw", "planar": True})
    assert load_settings("auv", tmp_path / "robot.yaml").as_dict() == expected.as_dict()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace("    planar", "\tplanar"), "line 7: .* indent with spaces, not tabs"),
        (CLEAN + "    max_delay: 0,5\n", "max_delay .* Write decimals with a point"),
        (CLEAN.replace("industrial", ""), "imu.grade must be one of"),
        ("/**:\n  ros__parameters:\n    planar:true\n", "'name: value', with the space"),
    ],
)
def test_a_form_that_needs_a_guess_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "robot.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        load_settings("auv", tmp_path / "robot.yaml")


def test_a_terminal_that_knows_only_ascii_gets_symbols_spelled_out():
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "apbm_nav", "up", "--vehicle", "auv", "--set", "dvl.gate=0"]
    done = subprocess.run(command, env=os.environ | ascii_only, capture_output=True, timeout=60)
    assert b"dvl.gate must be a number from 1 to 1000 sigma" in done.stderr
