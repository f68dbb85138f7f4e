"""Every RSS method on every real recording, with its defaults."""

import numpy as np

import dfl_ros
from benchmarks.pages import table
from benchmarks.runs import DATA, Pooled, basement, outdoor
from dfl_ros.tracking.methods import METHODS

GATEWAY_EMPTY = 10.0  # s


def section() -> str:
    if not DATA.is_dir():
        raise SystemExit("the real recordings are absent; set DFL_DATA")
    sets = {
        "Basement": [basement()],
        "Outdoors, one person": outdoor("one"),
        "Outdoors, two people": outdoor("two"),
    }
    site = dfl_ros.load_site(DATA / "gateway" / "nodes.txt")
    gateway = list(dfl_ros.open_recording(DATA / "gateway" / "gateway.log", site).cycles())
    rows, errors = [], {}
    for method in METHODS:
        pools = [Pooled([run.score(method=method) for run in runs]) for runs in sets.values()]
        errors[method] = [score for pooled in pools for score in pooled.scores]
        updates = dfl_ros.Pipeline(site, empty=GATEWAY_EMPTY, method=method).run(gateway)
        occupied = np.mean([bool(update.tracks) for update in updates])
        cells = (f"{pooled.brief()}, {pooled.mean('found'):.0%}" for pooled in pools)
        rows.append([f"`{method}`", *cells, f"{occupied:.0%}"])
    return f"""## Every method on the real recordings

Causal, untrained, with default parameters, and not told where anybody is. Each cell gives the RMSE
over the people who were found, the share of times with the right head count, and the share of
people found. The gateway log has no truth, so its column is the share of the time with any track,
after {GATEWAY_EMPTY:.0f} s taken as empty. [Accuracy](accuracy.md) describes the recordings.
The gateway's node positions contradict its signal strengths, so that column says little: three
links move strongly at about 150 s, which some methods take for a person and `auto` does not.

None of these recordings is held out. The constants of `auto`, the count margin of `skew-laplace`
and the restart threshold of `smc` were chosen with them in view.

{table(["Method", *sets, "Gateway"], rows)}

{_each_recording(errors)}
"""


def _each_recording(scores: dict[str, list]) -> str:
    truths = (sorted(DATA.glob(f"outdoor/{people}_*.truth.csv")) for people in ("one", "two"))
    names = ["walk1", *(path.name.split(".")[0] for paths in truths for path in paths)]
    rows = [
        [f"`{name}`", *(_cell(each[index]) for each in scores.values())]
        for index, name in enumerate(names)
    ]
    return (
        "The RMSE (m) on each recording. A star marks a method that found under 90% of the people, "
        "and a dash one that found nobody.\n\n"
        + table(["Recording", *(f"`{method}`" for method in scores)], rows)
    )


def _cell(score) -> str:
    return f"{score.rmse:.2f}{'' if score.found >= 0.9 else '*'}" if score.found else "-"


if __name__ == "__main__":
    print(section())
