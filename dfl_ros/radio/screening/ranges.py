"""Judges the start of a recording of ranges against its site."""

from collections.abc import Iterable, Iterator

import numpy as np

from dfl_ros.errors import DflError
from dfl_ros.files.text.source import Source
from dfl_ros.measurements import Ranges
from dfl_ros.radio.screening.fillers import without_filler_ranges
from dfl_ros.radio.screening.mixtures import look_for_tags
from dfl_ros.radio.screening.range_fit import RangeFit
from dfl_ros.site import Site

_SAMPLE_RANGES, _SAMPLE_SECONDS = 2000, 20.0


def screen_ranges(batches: Iterable[Ranges], site: Site, source: Source) -> Iterator[Ranges]:
    batches = without_filler_ranges(batches, source)
    sample: list[Ranges] = []
    size = 0
    for batch in batches:
        sample.append(batch)
        size += len(batch.time)
        if size >= _SAMPLE_RANGES and batch.time[0] - sample[0].time[0] >= _SAMPLE_SECONDS:
            break
        if size >= 50 * _SAMPLE_RANGES:
            break
    if size and not look_for_tags(sample, source):
        _look_at_fit(sample, site, source)
    yield from sample
    yield from batches


def _look_at_fit(sample: list[Ranges], site: Site, source: Source) -> None:
    time, anchor, ranges = (
        np.concatenate([getattr(batch, name) for batch in sample])
        for name in ("time", "anchor", "range")
    )
    fit = RangeFit(site, time, [tag for batch in sample for tag in batch.tag], anchor, ranges)
    if not fit.is_possible or fit.fits():
        return
    problem = f"the ranges don't fit the anchors, by {fit.residual():.1f} m"
    if unit := fit.better_unit():
        raise DflError(
            f"{problem}, but would as {'feet' if unit == 'ft' else unit}; if that is their unit, "
            f"name the column range_{unit}, or use {source.flag(f'range_{unit}')}",
            source.path,
        )
    source.doubt(f"{problem}; check the anchors' ids and places, and that all lengths are metres")
