"""The tag methods in their paper's setting, on real UWB runs and in a simulated hall."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from benchmarks.pages import table
from benchmarks.runs import DATA
from dfl_ros.evaluation.score import Score, score
from dfl_ros.files.site_file import load_site
from dfl_ros.files.track_files import read_truth
from dfl_ros.measurements import Ranges
from dfl_ros.parameters.base import Settings
from dfl_ros.radio.recording import open_recording
from dfl_ros.ranging.methods import tag_tracker
from dfl_ros.simulation.scenarios import build_tags
from dfl_ros.simulation.tags import TagSimulation
from dfl_ros.site import Site
from dfl_ros.tracks import Truth

METHODS = ("tag-wls", "tag-kf", "auto")
ANCHOR_COUNTS, PAPER_RUNS = range(2, 9), 30
TABLE_2 = {
    "tag.power": 20.0,
    "tag.exponent": 3.0,
    "tag.range_noise": 3.0,
    "tag.rss_noise": 3.0,
    "tag.range_bias": 5.0,
    "tag.rss_bias": 5.0,
    "tag.process_noise": 2.5e-3,
}
PUBLISHED = {"los_a1": 1.04, "los_b3": 0.52, "nlos_a1": 0.94, "nlos_b3": 0.64}  # m
WILD = 0.5  # m from the running median of an anchor's ranges
HALL_SEEDS, HALL_SECONDS = range(100, 105), 30.0
HALLS = {
    "clear paths": {"blocked": 0, "wild": 0},
    "15% blocked, 2% wild (the default)": {},
    "the same with 4 anchors": {"nodes": 4},
    "40% blocked, 10% wild": {"blocked": 0.4, "wild": 0.1},
    "one round a second": {"rate": 1},
    "RSS alone, path loss unknown": {"measures": "rss"},
}


def section() -> str:
    return "\n\n".join(["## Tags by range and RSS", _paper(), _real(), _hall()]) + "\n"


def _scores(
    site: Site, ranges: Iterable[Ranges], truth: Truth, method: str, given: dict | None = None
) -> tuple[Score, Score | None]:
    """As it runs, and smoothed where the method can be."""
    smooth = method != "tag-wls"
    tracker = tag_tracker(site, Settings({"method": method, **(given or {})}), smooth)
    causal = score([update for batch in ranges for update in tracker.update(batch)], truth)
    return causal, score(tracker.smoothed(), truth) if smooth else None


def _pooled(scores: Sequence[Score]) -> float:
    return float(np.sqrt(np.mean(np.concatenate([each.errors for each in scores]) ** 2)))


def _paper() -> str:
    errors = {method: [] for method in METHODS}
    runs = [build_tags("tag-square", seed, nodes=ANCHOR_COUNTS[-1]) for seed in range(PAPER_RUNS)]
    for count in ANCHOR_COUNTS:
        heard = [(*_first_anchors(run, count), run.truth()) for run in runs]
        for method in METHODS:
            given = None if method == "auto" else TABLE_2
            scores = [_scores(*each, method, given)[0] for each in heard]
            errors[method].append(_pooled(scores))
    rows = [[f"`{name}`", *(f"{error:.2f}" for error in each)] for name, each in errors.items()]
    wls, kf = errors["tag-wls"], errors["tag-kf"]
    claims = {
        "The filter beats WLS at every anchor count": all(np.less(kf, wls)),
        "WLS improves with each further anchor": all(b < a for a, b in pairwise(wls)),
        "The filter improves with each further anchor": all(b < a for a, b in pairwise(kf)),
    }
    verdicts = [[claim, "holds" if holds else "fails"] for claim, holds in claims.items()]
    return f"""### The paper's Table 2 (simulated)

RMSE in metres over {PAPER_RUNS} runs of the scenario `tag-square`: the first N anchors of Table 1
round 30 × 30 m, noise of 3 m and 3 dB, and every path biased by up to 5 m and 5 dB. `tag-wls` and
`tag-kf` are told these values, the path loss and q = 0.0025 m²/s³, as in the paper; `auto` is told
nothing. All know the area, which settles the mirror image at N = 2, and none knows the start. The
paper gives its route and results only as figures, so the route is ours and we check its claims.

{table(["Anchors", *map(str, ANCHOR_COUNTS)], rows)}

