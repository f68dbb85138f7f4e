import numpy as np
import pytest

from dfl_ros.errors import DflError
from dfl_ros.files.track_files import read_tracks, read_truth, write_tracks, write_truth
from dfl_ros.tracks import Track, TrackUpdate

TRUTH = "time,id,x,y\n0.5,,,\n1.0,Zoë,1.25,-2.0\n1.0,2,3.0,4.5\n1.5,Zoë,1.75,-2.0\n"
LINES = TRUTH.splitlines(keepends=True)
SAME = {
    "clean": TRUTH,
    "only a time": TRUTH.replace("0.5,,,", "0.5"),
    "not a number": TRUTH.replace("0.5,,,", "0.5,NaN,NaN,NaN"),
    "Excel": TRUTH.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("cp1252"),
    "UTF-16": TRUTH.replace(",", "\t").encode("utf-16"),
    "synonyms": TRUTH.replace("time,id,x,y", "Walk 2\n\nTimestamp [s],Person,pos_x,Pos Y (m)"),
    "rostopic": TRUTH.replace(
        "time,id,x,y", "%time,id,field.pose.position.x,field.pose.position.y"
    ),
    "column order": "".join(",".join(line.strip().split(",")[::-1]) + "\n" for line in LINES),
    "unordered": "".join(LINES[at] for at in (0, 4, 2, 1, 3)),
    "clock": TRUTH.replace("\n0.", "\n00:00:00.").replace("\n1.", "\n00:00:01."),
    "cut off": TRUTH + "2.0,Zoë,2.2",
}


def contents(truth):
    return truth.times.tolist(), truth.ids, [points.tolist() for points in truth.positions]


@pytest.mark.parametrize("how", SAME)
def test_truth_as_people_save_it(saved, how):
    assert contents(read_truth(saved(SAME[how]))) == (
        [0.5, 1.0, 1.5],
        ((), ("Zoë", "2"), ("Zoë",)),
        [[], [[1.25, -2.0], [3.0, 4.5]], [[1.75, -2.0]]],
    )


@pytest.mark.parametrize(("stride", "seconds"), [(0.05, 0.05), (3.0, 50.0)])
def test_the_pace_tells_milliseconds_from_seconds(saved, caplog, stride, seconds):
    text = "t,x,y\n" + "".join(f"{50 * n},{stride * n},0\n" for n in range(10))
    assert read_truth(saved(text)).times[1] == seconds
    assert "to be sure, name the column" in caplog.text


def test_a_person_without_a_place_is_no_empty_room(saved, caplog):
    assert len(read_truth(saved(TRUTH + "2.0,Zoë,,\n")).times) == 3
    assert "skipped 1 line without x or y (first: line 6)" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [("time,id,x\n1,1,1\n", "has no y column"), ("1,1,2,3\n", "no header"), (LINES[0], "no rows")],
)
def test_unusable_truth_is_refused(saved, text, message):
    with pytest.raises(DflError, match=message):
        read_truth(saved(text))


def test_truth_reads_back(saved, tmp_path):
    truth = read_truth(saved(TRUTH))
    write_truth(tmp_path / "copy", truth)
    assert contents(read_truth(tmp_path / "copy")) == contents(truth)


@pytest.mark.parametrize("name", ["", 'tag "A", left'])
def test_tracks_read_back(tmp_path, name):
    covariance = np.diag([0.04, 0.09, 0, 0])
    covariance[0, 1] = covariance[1, 0] = -1.5e-5
    track = Track(1, np.array([1.5, -2.25, 0.5, 0.0]), covariance, name)
    updates = [TrackUpdate(1.7e9, ()), TrackUpdate(1.7e9 + 0.125, (track,))]
    write_tracks(tmp_path / "tracks.csv", updates)
    header = (tmp_path / "tracks.csv").read_text().partition("\n")[0]
    assert header == "time,id,x,y,vx,vy,cov_xx,cov_xy,cov_yy"
    (update,) = read_tracks(tmp_path / "tracks.csv")
    assert update.time == updates[1].time
    np.testing.assert_equal([vars(each) for each in update.tracks], [vars(track)])


def test_tracks_of_an_empty_room_are_a_header(tmp_path):
    write_tracks(tmp_path / "tracks.csv", [TrackUpdate(0.0, ())])
    assert read_tracks(tmp_path / "tracks.csv") == []
