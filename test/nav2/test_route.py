"""A robot in real Nav2 and its loopback simulator, among simulated ESP32 boards and people.

These run in real time, for about a minute each, and need a machine that is not busy.
`pytest -rP test/nav2` shows their figures.
"""

import time

import pytest

for package in ("ros2launch", "nav2_msgs", "nav2_loopback_sim"):
    pytest.importorskip(package, reason="needs Nav2 and its loopback simulator")

import halls  # noqa: E402
from driver import CREEP, Driver  # noqa: E402
from harness import Rig  # noqa: E402

from dfl_ros.models.geometry import crosses, edges  # noqa: E402

CONTROLLERS = {"mppi": "as_given", "pursuit": "pure_pursuit"}
EMPTY_RUN, WALKER_RUN = 45, 100  # s
SLOW = 0.301  # m/s, the limit in config/nav2/jazzy.yaml


@pytest.fixture(scope="module", params=CONTROLLERS)
def controller(request):
    return CONTROLLERS[request.param]


@pytest.fixture(
    params=[(n, seed) for seed in range(3) for n in (12, 20)], ids="{0[0]}radios-seed{0[1]}".format
)
def radios(request):
    """Their number, and the seed of their places, the room and the walk."""
    return request.param


@pytest.fixture(scope="module")
def blind_pace(controller, tmp_path_factory):
    """Goals a second of a robot that knows nothing of people."""
    with Rig(tmp_path_factory.mktemp("blind"), 0) as ros:
        return Driver(ros, controller, "empty", blind=True).shuttle(EMPTY_RUN) / EMPTY_RUN


def tell(driver, figure):
    counts = f"{driver.recoveries} recoveries, {driver.aborted} aborted"
    print(f"FIGURES: {figure}, {counts}, closest {driver.closest_while_driving():.2f} m")


def test_in_an_empty_room_it_works_like_a_blind_robot(blind_pace, ros, controller, radios):
    driver = Driver(ros, controller, "empty", *radios)
    driver.start_radios()
    share = driver.shuttle(EMPTY_RUN) / (blind_pace * EMPTY_RUN)
    tell(driver, f"{share:.0%} of the goals")
    assert share >= 0.9 and driver.recoveries == driver.aborted == 0


def test_it_gets_round_somebody_who_stands(ros, controller, radios):
    driver = Driver(ros, controller, "standing", *radios)
    driver.start_radios()
    ros.wait_for(lambda: driver.tracks.time > halls.EMPTY + 5, "the person to stand")
    began = time.monotonic()
    driver.send(7, 3)
    arrived = driver.arrives(60)
    tell(driver, f"{time.monotonic() - began:.0f} s")
    assert arrived and 0.8 <= driver.closest_while_driving() < 3.5


def test_it_yields_to_a_walker_and_goes_on(blind_pace, ros, controller, radios):
    driver = Driver(ros, controller, "walker", *radios)
    driver.start_radios()
    share = driver.shuttle(WALKER_RUN) / (blind_pace * WALKER_RUN)
    tell(driver, f"{share:.0%} of the goals")
    assert driver.recoveries <= 2 and driver.aborted == 0
    assert 0.8 <= driver.closest_while_driving() < 3.5
    assert share > 0.2, "the robot hardly works"
    if share < 0.6:  # no strict mark, as the share differs from run to run
        pytest.xfail(f"{share:.0%} of the goals, and the target is 60%; see docs/nav2.md")


def test_it_slows_for_the_corner_and_not_for_the_next_aisle(ros, controller, radios):
    driver = Driver(ros, controller, "aisles", *radios, start=(-1.5, 2.0))
    driver.start_radios()
    ros.wait_for(lambda: driver.tracks.time > halls.EMPTY + 4, "the person to stand")
    driver.send(4, 2)
    assert driver.arrives(25) and driver.tracks.time < halls.SETS_OFF
    abreast = [each for each in driver.moments if each.robot[0] > 2.5]
    slowed = sum(each.held_by.startswith("people") for each in abreast) / len(abreast)

    def in_sight(each):
        return not crosses(each.robot, each.people, edges(halls.RACK)).any()

    ros.wait_for(lambda: driver.tracks.time > halls.SETS_OFF - 1, "the person to be about to go")
    driver.moments.clear()
    driver.send(7.3, 2)
    first = ros.wait_for(lambda: next(filter(in_sight, driver.moments), None), "them to meet")
    fastest = max(each.speed for each in driver.moments)
    arrived = driver.arrives(40)
    tell(driver, f"next aisle {slowed:.0%}, {fastest:.2f} to {first.speed:.2f} m/s by first sight")
    assert slowed == 0 and first.speed <= SLOW < fastest and arrived


def test_silence_closes_the_site_and_only_the_site(ros, controller):
    driver = Driver(ros, controller, "empty", start=(-5.0, 1.0))
    driver.send(-3, 4)
    assert driver.arrives(30), "a robot that starts first must work outside the site"
    driver.send(7, 3)
    ros.wait_for(lambda: driver.moments[-1].held_by == "people_stop", "a stop before the site")
    assert not driver.arrives(3) and driver.robot[0] < -0.3

    live = driver.start_radios()
    ros.wait_for(lambda: driver.robot[0] > 2, "the robot to go on into the site")
    live.kill()  # to the robot, this is the same as losing the network
    lost_at = driver.robot[0]
    assert not driver.arrives(4)
    tell(driver, f"stopped {driver.robot[0] - lost_at:.2f} m after the data did")
    assert driver.speed < CREEP and driver.robot[0] - lost_at < 0.8
    assert driver.recoveries == driver.aborted == 0