{table(["The paper's claim", "Here"], verdicts)}"""


def _first_anchors(run: TagSimulation, count: int) -> tuple[Site, list[Ranges]]:
    """Every count sees the same biases and noise, or chance would hide what an anchor adds."""
    site = Site.from_positions(run.site.positions[:count], area=run.site.area)
    return site, [Ranges(*(part[:count] for part in vars(each).values())) for each in run.ranges()]


def _real() -> str:
    heading = "### Real UWB runs"
    folder = DATA / "uwb"
    if not folder.is_dir():
        return f"{heading}\n\nNot run: the recordings are absent. Set `DFL_DATA`."
    results: dict[str, list[Score]] = {}
    lags, wild_shares, inside_without_lag = [], [], []
    for name in PUBLISHED:
        site = load_site(folder / name / "site.yaml")
        truth = read_truth(folder / name / "truth.csv")
        ranges = list(open_recording(folder / name / "ranges.csv", site).ranges())
        for method in METHODS:
            causal, smoothed = _scores(site, ranges, truth, method)
            results.setdefault(f"`{method}`", []).append(causal)
            if smoothed:
                results.setdefault(f"`{method} --smooth`", []).append(smoothed)
        tame, share = _without_wild(ranges)
        tamed = _scores(site, [tame], truth, "tag-kf")[0]
        results.setdefault("`tag-kf`, wild ranges removed beforehand", []).append(tamed)
        wild_shares.append(share)
        lags.append(_lag(site, tame, truth))
        shifted = replace(truth, times=truth.times + lags[-1])
        inside_without_lag.append(_scores(site, ranges, shifted, "auto")[0].inside)
    published = list(PUBLISHED.values())
    rows = [["Published", *(f"{error:.2f}" for error in published), "1"]]
    for label, scores in results.items():
        ratio = np.mean(np.divide([each.rmse for each in scores], published))
        rows.append([label, *(f"{s.rmse:.2f} ({s.median:.2f})" for s in scores), f"{ratio:.2f}"])
    auto = results["`auto`"]
    details = [
        ["Tag found", *(f"{each.found:.0%}" for each in auto)],
        ["Median area of the 95% ellipse (m²)", *(f"{each.ellipse_area:.2f}" for each in auto)],
        ["Truth inside it", *(f"{each.inside:.0%}" for each in auto)],
        ["Lag of the ranges behind the truth (s)", *(f"{lag:.2f}" for lag in lags)],
        ["Truth inside it, if shifted by that lag", *(f"{s:.0%}" for s in inside_without_lag)],
    ]
    wild = f"{min(wild_shares):.1%} to {max(wild_shares):.1%}"
    return f"""{heading}

A tag up to 50 m from four anchors that stand within 3 m of each other, with RTK truth (ADIP
laboratory, Hanyang University, github.com/cucudasluv/UWB-dataset). RMSE in metres, with the median
in brackets, all with default parameters. The published figure is the better of the authors' least
squares and their UWB + IMU filter. `auto` has one set of constants for these runs and the simulated
ones, but it was developed with these runs at hand, so they are not an independent test.

{table(["Method", *PUBLISHED, "Mean ratio to published"], rows)}

The paper's methods fail here because they believe every range. Of each run's ranges, {wild}
are wild, over {WILD} m from their anchor's running median. With anchors so close together, one such
range throws the bearing far off.

{table(["`auto`", *PUBLISHED], details)}

The ellipses hold the truth too seldom on these runs, in part because ranges and truth disagree in
time. The lag is the slope of the ranges' errors against their rate of change. No other figure here
is corrected for it."""


def _without_wild(batches: Sequence[Ranges]) -> tuple[Ranges, float]:
    """The run as one batch, and the share of it that was removed."""
    time, anchor, ranges, rss = (
        np.concatenate([getattr(batch, name) for batch in batches])
        for name in ("time", "anchor", "range", "rss")
    )
    kept = np.ones(len(time), dtype=bool)
    for own in anchor == np.unique(anchor)[:, None]:
        kept[own] = np.abs(ranges[own] - median_filter(ranges[own], 15, mode="nearest")) < WILD
    tags = batches[0].tag[:1] * int(kept.sum())
    return Ranges(time[kept], tags, anchor[kept], ranges[kept], rss[kept]), 1 - kept.mean()


def _lag(site: Site, ranges: Ranges, truth: Truth) -> float:
    """τ (s) of the least-squares fit range - distance = offset - τ d(distance)/dt."""
    path = np.vstack(truth.positions)

    def distance(times: np.ndarray) -> np.ndarray:
        at = np.column_stack([np.interp(times, truth.times, xs, np.nan, np.nan) for xs in path.T])
        flat = np.linalg.norm(at - site.positions[ranges.anchor], axis=1)
        return np.hypot(flat, site.heights[ranges.anchor] - site.tag_height)

    rate = distance(ranges.time + 0.5) - distance(ranges.time - 0.5)
    known = np.isfinite(rate)
    return -float(np.polyfit(rate[known], (ranges.range - distance(ranges.time))[known], 1)[0])


def _hall() -> str:
    rows = []
    for label, options in HALLS.items():
        runs = [
            build_tags("tag-hall", seed, duration=HALL_SECONDS, **options) for seed in HALL_SEEDS
        ]
        causal, smoothed = zip(
            *(_scores(run.site, run.ranges(), run.truth(), "auto") for run in runs), strict=True
        )
        median = np.median(np.concatenate([each.errors for each in causal]))
        inside = np.mean([each.inside for each in causal])
        figures = (_pooled(causal), median, _pooled(smoothed))
        rows.append([label, *(f"{each:.2f}" for each in figures), f"{inside:.0%}"])
    titles = ["Conditions", "RMSE (m)", "Median (m)", "Smoothed RMSE (m)", "Inside 95% ellipse"]
    return f"""### `auto` in a hall (simulated)

The scenario `tag-hall`: two tags in 20 × 14 m, and six anchors at different heights that are heard
in turn ten times a second. {len(HALL_SEEDS)} runs of {HALL_SECONDS:.0f} s, on seeds that played
no part in the design.

{table(titles, rows)}"""


if __name__ == "__main__":
    print(section(), end="")
