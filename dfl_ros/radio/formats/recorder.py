"""Our own recording format: what the bridge received, with times, only ever appended to.

A line `dfl_ros recording 1`, a line of JSON with the site's ids, then a record for each batch:
the mark `\\xd1DFL`, a byte (0 for reports, 1 for a regrouped cycle), a uint32 length, and that many
bytes of zlib, whose checksum guards them. Unpacked, each row is a float64 time, a uint16 node
index, an int32 channel and N float32 levels. All is little-endian.
"""

import json
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np

from dfl_ros.errors import DflError
from dfl_ros.files.atomic import FilePath
from dfl_ros.files.ids import id_key, list_ids
from dfl_ros.files.limits import MAX_NODES
from dfl_ros.files.text.source import Source
from dfl_ros.measurements import Cycle, Packets
from dfl_ros.radio.formats.reader import Reader
from dfl_ros.site import NodeId, Site

MAGIC, VERSION = b"dfl_ros recording ", 1
_MARK = b"\xd1DFL"
_RECORD = struct.Struct("<4s?I")
_MOST_RECORD_BYTES = 1 << 24


def _row_type(node_count: int) -> np.dtype:
    fields = [("time", "<f8"), ("node", "<u2"), ("channel", "<i4"), ("rss", "<f4", (node_count,))]
    return np.dtype(fields)


class Recorder:
    """Hands each batch to the system at once, so a kill loses nothing that was written.

    It never overwrites: if walk.dfl exists it writes walk-2.dfl, and ``path`` says so.
    """

    def __init__(self, path: FilePath, site: Site) -> None:
        self._rows = _row_type(site.node_count)
        ids = [name if isinstance(name, str) else int(name) for name in site.ids]
        self._header = MAGIC + f"{VERSION}\n{json.dumps({'ids': ids})}\n".encode()
        self._size = 0
        try:
            self.path, self._file = _create(Path(path))
        except OSError as error:
            raise DflError(f"cannot be written: {error.strerror}", path) from error
        with suppress(DflError):  # a full disk is told by `write`, which tries again
            self._append(b"")

    def write(self, batch: Packets | Cycle) -> None:
        """On a full disk this raises DflError and the file stays whole; later calls try again."""
        rows = np.empty(len(batch.time), self._rows)
        rows["time"], rows["channel"], rows["rss"] = batch.time, batch.channel, batch.rss
        rows["node"] = batch.tx if isinstance(batch, Cycle) else batch.reporter
        most = _MOST_RECORD_BYTES // 2 // rows.itemsize
        for start in range(0, len(rows), most):
            packed = zlib.compress(rows[start : start + most].tobytes(), 1)
            self._append(_RECORD.pack(_MARK, isinstance(batch, Cycle), len(packed)) + packed)

    def close(self) -> None:
        file, self._file = self._file, -1
        if file >= 0:
            with suppress(OSError):
                os.fsync(file)
            with suppress(OSError):
                os.close(file)

    def _append(self, record: bytes) -> None:
        data = record if self._size else self._header + record
        try:
            done = 0
            while done < len(data):
                done += os.write(self._file, data[done:])
        except OSError as error:
            with suppress(OSError):
                os.ftruncate(self._file, self._size)
            raise DflError(f"cannot be written: {error.strerror}", self.path) from error
        self._size += len(data)


def _create(path: Path) -> tuple[Path, int]:
    if path.is_char_device() or path.is_dir():
        return path, os.open(path, os.O_WRONLY | os.O_NOCTTY)
    for number in count(1):
        name = path if number == 1 else path.with_name(f"{path.stem}-{number}{path.suffix}")
        with suppress(FileExistsError):
            return name, os.open(name, os.O_WRONLY | os.O_CREAT | os.O_EXCL | os.O_APPEND, 0o666)
    raise AssertionError


def _header(source: Source) -> tuple[list[NodeId], int]:
    """The ids, and the header's length in bytes."""
    title, _, rest = source.head.partition(b"\n")
    line = rest.partition(b"\n")[0]
    version = title[len(MAGIC) : len(MAGIC) + 10].decode("ascii", "replace")
    if version != str(VERSION):
        cause = f"is a version {version!r} recording; this dfl_ros reads version {VERSION}"
        raise DflError(cause, source.path)
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        ids = json.loads(line)["ids"]
        if isinstance(ids, list) and len(ids) <= MAX_NODES:
            return [each if isinstance(each, int) else str(each) for each in ids], (
                len(title) + len(line) + 2
            )
    raise DflError("the recording's header is damaged", source.path)


def _read(source: Source, site: Site) -> Iterator[Packets | Cycle]:
    ids, start = _header(source)
    if list(map(id_key, ids)) != list(map(id_key, site.ids)):
        raise DflError(
            f"was recorded with the {len(ids)} nodes {list_ids(ids)}, "
            f"but the site has the {site.node_count} nodes {list_ids(site.ids)}",
            source.path,
        )
    for regrouped, rows in _records(source, start, _row_type(len(ids))):
        time, node, rss = rows["time"].copy(), rows["node"].astype(np.intp), rows["rss"].copy()
        if regrouped:
            yield Cycle(int(rows["channel"][0]), time, node, rss)
        else:
            yield Packets(time, node, rows["channel"].astype(np.intp), rss)


def _records(source: Source, start: int, row_type: np.dtype) -> Iterator[tuple[bool, np.ndarray]]:
    """After damage, such as a power cut leaves, it reads on from the next mark."""
    data, at, unread = b"", start, -start
    chunks = source.chunks()
    while True:
        chunk = next(chunks, b"")
        data, unread = data + chunk, unread + len(chunk)
        while 0 <= (mark := data.find(_MARK, at)) <= len(data) - _RECORD.size:
            _, regrouped, size = _RECORD.unpack_from(data, mark)
            stop = mark + _RECORD.size + size
            if chunk and stop > len(data) and size <= _MOST_RECORD_BYTES:
                break
            rows = _unpack(memoryview(data)[mark + _RECORD.size : stop], row_type)
            at = mark + 1 if rows is None else stop
            if rows is not None:
                unread -= stop - mark
                yield regrouped, rows
        if not chunk:
            break
        data, at = data[mark if mark >= 0 else max(at, len(data) - len(_MARK)) :], 0
    if unread > 0:
        source.warn(f"skipped {unread} bytes that are damaged or cut off")


def _unpack(packed: memoryview, row_type: np.dtype) -> np.ndarray | None:
    unpacker = zlib.decompressobj()
    with suppress(zlib.error, ValueError):
        raw = unpacker.decompress(packed, _MOST_RECORD_BYTES)
        if raw and unpacker.eof and not unpacker.unused_data:
            return np.frombuffer(raw, row_type)
    return None


READER = Reader(
    "dfl recording",
    lambda source: source.head.startswith(MAGIC),
    _read,
    node_ids=lambda source: _header(source)[0],
)
