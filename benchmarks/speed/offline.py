"""`dfl track` and `dfl --help` as whole processes."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.pages import table

DFL = (sys.executable, "-m", "dfl_ros")
MINUTES = (5, 50)
REPEATS = 3


def timed(*arguments: object) -> tuple[float, float]:
    """The seconds and peak MB of one `dfl` process."""
    began, quiet = time.perf_counter(), subprocess.DEVNULL
    process = subprocess.Popen([*DFL, *map(str, arguments)], stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"dfl {arguments[0]} failed")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def _row(minutes: int) -> list[str]:
    with tempfile.TemporaryDirectory() as name:
        room = Path(name)
        timed("simulate", "--out", room, "--duration", 60 * minutes, "--loss", 0, "--seed", 1001)
        with open(room / "rss.csv", "rb") as stream:
            rows = sum(1 for _ in stream) - 1
        track = "track", room / "rss.csv", "--site", room / "site.yaml", "--empty", 10
        repeats = REPEATS if minutes == MINUTES[0] else 1
        seconds, peak = min(timed(*track, "--out", room / "tracks.csv") for _ in range(repeats))
    return [
        f"{minutes} min",
        f"{rows:,}",
        f"{seconds:.1f}",
        f"{60 * minutes / seconds:.0f}",
        f"{peak:.0f}",
    ]


def section() -> str:
    header = "Recording", "Rows", "Seconds", "× real time", "Peak MB"
    answer = min(timed("--help")[0] for _ in range(REPEATS))
    return f"""## Offline

`python -m benchmarks.speed.offline`: `dfl track` with `auto` as a whole process, on a simulated RSS
table of 20 nodes, 4 channels and one walker. The short one is the best of {REPEATS} runs.

{table(header, map(_row, MINUTES))}

`dfl --help` answers in {answer:.2f} s.
"""


if __name__ == "__main__":
    print(section())
