from dataclasses import replace

import numpy as np
import pytest

from dfl_ros.calibration.route.alignment import RouteMismatch, RouteWalk
from dfl_ros.calibration.route.link_fit import Dips
from dfl_ros.calibration.route.matching import match_path
from dfl_ros.calibration.route.survey import FOLLOWED, solve_along_route
from dfl_ros.calibration.route.timing import Timing, retime
from dfl_ros.calibration.survey.evidence import link_levels
from dfl_ros.errors import DflError
from dfl_ros.files.route_file import read_route, write_route
from dfl_ros.models.route import Route
from dfl_ros.simulation.teaching import uneven_walk
from dfl_ros.tracks import Track


@pytest.fixture(scope="module")
def dips(lesson):
    return Dips(lesson.room.site, lesson.baseline, lesson.cycles)


def miss(walk, lesson):
    aligned = walk.alignment()
    return np.sqrt(2 * np.mean((aligned.places - lesson.room.people[0].at(aligned.times)) ** 2))


def test_a_route_places_the_walker_far_better_than_the_track_and_links_better_still(
    route, lesson, dips
):
    walk = RouteWalk(route, lesson.tracked(), dips)
    by_track = miss(walk, lesson)
    walk.retime(walk.fit_links(lesson.room.site.positions))
    assert miss(walk, lesson) < min(0.3, 0.9 * by_track) and by_track < 0.45
    ends = lesson.room.people[0].at(walk.alignment().times[[0, -1]])
    assert np.hypot(*(ends - route.corners[[0, -1]]).T).max() < 0.7  # the strolls are left out


@pytest.mark.parametrize(("pause", "limit"), [(0.0, 0.12), (12.0, 0.2)])
def test_timing_uses_a_steady_pace_and_sits_out_a_pause(pause, limit):
    def true(times):
        return np.interp(times, [0, 40, 40 + pause, 80 + pause], [0, 20, 20, 40])

    def evidence(times, along):
        seen = true(times) + 0.5 * np.random.default_rng(0).standard_normal(len(times))
        return -0.5 * ((along - seen[:, None]) / 0.5) ** 2

    times = np.arange(0, 80 + pause, 1.0)
    found = retime(Timing(times, true(times) + np.sin(times / 9), 0.5), evidence)
    assert np.sqrt(np.mean((found.along - true(found.times)) ** 2)) < limit


def test_a_walk_backwards_is_refused_as_such(route, lesson, dips):
    with pytest.raises(RouteMismatch, match="backwards"):
        RouteWalk(Route(route.corners[::-1]), lesson.tracked(), dips)


def test_another_route_is_refused_where_it_parts(route, lesson, dips):
    detour = np.insert(route.corners, 6, [(6, 5.5), (2, 5.5), (6, 5.5), (6, 3)], axis=0)
    with pytest.raises(RouteMismatch, match="parts from the route at") as refusal:
        RouteWalk(Route(detour), lesson.tracked(), dips)
    assert np.linalg.norm(refusal.value.place - (6, 3)) < 1.5


def test_a_survey_may_pass_a_short_lapse_but_not_a_walk_backwards(route, lesson, dips):
    detour = Route(np.insert(route.corners, 6, [(6, 5.2), (6, 3)], axis=0))
    walk = RouteWalk(detour, lesson.tracked(), dips, enough=FOLLOWED[1])
    assert "parts from the route" in walk.mismatch.cause
    with pytest.raises(RouteMismatch, match="backwards"):
        RouteWalk(Route(route.corners[::-1]), lesson.tracked(), dips, enough=FOLLOWED[1])


def test_the_walker_is_followed_when_their_first_track_is_left_behind(route, lesson, dips):
    updates = lesson.tracked()
    split = next(n for n, each in enumerate(updates) if each.time > 20)
    (stuck,) = updates[split].tracks
    updates[split:] = [
        replace(each, tracks=(stuck, *(replace(track, id=2) for track in each.tracks)))
        for each in updates[split:]
    ]
    assert miss(RouteWalk(route, updates, dips, enough=FOLLOWED[1]), lesson) < 0.45


def test_a_walk_that_was_given_up_is_refused_where_it_ends(route, lesson, dips):
    with pytest.raises(RouteMismatch) as refusal:
        RouteWalk(route, [each for each in lesson.tracked() if each.time < 25], dips)
    assert np.linalg.norm(refusal.value.place - lesson.room.positions(25)[0]) < 1.5


