"""The manual shows what the program does, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

from apbm_nav.cli.main import main
from apbm_nav.runtime.configuration import make_settings, read_parameter_file

pytestmark = pytest.mark.core
ROOT = Path(__file__).parents[2]
PAGES = sorted((ROOT / "docs").glob("*.md"))


def blocks(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(r"```\w+\n(.*?)```", text, re.DOTALL)


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def links(page):
    """Each link within the repository, as a file and the anchor of a heading."""
    found = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in found]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page).lower(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings}


def test_every_link_leads_to_a_file_and_a_heading():
    broken = [
        f"{page.name}: {file.name}#{anchor}"
        for page in (ROOT / "README.md", *PAGES, *(ROOT / "apbm_nav").rglob("*.md"))
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert not broken


def test_the_readme_links_every_page():
    linked = {file for file, _ in links(ROOT / "README.md")}
    assert not {page.resolve() for page in PAGES} - linked


def test_the_settings_page_names_every_setting():
    named = set(re.findall(r"`([\w.]+)`", prose(ROOT / "docs" / "settings.md")))
    assert not set(make_settings().schema) - named


def test_the_worked_import_prints_and_writes_what_the_page_shows(tmp_path, monkeypatch, capsys):
    source, session, written, *_ = blocks("robot_localization.md")
    command, _, printed = session.partition("\n")
    monkeypatch.chdir(tmp_path)
    Path("ekf.yaml").write_text(source)
    assert main(command.split()[2:]) == 0
    assert capsys.readouterr().out == printed
    assert Path("robot.yaml").read_text().endswith(written)


def test_our_files_in_the_recipes_for_nav2_are_accepted(tmp_path):
    ours = [block for block in blocks("nav2.md") if block.startswith("/**")]
    assert ours
    for block in ours:
        (tmp_path / "robot.yaml").write_text(block)
        assert read_parameter_file(tmp_path / "robot.yaml")["planar"] is True


@pytest.mark.parametrize("page", ["sensors.md", "calibration.md", "tutorials.md", "sideslip.md"])
def test_the_parameter_file_on_a_page_is_accepted(tmp_path, page):
    (tmp_path / "robot.yaml").write_text(next(b for b in blocks(page) if b.startswith("/**")))
    assert len(read_parameter_file(tmp_path / "robot.yaml")) > 1


def test_the_simulators_example_runs():
    names = {}
    exec(blocks("simulator.md")[-1], names)
    assert names["log"].tables[names["IMU"]].shape == (180 * 100 + 1, 7)
    assert names["log"].settings["sensors.uwb.kind"] == "pose"
