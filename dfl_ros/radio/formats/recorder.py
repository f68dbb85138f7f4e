"""Our own recording format: what the bridge received, with times, only ever appended to.

A line `dfl_ros recording 2`, a line of JSON with the site's ids, then a record for each batch:
the mark `\\xd1DFL`, a byte (0 for reports, 1 for a regrouped cycle), a uint32 length, and that many
bytes of zlib, whose checksum guards them. Unpacked, each row is a float64 time, a uint16 node
index, an int32 channel and N float32 levels. All is little-endian.

Version 2 adds records of kind 2, each with one of the tracker's notes (`live/notes.py`). With a
limit on its size, the JSON of each file also names the series that it is part of.
"""

import json
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from glob import escape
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

MAGIC, VERSION = b"dfl_ros recording ", 2
PARTS = 10  # into which a recording with a limit is cut
_REPORTS, _CYCLE, _NOTE = range(3)
_MARK = b"\xd1DFL"
_RECORD = struct.Struct("<4sBI")
_MOST_RECORD_BYTES = 1 << 27


def _row_type(node_count: int) -> np.dtype:
    fields = [("time", "<f8"), ("node", "<u2"), ("channel", "<i4"), ("rss", "<f4", (node_count,))]
    return np.dtype(fields)


class Recorder:
    """Hands each batch to the system at once, so a kill loses nothing that was written.

    It never overwrites: if walk.dfl exists it writes walk-2.dfl, and ``path`` says so. With a
    ``limit`` (bytes) it goes on in a new file now and then, and deletes the oldest files of the
    series, also those of earlier runs. Files that were recorded without a limit are never deleted.
    """

    def __init__(self, path: FilePath, site: Site, limit: float = 0) -> None:
        self._rows, self._first = _row_type(site.node_count), Path(path)
        self._limit = 0 if self._first.is_char_device() else limit
        ids = [name if isinstance(name, str) else int(name) for name in site.ids]
        self._series = {"series": self._first.name} if limit else {}
        self._header = MAGIC + f"{VERSION}\n{json.dumps({**self._series, 'ids': ids})}\n".encode()
        self._file = -1
        self._open()
        with suppress(DflError):  # a full disk is told by `write`, which tries again
            self._append(b"")

    def write(self, batch: Packets | Cycle) -> None:
        """On a full disk this raises DflError and the file stays whole; later calls try again."""
        if self._limit and self._batch_bytes > self._limit / PARTS:
            self._open()
        rows = np.empty(len(batch.time), self._rows)
        rows["time"], rows["channel"], rows["rss"] = batch.time, batch.channel, batch.rss
        rows["node"] = batch.tx if isinstance(batch, Cycle) else batch.reporter
        most = _MOST_RECORD_BYTES // 2 // rows.itemsize
        for start in range(0, len(rows), most):
            packed = zlib.compress(rows[start : start + most].tobytes(), 1)
            kind = _CYCLE if isinstance(batch, Cycle) else _REPORTS
            self._append(_RECORD.pack(_MARK, kind, len(packed)) + packed)
            self._batch_bytes += len(packed)

    def write_note(self, note: bytes) -> None:
        packed = zlib.compress(note, 1)
        self._append(_RECORD.pack(_MARK, _NOTE, len(packed)) + packed)

    def close(self) -> None:
        file, self._file = self._file, -1
        if file >= 0:
            with suppress(OSError):
                os.fsync(file)
            with suppress(OSError):
                os.close(file)

    def _open(self) -> None:
        try:
            older = self._parts() if self._limit else {}
            self._older = [(older[n], older[n].stat().st_size) for n in sorted(older)]
            path, file = _create(self._first, max(older, default=0) + 1)
        except OSError as error:
            raise DflError(f"cannot be written: {error.strerror}", self._first) from error
        if self._file >= 0:
            os.close(self._file)  # without waiting for the disk, as packets keep coming
        self.path, self._file, self._size, self._batch_bytes = path, file, 0, 0

    def _parts(self) -> dict[int, Path]:
        """The files of the series by number. The start of a file says whether it is one."""
        first, parts = self._first, {}
        start = MAGIC + f"{VERSION}\n{json.dumps(self._series)[:-1]}".encode()
        for path in first.parent.glob(f"{escape(first.stem)}*{escape(first.suffix)}"):
            number = path.name.removeprefix(first.stem).removesuffix(first.suffix)[1:] or "1"
            if number.isdecimal() and path == _numbered(first, int(number)):
                with suppress(OSError), open(path, "rb") as file:
                    if file.read(len(start)) == start:
                        parts[int(number)] = path
        return parts

    def _make_room(self, needed: int) -> None:
        while self._older and sum(size for _, size in self._older) + needed > self._limit:
            self._older[0][0].unlink(missing_ok=True)
            del self._older[0]

    def _append(self, record: bytes) -> None:
        data = record if self._size else self._header + record
        try:
            self._make_room(self._size + len(data))
            done = 0
            while done < len(data):
                done += os.write(self._file, data[done:])
        except OSError as error:
            with suppress(OSError):
                os.ftruncate(self._file, self._size)
            raise DflError(f"cannot be written: {error.strerror}", self.path) from error
        self._size += len(data)


