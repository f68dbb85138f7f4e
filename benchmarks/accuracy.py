"""Measures `auto` and rewrites the tables of docs/accuracy.md: all, or only those named."""

import numpy as np

from benchmarks import free_floor
from benchmarks import workplaces as shifts
from benchmarks.pages import chosen_parts, rewrite, table
from benchmarks.runs import Pooled, Run, basement, outdoor

FIRST_SEED = 3001  # no constant was chosen on seeds from here on
WORKPLACES = range(FIRST_SEED, FIRST_SEED + 5)  # one of each floor plan
BOARD_COLUMNS = ("Cell free", "Usable", "Found", "Count right", "RMSE (m)")
COLUMNS = (
    "RMSE (m)",
    "Median (m)",
    "Found",
    "Count right",
    "In ellipse",
    "Ellipse (m²)",
    "Id switches",
)


def _row(name: str, scores: list) -> list[object]:
    pooled = Pooled(scores)
    if not len(pooled.errors):
        return [name, "-", "-", "0%", "-", "-", "-", "-"]
    errors = [f"{value:.2f}" for value in (pooled.rmse, np.median(pooled.errors))]
    shares = [f"{pooled.mean(share):.1%}" for share in ("found", "count_right", "inside")]
    switches = sum(score.id_switches for score in scores)
    return [name, *errors, *shares, f"{pooled.mean('ellipse_area'):.2f}", switches]


def _scored(name: str, runs: list[Run], **options: object) -> list[object]:
    return _row(name, [run.score(**options) for run in runs])


def real() -> str:
    walk, second = basement(), basement(walk="walk2_start")
    joined = [walk.only(lambda t, start=start: 0 < t - start < 40) for start in range(65, 345, 40)]
    rows = [
        _scored("Basement", [walk]),
        _scored("Basement, `--smooth`", [walk], smooth=True),
        _scored("Basement, joined in mid-walk", joined),
        _scored("Basement, second walk †", [second]),
    ]
    for people, name in (("one", "one person"), ("two", "two people")):
        rows.append(_scored(f"Outdoors, {name}", outdoor(people)))
        rows.append(
            _scored(
                f"Outdoors, {name}, baseline of one cycle", outdoor(people, empty="empty_one_cycle")
            )
        )
    return table(["Recording", *COLUMNS], rows)


def workplaces() -> str:
    return shifts.section(WORKPLACES, "esp32")


def boards() -> str:
    rows = []
    for count in (8, 12, 16, 20):
        runs = shifts.shifts("One person", WORKPLACES, nodes=count, people=2, duration=45)
        cells = shifts.floor_row(runs) | shifts.track_row(runs)
        rows.append([count, *(cells[title] for title in BOARD_COLUMNS)])
    return table(["Boards", *BOARD_COLUMNS], rows)


def mishaps() -> str:
    return free_floor.measured("Half-real", free_floor.half_real_cases(FIRST_SEED + 100))


def main() -> None:
    parts = {part.__name__: part for part in (real, workplaces, boards, mishaps)}
    names = chosen_parts("benchmarks.accuracy", __doc__, list(parts))
    rewrite("accuracy.md", names, lambda name: parts[name]())


if __name__ == "__main__":
    main()
