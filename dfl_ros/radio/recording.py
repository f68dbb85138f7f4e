"""Opens a recording in any known format, recognised from its content."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import entry_points
from itertools import chain
from typing import Any, cast

import numpy as np

from dfl_ros.errors import DflError, printable
from dfl_ros.files.atomic import FilePath
from dfl_ros.files.ids import id_key, sorted_ids
from dfl_ros.files.site_checks import check_site_for_links
from dfl_ros.files.tables.header import missing_columns, why_no_header
from dfl_ros.files.tables.json_lines import json_titles
from dfl_ros.files.text.source import Source
from dfl_ros.measurements import Cycle, Packets, Ranges
from dfl_ros.radio.formats import bag, recorder
from dfl_ros.radio.formats.logs import link_matrix, port_captures, report_logs, spin_table, tag_log
from dfl_ros.radio.formats.reader import Reader
from dfl_ros.radio.formats.tables import layouts, range_table, rss_table
from dfl_ros.radio.formats.tables.site_ids import note_names
from dfl_ros.radio.screening.clock import running_on
from dfl_ros.radio.screening.screen import screen_levels, screen_ranges
from dfl_ros.radio.several_files import Part, read_parts
from dfl_ros.radio.sync.synchronizer import Synchronizer
from dfl_ros.site import Site

__all__ = ["Reader", "Recording", "Source", "open_recording", "register_reader"]

ENTRY_POINTS = "dfl_ros.readers"
_BUILT_IN = (  # in the order in which they are tried
    layouts.RSS_READER,
    recorder.READER,
    bag.RANGE_READER,
    bag.RSS_READER,
    port_captures.ESP32_READER,
    port_captures.SPIN_READER,
    report_logs.GATEWAY_READER,
    report_logs.LISTENER_READER,
    tag_log.READER,
    layouts.RANGE_READER,
    layouts.LINKS_READER,
    layouts.ANCHORS_READER,
    spin_table.READER,
    link_matrix.READER,
)
_registered: dict[str, Reader] = {}


class Recording:
    """Each call of ``batches``, ``cycles`` or ``ranges`` reads the files afresh."""

    def __init__(self, parts: Sequence[Part], site: Site) -> None:
        self._parts, self.sources = parts, [source for source, _ in parts]
        self._source, reader = parts[0]
        self.path, self.site = self._source.path, site
        self.kind, self.format = reader.kind, reader.name

    @property
    def progress(self) -> float:
        """How much has been read, from 0 to 1."""
        return sum([source.progress for source in self.sources]) / len(self.sources)

    @property
    def warnings(self) -> list[str]:
        """What was skipped or assumed; complete once the recording has been read."""
        return [text for source in self.sources for text in source.warnings]

    @property
    def doubts(self) -> list[str]:
        """Those of the warnings that spoil tracking."""
        return [text for source in self.sources for text in source.doubts]

    @property
    def columns(self) -> str:
        """For a table that has been read, which column was taken for what."""
        return self._source.header

    def log_warnings(self) -> None:
        for source in self.sources:
            source.log_warnings()

    def batches(self) -> Iterator[Packets | Cycle]:
        """The data as stored, about one radio cycle at a time, without a logger's fillers."""
        return screen_levels(self._read("rss"), self.site.node_count, self._source)

    def cycles(self) -> Iterator[Cycle]:
        """Transmissions with their own times and true channels."""
        if all(reader.rows for _, reader in self._parts):  # grouped rows are valid and in order
            return cast(Iterator[Cycle], self.batches())
        return running_on(self._synchronized(), self._source)

    def ranges(self) -> Iterator[Ranges]:
        batches = running_on(self._read("ranges"), self._source)
        return screen_ranges(batches, self.site, self._source)

    def _synchronized(self) -> Iterator[Cycle]:
        synchronizer = Synchronizer(self.site.node_count)
        for batch in self.batches():
            yield from synchronizer.push(batch)
        yield from synchronizer.flush()
        if dropped := synchronizer.late + synchronizer.rejected:
            self._source.warn(f"dropped {dropped} packets that were out of order or malformed")

    def _read(self, kind: str) -> Iterator[Any]:
        for source, reader in self._parts:
            if kind != reader.kind:
                holds = {"rss": "signal strengths between nodes", "ranges": "ranges to tags"}
                raise DflError(f"holds {holds[reader.kind]}, not {holds[kind]}", source.path)
            source.restart()
        batch = None
        try:
            for batch in read_parts(self._parts, self.site):
                yield batch
        except DflError as error:
            blamed = next((each for each in self.sources if each.path == error.path), None)
            if blamed and blamed.choice and blamed.choice not in error.cause:
                raise DflError(f"{error.cause} ({blamed.choice})", error.path, error.line) from None
            raise
        for source in self.sources:
            source.progress = 1.0
        if batch is None:
            raise self._source.nothing_found("holds no measurements")


