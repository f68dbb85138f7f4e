"""`dfl nav2` on files like those of users. These need neither ROS nor Nav2."""

import argparse
import copy
import json
import random

import pytest
import yaml

from dfl_ros.cli import nav2
from dfl_ros.errors import DflError
from dfl_ros.occupancy.footprints import POINT_HEIGHT

LAYERS = {
    "laser": {"plugin": "nav2_costmap_2d::ObstacleLayer", "observation_sources": "scan"},
    "walls": {"plugin": "nav2_costmap_2d::StaticLayer"},
    "margin": {"plugin": "nav2_costmap_2d::InflationLayer", "inflation_radius": 0.7},
}
LOCAL, GLOBAL = "local_costmap.local_costmap", "global_costmap.global_costmap"
MONITORS = nav2.MONITORS
DISTROS = pytest.mark.parametrize("distro", MONITORS)


def users(distro="jazzy", local=(), world=(), monitor=()):
    """A robot's parameters, none of whose names are the stock ones."""
    checker = {"progress_checker_plugins": ["moving"]}
    nodes = {
        "controller_server": (
            checker if distro == "jazzy" else {"progress_checker_plugin": "moving"}
        )
        | {"moving": {"movement_time_allowance": 10.0}},
        "local_costmap": {"rolling_window": True, "plugins": ["laser", "margin"], **dict(local)},
        "global_costmap": {"plugins": ["walls", "laser", "margin"], **dict(world)},
        "collision_monitor": {
            "polygons": ["bumper"],
            "bumper": {"type": "circle", "radius": 0.3, "action_type": "stop"},
            "observation_sources": ["front"],
            "front": {"type": "scan", "topic": "scan"},
            **dict(monitor),
        },
    }
    tree = {name: {"ros__parameters": values} for name, values in nodes.items()}
    for name in ("local_costmap", "global_costmap"):
        nodes[name].update(LAYERS)  # shared, so YAML writes anchors
        tree[name] = {name: tree[name]}
    return tree


def flat(tree):
    return {name.replace(".ros__parameters", ""): value for name, value in nav2._flat(tree)}


@pytest.fixture
def merge(tmp_path, capsys):
    def merge(tree, *flags):
        source, out = tmp_path / "theirs.yaml", tmp_path / "merged.yaml"
        source.write_text(tree if isinstance(tree, str) else yaml.safe_dump(tree))
        nav2.add_arguments(parser := argparse.ArgumentParser())
        nav2.run(parser.parse_args([str(source), "--out", str(out), *flags]))
        assert "&id" not in out.read_text()  # ROS cannot read anchors
        merge.tree, merge.said = yaml.safe_load(out.read_text()), capsys.readouterr().out
        return flat(merge.tree)

    return merge


@DISTROS
def test_no_protection_is_lost_and_each_change_is_told(merge, distro):
    before, after = flat(users(distro)), merge(users(distro))
    assert distro.title() in merge.said
    assert after.pop("controller_server.moving.movement_time_allowance") == 60
    assert "moving.movement_time_allowance = 60.0 (was 10.0)" in merge.said
    for name, value in after.items():
        if isinstance(before.get(name), list):
            assert [each for each in value if each in before[name]] == before[name]
        else:
            assert before.get(name, value) == value
        if before.get(name) != value:
            assert f"{name.rpartition('.')[2]} = {json.dumps(value)}" in merge.said
    assert len(before.keys() - after.keys()) == 1


@DISTROS
def test_every_listed_name_is_defined(merge, distro):
    after, monitor = merge(users(distro)), MONITORS[distro]
    for name in after[f"{monitor}.polygons"] + after[f"{monitor}.observation_sources"]:
        assert f"{monitor}.{name}.type" in after
    for costmap in (LOCAL, GLOBAL):
        assert all(f"{costmap}.{name}.plugin" in after for name in after[f"{costmap}.plugins"])
        assert after[f"{costmap}.plugins"][-1] == "margin"
    assert after[f"{GLOBAL}.plugins"][0] == "people_layer" and after[f"{GLOBAL}.use_maximum"]
    assert after[f"{GLOBAL}.trinary_costmap"] is False


@DISTROS
def test_the_circles_stop_for_people_and_not_for_walls(merge, distro):
    after, monitor = merge(users(distro)), MONITORS[distro]
    for circle in ("people_stop", "people_slow"):
        named = after[f"{monitor}.{circle}.sources_names"] if distro == "jazzy" else None
        assert (named or after[f"{monitor}.observation_sources"]) == ["people"]
    assert after[f"{monitor}.people.min_height"] < POINT_HEIGHT
    assert after[f"{monitor}.people.max_height"] > POINT_HEIGHT


