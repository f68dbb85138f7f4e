"""`dfl track --from` and `--to`."""

import time
from pathlib import Path

import numpy as np
import pytest

from dfl_ros.cli.main import main
from dfl_ros.cli.window import Window
from dfl_ros.errors import DflError

TUESDAY = 1741095100.0  # 2025-03-04 15:31:40, two hours east of UTC


@pytest.fixture(autouse=True)
def two_hours_east():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "EET-2")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.parametrize(
    ("start", "first", "last", "wanted"),
    [
        (3.0, "5", "8.5", (2, 5.5)),
        (TUESDAY, "5", str(TUESDAY + 9), (5, 9)),
        (TUESDAY, "15:31", "15:32:10.500", (-40, 30.5)),
        (TUESDAY, "23:59", "0:01", (30440, 30560)),
        (TUESDAY, "14:32", None, (82820, np.inf)),
        (TUESDAY, "2025-03-04 15:32", "2025-03-04T13:33Z", (20, 80)),
        (86000.0, "23:55", "0:01", (100, 460)),
    ],
)
def test_times_are_put_on_the_recordings_clock(start, first, last, wanted):
    window = Window(first, last)
    window.is_over(start)
    assert (window.first - start, window.last - start) == wanted


@pytest.mark.parametrize("text", ["", "noon", "nan", "25:00", "2025-13-01 10:00", "14:3"])
def test_what_is_no_time_is_refused(text):
    with pytest.raises(DflError, match="--to takes"):
        Window(None, text)


@pytest.mark.parametrize(
    ("scenario", "recording"), [("multipath", "rss.csv --empty 3"), ("tag-hall", "ranges.csv")]
)
def test_a_window_is_that_part_of_the_whole_run(scenario, recording, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    empty = recording.partition(" ")[2]
    assert main(f"simulate {scenario} --out . --size 6 --duration 8 {empty}".split()) == 0
    track = f"track {recording} --site site.yaml --out"
    assert main(f"{track} whole.csv".split()) == 0
    assert main(f"{track} part.csv --from 5.01 --to 7.01 --truth truth.csv".split()) == 0
    whole, part = (
        [row for row in Path(name).read_text().splitlines() if row[0].isdigit()]
        for name in ("whole.csv", "part.csv")
    )
    assert part and part == [row for row in whole if 5.01 <= float(row.split(",")[0]) <= 7.01]
    assert main(f"{track} none.csv --from 20".split()) == 1
    assert "the recording runs from 0." in capsys.readouterr().err
    assert not Path("none.csv").exists()