def open_recording(
    path: FilePath | Sequence[FilePath],
    site: Site | None,
    columns: Mapping[str, str] | None = None,
) -> Recording:
    """One file, or the files of one run. ``columns`` gives a table's titles by column name.

    Without a site, the nodes are those that the recording names, at unknown (NaN) places.
    """
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    if not paths:
        raise DflError("a recording needs at least one file")
    sources = [Source(each, columns, "") for each in paths]
    note_names(sources)
    parts = [(source, _recognise(source, len(paths) > 1)) for source in sources]
    if site is None:
        site = _unplaced_site(parts)
    elif parts[0][1].kind == "rss" and np.isfinite(site.positions).all():
        check_site_for_links(site)
    for source, reader in parts:
        if columns and not reader.rows:
            source.warn(f"is no table with a header ({reader.name}), so --column was not used")
    return Recording(parts, site)


def _unplaced_site(parts: Sequence[Part]) -> Site:
    found = []
    for source, reader in parts:
        if reader.node_ids is None:
            cause = f"this format ({reader.name}) can only be read with a site"
            raise DflError(cause, source.path)
        found.append(reader.node_ids(source))
    names = {id_key(name): str(name) for name in chain(*found)}
    ids = tuple(found[0] if len(found[0]) == len(names) else sorted_ids(names.values()))
    if not ids:
        raise parts[0][0].nothing_found("holds no measurements")
    ids = tuple(printable(name) if isinstance(name, str) else name for name in ids)
    return Site.from_positions(np.full((len(ids), 2), np.nan), ids=ids)


def register_reader(reader: Reader) -> None:
    """Adds a format, which is tried before the built-in ones. Its name replaces an equal one."""
    if not isinstance(reader, Reader) or reader.kind not in ("rss", "ranges"):
        raise DflError('a reader must be a dfl_ros Reader of kind "rss" or "ranges"')
    _registered[reader.name] = reader


def _recognise(source: Source, is_part: bool) -> Reader:
    for reader in (*reversed(_registered.values()), *_installed_readers(source)):
        try:
            if reader.recognises(source):
                return reader
        except DflError:
            raise
        except Exception as error:  # a plug-in must not make other formats unreadable
            source.warn(f"the reader {reader.name} failed to look at it: {error!r}")
    for reader in (*_BUILT_IN, *layouts.PART_READERS * is_part):
        if reader.recognises(source):
            return reader
    source.require_text()
    if re.match(rb'\s*(\[\s*)?\{\s*"', source.head) and not json_titles(source):
        raise DflError("is not JSON Lines; write one object on each line", source.path)
    # A table that lacks a column deserves to be told which.
    nearest = [
        (("range" in found[0].places, len(found[0].places)), columns)
        for columns in (rss_table.COLUMNS, range_table.COLUMNS)
        if (found := missing_columns(source, columns))
    ]
    if nearest:
        raise why_no_header(source, max(nearest, key=lambda each: each[0])[1])
    raise DflError(
        "is in no known format; a table needs a header such as time,tx,rx,channel,rss or "
        "time,tag,anchor,range,rss, or else --column NAME=NUMBER for each column",
        source.path,
    )


def _installed_readers(source: Source) -> Iterator[Reader]:
    """Those that other packages offer as entry points. A broken one must not stop the rest."""
    for point in entry_points(group=ENTRY_POINTS):
        try:
            reader = point.load()
        except Exception as error:
            reader = error
        if isinstance(reader, Reader):
            yield reader
        else:
            source.warn(f"the reader plug-in {point.name} is not a Reader: {reader!r}")
