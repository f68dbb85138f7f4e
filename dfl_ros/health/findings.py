"""Turns a survey of the radios into findings, each with what to do about it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dfl_ros.files.ids import list_ids
from dfl_ros.health.census import Survey
from dfl_ros.health.layout import LayoutTest, pair_levels
from dfl_ros.health.unlisted_walls import WALL_ADVICE, unlisted_wall
from dfl_ros.models.baseline import Baseline
from dfl_ros.radio.protocol import multispin
from dfl_ros.site import NodeId, Site

FAULT, WARNING, NOTE = "fault", "warning", "note"
HIGH_LOSS = 0.2
WEAK_DBM = -90.0
# Shares of restless links: real quiet rooms reach 1%, a real garden 3%, and a walker 7 to 21%.
RESTLESS_SHARE, MOVING_SHARE = 0.04, 0.07
_ENOUGH_ROUNDS = 10  # to speak of loss
_SILENT_SECONDS, _SILENT_ROUNDS = 3.0, 10
_FROZEN_SECONDS, _FROZEN_ROUNDS = 20.0, 50
_SLOW_ROUND = 1.0  # s
_LONG_PAUSE = 2.0  # s between scans, in which a walker is lost
_MANY_WEAK = 0.25


@dataclass(frozen=True)
class Finding:
    """A fault spoils tracking, a warning weakens it, and a note is good to know."""

    level: str
    problem: str
    advice: str

    def __str__(self) -> str:
        return f"{self.level}: {self.problem}. {self.advice}."


def findings(survey: Survey, links: Baseline) -> list[Finding]:
    found = [
        *_node_findings(survey, links),
        *_layout_findings(survey, links),
        *_channel_findings(survey, links),
        *_link_findings(survey, links),
        *_timing_findings(survey),
    ]
    return worst_first(found)


def worst_first(found: list[Finding]) -> list[Finding]:
    return sorted(found, key=lambda finding: (FAULT, WARNING, NOTE).index(finding.level))


def quiet_findings(survey: Survey, seconds: float | None) -> Iterator[Finding]:
    """Whether the first ``seconds`` were as quiet as an empty room. None asks how many were."""
    windows = [
        (start - survey.start, end - survey.start, share)
        for start, end, share in survey.movement.windows
        if seconds is None or (start + end) / 2 - survey.start < seconds
    ]
    restless = [window for window in windows if window[2] > RESTLESS_SHARE]
    first = restless[0][0] if restless else 0.0
    shorter = f"--empty {0.8 * first:.0f}" if first >= 5 else ""
    if seconds is None and restless:
        advice = "Record at least 10 s of the empty area, and name it with --empty"
        advice = f"If nobody was there before, use {shorter}" if shorter else advice
        yield Finding(NOTE, f"movement starts at {first:.0f} s", advice)
    elif seconds and restless:
        share = max(window[2] for window in restless)
        what = "something moved" if share > MOVING_SHARE else f"{share:.0%} of links were restless"
        yield Finding(
            FAULT if share > MOVING_SHARE else WARNING,
            f"the empty period was not quiet: {what} between {first:.0f} and "
            f"{min(restless[-1][1], seconds):.0f} s",
            "Take it again with nobody in or near the area, and doors, fans and trees still"
            + (shorter and f", or use {shorter}"),
        )
    elif seconds and not windows:
        problem = "the empty period is too short to tell whether it was quiet"
        yield Finding(NOTE, problem, "Record 10 s or more of it")


def baseline_findings(empty: Baseline, links: Baseline, site: Site) -> Iterator[Finding]:
    """Whether a separate recording of the empty area covers what is heard now."""
    if lacking := sorted(set(links.channels) - set(empty.channels)):
        problem = f"the empty recording lacks {_named('channel', lacking)}"
        yield Finding(FAULT, problem, "Record it again with the same radios and format")
    before, now = (np.isfinite(pair_levels(each)).any(axis=0) for each in (empty, links))
    if absent := [site.ids[node] for node in np.flatnonzero(now & ~before)]:
        problem = f"the empty recording lacks {_named('node', absent)}"
        yield Finding(WARNING, problem, "Record it again with all nodes on")


def _node_findings(survey: Survey, links: Baseline) -> Iterator[Finding]:
    sent, received = links.count.sum(axis=(0, 2)), links.count.sum(axis=(0, 1))
    losses, rounds = survey.losses(links), max(survey.round_seconds, survey.burst_pause / 2)
    unchanged = survey.end - survey.last_change
    frozen_after = max(
        min(_FROZEN_SECONDS, 0.8 * survey.duration),
        _FROZEN_ROUNDS * rounds,
        10 * float(np.median(unchanged)),
    )
    deaf, mute, lossy = [], [], []
    for node, name in enumerate(survey.site.ids):
        last = survey.traffic.last_heard[node]
        if not sent[node] and not received[node]:
            advice = "Check its power, and that it was flashed with this id and these channels"
            yield Finding(FAULT, f"node {name} is dead: it was never heard", advice)
        elif survey.end - last > max(_SILENT_SECONDS, _SILENT_ROUNDS * rounds):
            problem = f"node {name} fell silent at {last - survey.start:.0f} s"
            yield Finding(FAULT, problem, "Check its battery or cable")
        elif not received[node]:
            deaf.append(name)
        elif not sent[node]:
            mute.append(name)
        elif unchanged[node] > frozen_after:
            problem = f"node {name}'s levels have not changed in the last {unchanged[node]:.0f} s"
            advice = "It may be dead while the logger repeats its old values; check its power"
            yield Finding(FAULT, problem, advice)
        elif losses[node] > HIGH_LOSS and max(survey.cycles.values()) >= _ENOUGH_ROUNDS:
            lossy.append(node)
    if deaf:
        advice = "Unless that is by design, move the listener nearer, or replace the node"
        yield Finding(WARNING, f"no level at {_named('node', deaf)} was reported", advice)
    if mute:
        advice = "Unless that is by design, check the antenna, and move it away from metal"
        yield Finding(WARNING, f"no other node hears {_named('node', mute)}", advice)
    if lossy:
        who = _named("node", [survey.site.ids[node] for node in lossy])
        advice = "Put the listener in the middle, high up and away from USB 3 ports and Wi-Fi"
        yield Finding(WARNING, f"{losses[lossy].mean():.0%} of packets from {who} are lost", advice)


def _named(kind: str, names: Sequence[NodeId]) -> str:
    return f"{kind}{'s' * (len(names) > 1)} {list_ids(names)}"


def _layout_findings(survey: Survey, links: Baseline) -> Iterator[Finding]:
    site = survey.site
    if np.isnan(site.positions).any():
        yield Finding(NOTE, "the nodes' places were not checked", "Name the site with --site")
        return
    test = LayoutTest(site, pair_levels(links))
    if not test.is_possible:
        problem = "too few links were heard to check the nodes' places"
        yield Finding(NOTE, problem, "Compare each node's label with the site yourself")
        return
    for first, second, clear in test.undo_swaps():
        yield Finding(
            FAULT if clear else WARNING,
            f"nodes {site.ids[first]} and {site.ids[second]} {'seem' if clear else 'may be'} "
            "swapped: the signal strengths fit better with their places exchanged",
            "Read the labels on those two and their neighbours, and correct the site",
        )
    if misplaced := test.misplaced_node():
        node, (x, y) = misplaced
        problem = f"node {site.ids[node]}'s signal strengths put it near ({x:.0f}, {y:.0f})"
        yield Finding(FAULT, problem, "Measure its place again, and correct the site")
    elif test.ignores_distance():
        yield Finding(
            WARNING,
            "signal strengths do not fall with the site's distances",
            "Check that the site is this network's layout, with each id in its place",
        )
    elif wall := unlisted_wall(site.with_positions(test.positions), pair_levels(links)):
        yield Finding(WARNING, wall, WALL_ADVICE.capitalize())


def _channel_findings(survey: Survey, links: Baseline) -> Iterator[Finding]:
    if len(links.channels) == 1 and links.channels[0] in multispin.CHANNELS:
        problem = "only one channel is used"
        yield Finding(NOTE, problem, "With multi-Spin indoors, flash four, such as 11 16 21 26")
    losses = survey.channel_losses(links)
    for channel, loss in zip(links.channels, losses, strict=True):
        if loss > losses.min() + HIGH_LOSS and max(survey.cycles.values()) >= _ENOUGH_ROUNDS:
            problem = f"channel {channel} loses {loss:.0%} of levels, the best {losses.min():.0%}"
            yield Finding(WARNING, problem, "Wi-Fi may be on it; use 15, 20, 25 or 26 in its place")


def _link_findings(survey: Survey, links: Baseline) -> Iterator[Finding]:
    levels, ids = pair_levels(links), survey.site.ids
    possible = np.outer(links.count.any(axis=(0, 2)), links.count.any(axis=(0, 1)))
    pairs = np.triu(possible | possible.T, 1)
    first, second = np.nonzero(pairs & ~(levels >= WEAK_DBM))
    if len(first):
        names = list_ids(f"{ids[a]}–{ids[b]}" for a, b in zip(first, second, strict=True))
        yield Finding(
            WARNING if len(first) > _MANY_WEAK * pairs.sum() else NOTE,
            f"{len(first)} of {pairs.sum()} links are weak, below {WEAK_DBM:.0f} dBm or unheard "
            f"({names})",
            "They add little; move their nodes clear of metal and walls, or add nodes between",
        )


def _timing_findings(survey: Survey) -> Iterator[Finding]:
    if pause := survey.burst_pause:
        problem = f"the radios scan in bursts, {pause:.1f} s apart"
        advice = "People are seen only during a scan; to follow walkers, scan more often"
        yield Finding(WARNING if pause > _LONG_PAUSE else NOTE, problem, advice)
    if not survey.rhythm.in_turn:
        problem = "the radios do not send in turn"
        yield Finding(NOTE, problem, "A packet that no node heard cannot be counted as lost")
    if outages := survey.outages:
        gaps = len(outages)
        problem = f"no data came for {sum(outages):.0f} s, in {gaps} gap{'s' * (gaps > 1)}"
        yield Finding(WARNING, problem, "Check the listener's cable, and turn USB autosuspend off")
    if survey.round_seconds > _SLOW_ROUND:
        problem = f"a round of all channels takes {survey.round_seconds:.1f} s"
        yield Finding(WARNING, problem, "Use fewer channels, or split the area into zones")
    if survey.synchronizer.jumps:
        problem = "the clock jumps back"
        yield Finding(WARNING, problem, "Tracks start anew there; split the recording at the jump")