def _numbered(path: Path, number: int) -> Path:
    return path if number == 1 else path.with_name(f"{path.stem}-{number}{path.suffix}")


def _create(path: Path, first_number: int) -> tuple[Path, int]:
    if path.is_char_device() or path.is_dir():
        return path, os.open(path, os.O_WRONLY | os.O_NOCTTY)
    for name in (_numbered(path, number) for number in count(first_number)):
        with suppress(FileExistsError):
            return name, os.open(name, os.O_WRONLY | os.O_CREAT | os.O_EXCL | os.O_APPEND, 0o666)
    raise AssertionError


def _header(source: Source) -> tuple[list[NodeId], int]:
    """The ids, and the header's length in bytes."""
    title, _, rest = source.head.partition(b"\n")
    line = rest.partition(b"\n")[0]
    version = title[len(MAGIC) : len(MAGIC) + 10].decode("ascii", "replace")
    if version not in ("1", str(VERSION)):
        cause = f"is a version {version!r} recording; this dfl_ros reads 1 and {VERSION}"
        raise DflError(cause, source.path)
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        ids = json.loads(line)["ids"]
        if isinstance(ids, list) and len(ids) <= MAX_NODES:
            return [each if isinstance(each, int) else str(each) for each in ids], (
                len(title) + len(line) + 2
            )
    raise DflError("the recording's header is damaged", source.path)


def may_hold_notes(source: Source) -> bool:
    return source.head.startswith(MAGIC + f"{VERSION}\n".encode())


def read_records(source: Source, site: Site) -> Iterator[Packets | Cycle | bytes]:
    """Batches, and the tracker's notes as they were written."""
    ids, start = _header(source)
    if list(map(id_key, ids)) != list(map(id_key, site.ids)):
        raise DflError(
            f"was recorded with the {len(ids)} nodes {list_ids(ids)}, "
            f"but the site has the {site.node_count} nodes {list_ids(site.ids)}",
            source.path,
        )
    yield from _records(source, start, _row_type(len(ids)))


def _records(source: Source, start: int, row_type: np.dtype) -> Iterator[Packets | Cycle | bytes]:
    """After damage, such as a power cut leaves, it reads on from the next mark."""
    data, at, unread = b"", start, -start
    chunks = source.chunks()
    while True:
        chunk = next(chunks, b"")
        data, unread = data + chunk, unread + len(chunk)
        while 0 <= (mark := data.find(_MARK, at)) <= len(data) - _RECORD.size:
            _, kind, size = _RECORD.unpack_from(data, mark)
            stop = mark + _RECORD.size + size
            if chunk and stop > len(data) and size <= _MOST_RECORD_BYTES:
                break
            record = _unpack(kind, memoryview(data)[mark + _RECORD.size : stop], row_type)
            at = mark + 1 if record is None else stop
            if record is not None:
                unread -= stop - mark
                yield record
        if not chunk:
            break
        data, at = data[mark if mark >= 0 else max(at, len(data) - len(_MARK)) :], 0
    if unread > 0:
        source.warn(f"skipped {unread} bytes that are damaged or cut off")


def _unpack(kind: int, packed: memoryview, row_type: np.dtype) -> Packets | Cycle | bytes | None:
    unpacker = zlib.decompressobj()
    with suppress(zlib.error, ValueError):
        raw = unpacker.decompress(packed, _MOST_RECORD_BYTES)
        if raw and unpacker.eof and not unpacker.unused_data and kind <= _NOTE:
            return raw if kind == _NOTE else _batch(kind, np.frombuffer(raw, row_type))
    return None


def _batch(kind: int, rows: np.ndarray) -> Packets | Cycle:
    time, node, rss = rows["time"].copy(), rows["node"].astype(np.intp), rows["rss"].copy()
    if kind == _CYCLE:
        return Cycle(int(rows["channel"][0]), time, node, rss)
    return Packets(time, node, rows["channel"].astype(np.intp), rss)


READER = Reader(
    "dfl recording",
    lambda source: source.head.startswith(MAGIC),
    lambda source, site: (r for r in read_records(source, site) if not isinstance(r, bytes)),
    node_ids=lambda source: _header(source)[0],
)
