"""Tracking a recording again from the tracker's notes. test/ros compares that with live runs."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from dfl_ros import Settings, Track, load_site, measure_baseline, open_recording
from dfl_ros.cli.walk import add_walk_arguments, walk_from
from dfl_ros.errors import DflError
from dfl_ros.live.notes import CHECKPOINT, START, Note, noted_model
from dfl_ros.live.rerun import Rerun, first_note
from dfl_ros.measurements import Robot
from dfl_ros.models.link_model import LinkModel, SurveyResult
from dfl_ros.radio.formats.recorder import Recorder
from dfl_ros.simulation.scenarios import build
from dfl_ros.site import Response

SAMPLES = Path(__file__).parents[1] / "files"
ROOM = build("multipath", nodes=6, channels=1, people=0, duration=1, empty=1)
CYCLES = list(ROOM.cycles())[:12]
MODEL = noted_model(LinkModel(measure_baseline(CYCLES, 6)), ROOM.site)
ECHO = Settings({"method": f"{__name__}:Echo"})


class Echo:
    """Its state is the cycles that it has had, the robots there, and where node 1 stands."""

    def __init__(self, setup):
        self.site, self.cycles, self.robots = setup.site, 0, ()

    def set_site(self, site):
        self.site = site

    def set_robots(self, robots):
        self.robots = robots

    def update(self, cycle):
        self.cycles += 1
        return [Track(1, [self.cycles, len(self.robots), *self.site.positions[0]], np.eye(4))]


def rerun(folder, notes, site=ROOM.site, settings=ECHO, **options):
    """``notes`` gives the fields of each cycle's note; they come late, as in a real recording."""
    recorder = Recorder(folder / "run.dfl", site)
    for cycle in CYCLES:
        recorder.write(cycle)
    for place, fields in notes.items():
        recorder.write_note(Note(CYCLES[place].end, **fields).encode())
    recorder.close()
    recording = open_recording(recorder.path, site)
    pipeline = Rerun(recording, first_note(recording), settings, **options)
    updates = filter(None, map(pipeline.feed, pipeline.cycles()))
    return np.array([track.state for update in updates for track in update.tracks]), pipeline


def test_a_checkpoint_is_for_joining_and_a_start_begins_anew(tmp_path):
    join, start = ({"begins": how, "model": MODEL} for how in (CHECKPOINT, START))
    states, pipeline = rerun(tmp_path, {1: {}, 2: join, 3: {}, 4: join, 8: start, 9: {}})
    assert states[:, 0].tolist() == [1, 2, 3, 1, 2]
    assert "did not get 6 of 12 cycles" in pipeline.warnings()[0]


def test_with_another_baseline_every_cycle_is_tracked_beside_the_robots(tmp_path):
    start = {"begins": START, "model": MODEL, "robots": [Robot(np.ones(2), 0.3)]}
    states, _ = rerun(tmp_path, {5: start}, empty=measure_baseline(CYCLES, 6))
    assert states[:, 0].tolist() == list(range(1, 13)) and states[5, 1] == 1


def test_refined_radios_count_unless_the_site_file_has_been_corrected(tmp_path):
    at, ones = ROOM.site.positions, np.ones(6)
    survey = SurveyResult(at + 0.5, ones / 10, Response(4.0, 1.0, 0.1))
    notes = {0: {"begins": START, "model": MODEL}, 1: {"survey": survey}, 2: {}}
    states, _ = rerun(tmp_path, notes, replace(ROOM.site, sigmas=ones))
    assert states[:, 2] - at[0, 0] == pytest.approx([0, 0.5, 0.5])
    states, _ = rerun(tmp_path, notes, ROOM.site.with_positions(at + 2))
    assert states[:, 2] - at[0, 0] == pytest.approx([2, 2, 2])


def test_a_recording_never_chooses_code_to_run(tmp_path):
    recorded = {**ECHO.values, "long_gone": 1}
    notes = {0: {"begins": START, "model": MODEL, "settings": recorded}}
    states, pipeline = rerun(tmp_path, notes, settings=Settings())
    assert not len(states)
    assert "long_gone=1" in pipeline.warnings()[0] and ":Echo" in pipeline.warnings()[1]


def test_a_mangled_note_is_refused_or_read_but_never_crashes():
    survey = SurveyResult(np.ones((2, 2)), np.ones(2), Response(4.0, 1.0, 0.1))
    robots, rng = [Robot(np.ones(2), 0.3)], np.random.default_rng(0)
    whole = Note(1.5, True, robots, np.ones((1, 2)), [(1, 2, 3)], survey, {"seed": 1}).encode()
    assert Note.decode(whole).encode() == whole.replace(b"[1,2,3]", b"[1.0,2.0,3.0]")
    refused = 0
    for start, length, filler in zip(
        *rng.integers(0, [[len(whole)], [12], [6]], (3, 2000)), strict=True
    ):
        junk = (b"", b"null", b"[]", b'"x"', b"NaN", b"{}")[filler]
        try:
            Note.decode(whole[:start] + junk + whole[start + length :])
        except DflError:
            refused += 1
    assert refused > 1000


def test_the_samples_of_both_versions():
    """They were written by those versions, so never write them anew."""
    assert first_note(open_recording(SAMPLES / "version_1" / "walk.dfl", None)) is None
    site = load_site(SAMPLES / "version_2" / "robot.yaml")
    recording = open_recording(SAMPLES / "version_2" / "robot.dfl", site)
    first = first_note(recording)
    assert (first.begins, first.settings["seed"], len(first.robots)) == (START, 7, 1)
    assert first.calibration(site, recording.path).baseline.empty
    pipeline = Rerun(recording, first, ECHO)
    *_, last = map(pipeline.feed, pipeline.cycles())
    assert last.tracks[0].state[0] > 10 and last.tracks[0].state[1] == 1
    assert not recording.warnings


@pytest.mark.parametrize("in_a_table", [False, True])
def test_teaching_and_surveying_leave_out_the_links_that_a_robot_stands_in(tmp_path, in_a_table):
    place, robots = ROOM.site.positions[[0, 3]].mean(axis=0), tmp_path / "robots.csv"
    robots.write_text(f"time_s,id,x,y\n{CYCLES[-1].end},amr,{place[0]},{place[1]}\n")
    noted = {"begins": START, "model": MODEL, "robots": [Robot(place, 0.3)]}
    recorder = Recorder(tmp_path / "run.dfl", ROOM.site)
    for cycle in CYCLES:
        recorder.write(cycle)
    if not in_a_table:
        recorder.write_note(Note(CYCLES[-1].end, **noted).encode())
    recorder.close()
    parser = argparse.ArgumentParser()
    add_walk_arguments(parser)
    words = f"{recorder.path} --site unread --empty {CYCLES[5].end}".split()
    arguments = parser.parse_args(words + ["--robots", str(robots)] * in_a_table)
    _, walk = walk_from(arguments, ROOM.site)
    assert np.isfinite(CYCLES[-1].rss[[0, 0], [3, 1]]).all()
    assert np.isfinite(walk[-1].rss[[0, 0], [3, 1]]).tolist() == [False, True]
