"""Which Fast DDS profile the nodes load."""

import os
from pathlib import Path
from xml.etree import ElementTree

import pytest

from dfl_ros.ros.runtime.fast_dds import USER_VARIABLES, tune_fast_dds

CONFIG = Path(__file__).parents[2] / "config"


@pytest.fixture
def chosen(tmp_path, monkeypatch):
    """The variables that are set on a ROS whose rmw_fastrtps_cpp has the given version."""
    index = tmp_path / "share/ament_index/resource_index/packages"
    index.mkdir(parents=True)
    for package in ("rmw_fastrtps_cpp", "dfl_ros"):
        (index / package).touch()
        (tmp_path / "share" / package).mkdir()
    monkeypatch.setattr(os, "environ", {"AMENT_PREFIX_PATH": str(tmp_path)})
    monkeypatch.chdir(tmp_path)

    def choose(version):
        manifest = f"<package><version>{version}</version></package>"
        (tmp_path / "share/rmw_fastrtps_cpp/package.xml").write_text(manifest)
        tune_fast_dds()
        return {name: Path(os.environ[name]).name for name in USER_VARIABLES if name in os.environ}

    return choose


@pytest.mark.parametrize(
    ("version", "expected"),
    [
        ("8.4.3", {"FASTRTPS_DEFAULT_PROFILES_FILE": "fastdds.xml"}),
        ("9.3.3", {"FASTDDS_DEFAULT_PROFILES_FILE": "fastdds3.xml"}),
    ],
)
def test_jazzy_and_kilted_each_get_their_own(chosen, version, expected):
    assert chosen(version) == expected


@pytest.mark.parametrize("name", ["DEFAULT_FASTRTPS_PROFILES.xml", "DEFAULT_FASTDDS_PROFILES.xml"])
def test_a_users_file_in_the_working_folder_wins(chosen, name):
    Path(name).touch()
    assert chosen("9.3.3") == {}


def test_the_two_profiles_say_the_same():
    old, new = (
        ElementTree.canonicalize(from_file=CONFIG / name, strip_text=True)
        for name in ("fastdds.xml", "fastdds3.xml")
    )
    assert old.replace("heartbeatPeriod", "heartbeat_period") == new
