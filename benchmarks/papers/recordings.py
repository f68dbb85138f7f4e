"""Every RSS method from the papers on the real recordings, with its defaults."""

from benchmarks.pages import table
from benchmarks.runs import DATA, Pooled, basement, outdoor
from dfl_ros.tracking.methods import METHODS


def section() -> str:
    if not DATA.is_dir():
        raise SystemExit("the real recordings are absent; set DFL_DATA")
    sets = {
        "Basement": [basement()],
        "Outdoors, one person": outdoor("one"),
        "Two people": outdoor("two"),
    }
    rows = []
    for method in METHODS:
        if method != "auto":
            pools = (Pooled([run.score(method=method) for run in runs]) for runs in sets.values())
            cells = [(f"{each.rmse:.2f} m", f"{each.mean('count_right'):.0%}") for each in pools]
            rows.append([f"`{method}`", *(cell for pair in cells for cell in pair)])
    titles = [title for name in sets for title in (f"{name}: RMSE", "Count right")]
    return table(["Method", *titles], rows)