@pytest.mark.parametrize("shuffles", [0, 20])
def test_visits_to_the_routes_ends_before_and_after_are_no_part_of_it(route, shuffles):
    start, end = (
        [corner + (0, 0.2 * (-1) ** step) for step in range(shuffles + 1)]
        for corner in route.corners[[0, -1]]
    )
    before = Route(np.vstack([start, (1, 5), route.corners[0]]))
    walked = Route(np.vstack([before.corners, route.corners[1:], (6, 5), end, (1, 5)]))
    points = walked.points(0.1)
    match = match_path(route, np.linspace(0, walked.length, len(points)), points, 0.5)
    assert match.parting is None
    span = match.times[np.isfinite(match.along)][[0, -1]] - before.length
    assert span == pytest.approx([0, route.length], abs=1.5)


def test_two_tracks_on_one_body_are_no_company(route, lesson, dips):
    def doubled(update):
        twins = (replace(t, id=2, state=t.state + (0.6, 0, 0, 0)) for t in update.tracks)
        return replace(update, tracks=(*update.tracks, *twins))

    assert RouteWalk(route, [*map(doubled, lesson.tracked())], dips).mismatch is None


def test_a_second_person_is_refused_but_a_passing_ghost_is_not(route, lesson, dips):
    def joined(seconds):
        other = (Track(9, np.array([3, 5, 0, 0.0]), np.eye(4)),)
        return [
            replace(each, tracks=each.tracks + other * (20 < each.time < 20 + seconds))
            for each in lesson.tracked()
        ]

    RouteWalk(route, joined(3), dips)
    with pytest.raises(RouteMismatch, match="second person .* 17 s after") as refusal:
        RouteWalk(route, joined(15), dips)
    assert np.linalg.norm(refusal.value.place - lesson.room.positions(20)[0]) < 1.0


def test_a_route_improves_guessed_nodes_within_their_sigmas(walk_in):
    xs, ys = (6.55, 5.65, 4.85, 3.95, 3.05, 2.15, 1.35, 0.45), (0.45, 1.35, 2.15, 2.95, 3.85, 4.75)
    along = [(x, y) for k, y in enumerate([*ys, 5.55]) for x in (0.45, 6.55)[:: (-1) ** k]]
    across = [(x, y) for k, x in enumerate(xs) for y in (5.55, 0.45)[:: (-1) ** k]]
    route = Route(np.array(along + across[1:]))
    walker = uneven_walk(route, 3.5, 1.1, np.random.default_rng(0))
    lesson = walk_in([walker], walker.times[-1])
    true, dips, misses = (
        lesson.room.site,
        Dips(lesson.room.site, lesson.baseline, lesson.cycles),
        [],
    )
    for seed in range(3):
        rng, sigmas = np.random.default_rng(seed), np.where(np.arange(10) % 3, 0.7, 0.0)
        guessed = true.positions + sigmas[:, None] * rng.standard_normal((10, 2))
        walk = RouteWalk(route, lesson.tracked(0.5), dips, 0.6)
        levels = link_levels(lesson.baseline)
        site = solve_along_route(true.with_positions(guessed, sigmas), walk, levels)
        assert (site.positions == guessed)[sigmas == 0].all() and (site.sigmas <= sigmas).all()
        errors = [np.hypot(*(each - true.positions).T) for each in (guessed, site.positions)]
        misses.append(np.array([*errors, site.sigmas])[:, sigmas > 0])
    before, after, sigmas = np.hstack(misses)
    assert np.linalg.norm(after) < 0.65 * np.linalg.norm(before)
    assert np.mean(after < 2.45 * sigmas) > 0.8


def test_a_route_file_is_read_back(route, lesson, tmp_path):
    write_route(tmp_path / "route.csv", route)
    assert (read_route(tmp_path / "route.csv", lesson.room.site).corners == route.corners).all()


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("1,1\n6,\n6,5\n", r"route.csv:3: a corner needs both"),
        ("1,1\n6,1\nsix,5\n1,5\n", r"line 4|:4:"),
        ("1,1\n600,100\n", r"route.csv:3: .* far outside"),
        ("1,1\n", "two corners"),
        ("1,1\n1,2\n", "5 to 2000 m"),
    ],
)
def test_a_bad_route_is_refused_with_its_line(rows, cause, lesson, tmp_path):
    (tmp_path / "route.csv").write_text("x,y\n" + rows)
    with pytest.raises(DflError, match=cause):
        read_route(tmp_path / "route.csv", lesson.room.site)