def test_a_guard_that_stops_holds_the_robot(merge):
    assert merge(users(monitor={"source_timeout": 0.0}))["collision_monitor.people.source_timeout"]
    after, source = merge(users("humble")), f"{LOCAL}.people_watchdog.people"
    assert "people_watchdog" in after[f"{LOCAL}.plugins"]
    assert after[f"{source}.marking"] and after[f"{source}.expected_update_rate"] > 0
    assert after[f"{source}.min_obstacle_height"] > POINT_HEIGHT + 100


@DISTROS
def test_merging_again_changes_nothing(merge, distro):
    first = merge(users(distro))
    assert merge(merge.tree) == first and " = " not in merge.said


def test_a_users_own_people_layer_stays(merge):
    social = {"plugins": ["people_layer"], "people_layer": {"plugin": "social::Layer"}}
    first = merge(users(local=social))
    assert first[f"{LOCAL}.plugins"] == ["dfl_people_layer", "people_layer"]
    assert first[f"{LOCAL}.people_layer.plugin"] == "social::Layer"
    assert first["collision_monitor.dfl_people_stop.sources_names"] == ["dfl_people"]
    assert merge(merge.tree) == first


def test_an_earlier_merge_by_hand_is_brought_up_to_date(merge):
    monitor = {
        "polygons": ["people_stop", "people_slow"],
        "people_stop": {"radius": 1.0},
        "people_slow": {"action_type": "slowdown"},
        "people": {"topic": "/dfl/obstacles"},
    }
    layer = {"plugin": "nav2_costmap_2d::StaticLayer", "map_topic": "/dfl/occupancy"}
    after = merge(
        users(monitor=monitor, local={"plugins": ["people_layer"], "people_layer": layer})
    )
    assert after["collision_monitor.polygons"] == monitor["polygons"]
    assert after["collision_monitor.people_slow.action_type"] == "limit"
    assert after["collision_monitor.people.topic"] == "/people_guard/obstacles"
    assert after[f"{LOCAL}.people_layer.map_topic"] == "/people_guard/costs"
    assert after["collision_monitor.people_stop.radius"] == 1.0
    assert after["people_guard.guard.clearance"] > 1.0


def test_the_guard_suits_the_robot(merge):
    local = {"footprint": "[[0.6, 0.8], [-0.6, 0.8], [0, -0.5]]", "robot_base_frame": "chassis"}
    tree = users(local=local, world={"lethal_cost_threshold": 65, "map_topic": "/floor"})
    after = merge({"/r1": tree}, "--robot", "r1")
    assert after["/r1.collision_monitor.people_stop.radius"] == pytest.approx(1.0 - 0.22 + 0.5)
    assert after["/r1.collision_monitor.people.topic"] == "/r1/people_guard/obstacles"
    guard = merge.tree["people_guard"]["ros__parameters"]["guard"]
    assert (guard["base_frame"], guard["map_topic"], guard["highest_cost"]) == (
        "chassis",
        "/floor",
        64,
    )


def test_each_kind_of_costmap_gets_a_layer_that_fits_or_none(merge):
    after = merge(users(world={"rolling_window": True, "plugins": ["laser"]}))
    assert after[f"{GLOBAL}.people_layer.map_topic"] == "/people_guard/costs"
    assert merge(users(local={"plugins": ["walls"]}))[f"{LOCAL}.use_maximum"]
    assert merge(users(world={"plugins": ["laser"]}))[f"{GLOBAL}.plugins"] == ["laser"]
    assert "global_costmap does not get people" in merge.said


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no parameters for controller_server"),
        ("a: 1\nb: [", r"theirs.yaml:2: is not valid YAML"),
        (yaml.safe_dump({"a": users(), "b": users()}), "several robots"),
        (yaml.safe_dump(users(monitor={"polygons": "bumper"})), "polygons must be a list"),
    ],
    ids=["empty", "torn", "fleet", "no list"],
)
def test_a_bad_file_is_refused(merge, tmp_path, text, cause):
    with pytest.raises(DflError, match=cause):
        merge(text)
    assert not (tmp_path / "merged.yaml").exists()


def test_a_damaged_value_is_merged_or_refused_in_one_line(merge):
    rng, refused = random.Random(0), 0
    for _ in range(40):
        branch = tree = copy.deepcopy(users())
        while isinstance(branch[key := rng.choice(sorted(branch))], dict) and rng.random() < 0.8:
            branch = branch[key]
        branch[key] = rng.choice([None, 3, "x", [], [[]], {}])
        try:
            assert merge(tree, "--distro", "jazzy")["collision_monitor.people.type"] == "pointcloud"
        except DflError as error:
            refused += "theirs.yaml" in str(error)
    assert 0 < refused < 40
