"""The one place that opens input, unpacks gzip and decodes text."""

import codecs
import gzip
import io
import logging
import os
import re
import stat
import tempfile
import zlib
from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import closing
from functools import cached_property
from itertools import compress
from typing import IO

from dfl_ros.errors import DflError, printable
from dfl_ros.files import limits
from dfl_ros.files.atomic import FilePath
from dfl_ros.files.text.spelling import is_legacy, plain_text

CHUNK_BYTES = 1 << 19
HEAD_BYTES = 1 << 16
MUCH_DAMAGE = 0.1  # of the lines or frames

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GZIP = b"\x1f\x8b\x08"
_FOREIGN = {
    b"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    b"\xfd7zXZ": "packed with xz; unpack it, or pack it with gzip",
    b"BZh91AY": "packed with bzip2; unpack it, or pack it with gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or pack it with gzip",
    b"\x93NUMPY": "a NumPy array; save it as text",
    b"PAR1": "a Parquet file; save it as CSV",
    b"MATLAB ": "a MATLAB file; export it as CSV",
    b"#ROSBAG V": "a ROS 1 bag; convert it with rosbags-convert",
}
_LAST_FIELD = re.compile(r"[^\s,;|]*$")


class Source:
    """A file or folder that can be read again and again, with its progress and its warnings.

    ``columns`` gives titles by column name, as the user chose them with `--column ROLE.NAME=TITLE`.
    """

    def __init__(
        self, path: FilePath, columns: Mapping[str, str] | None = None, role: str | None = None
    ) -> None:
        self.path, self.columns, self._role = path, columns or {}, role
        self.header = ""  # which column was taken for what
        self.choice = ""  # the warning about that, if the choice could matter
        self.named: dict[str, str] = {}  # what its name says, by column, among a run's files
        self.progress = 0.0
        self.is_legacy = False  # whether text that is not UTF-8 has been met
        self._notes: dict[str, bool] = {}  # and whether each is a doubt
        self._last_line = 0
        self._skipped: dict[str, tuple[int, int]] = {}
        self._copy: IO[bytes] | None = None
        try:
            mode = os.stat(path).st_mode
            if stat.S_ISFIFO(mode):
                self._copy = self._copy_pipe()
        except OSError as error:
            raise DflError(f"cannot be read: {error.strerror or error}", path) from error
        self.is_folder = stat.S_ISDIR(mode)
        if not (self.is_folder or self._copy or stat.S_ISREG(mode)):
            raise DflError("is a device, not a file; a dongle is named with --serial", path)

    @property
    def warnings(self) -> list[str]:
        skipped = [
            f"skipped {count} line{'s' * (count > 1)} {cause} (first: line {first})"
            for cause, (count, first) in self._skipped.items()
        ]
        return [printable(f"{self.path}: {text}") for text in [*self._notes, *skipped]]

    @property
    def doubts(self) -> list[str]:
        """The warnings that spoil tracking, among them the loss of many lines."""
        skipped = sum(count for count, _ in self._skipped.values())
        is_damaged = skipped > max(MUCH_DAMAGE * self._last_line, 2)
        grave = [*self._notes.values(), *[is_damaged] * len(self._skipped)]
        return list(compress(self.warnings, grave))

    def nothing_found(self, cause: str) -> DflError:
        """An error that adds what was skipped, as that is the reason."""
        reasons = [text.removeprefix(f"{self.path}: ") for text in self.warnings]
        return DflError("; ".join([cause, *reasons]), self.path)

    def warn(self, text: str) -> None:
        self._notes[text] = False

    def doubt(self, text: str) -> None:
        """Warns of something that spoils tracking. To `dfl check` it is a fault."""
        self._notes[text] = True

    def flag(self, name: str = "NAME") -> str:
        """How the user says which column is which."""
        if self._role is None:
            return "another title"
        return f"--column {self._role}{'.' * bool(self._role)}{name}=TITLE"

    def skip(self, line: int, cause: str, count: int = 1) -> None:
        """Counts lines that were left out. ``cause`` continues "skipped 3 lines …"."""
        before, first = self._skipped.get(cause, (0, line))
        self._skipped[cause] = before + count, min(first, line)

    def warn_of_code_page(self, names: Iterable[object]) -> None:
        if self.is_legacy and (odd := [name for name in map(str, names) if not name.isascii()]):
            self.warn(f"is not UTF-8, so names such as {odd[0][:40]} were read as Windows-1252")

    def log_warnings(self) -> None:
        for warning in self.warnings:
            logging.getLogger("dfl_ros").warning("warning: %s", warning)

    def restart(self) -> None:
        """Forgets the counts of an earlier reading."""
        self.progress = 0.0
        self._skipped.clear()

    @cached_property
    def head(self) -> bytes:
        """The first bytes, unpacked; none for a folder."""
        if self.is_folder:
            return b""
        with closing(self.chunks(HEAD_BYTES)) as chunks:
            return next(chunks, b"")

    @cached_property
    def encoding(self) -> str | None:
        """None if the content is not text."""
        for mark, name in _MARKS:
            if self.head.startswith(mark):
                return name
        sample = self.head[:4096].rstrip(b"\0")
        even, odd = sample[::2].count(0), sample[1::2].count(0)
        if max(even, odd) > len(sample) / 3 and min(even, odd) < len(sample) / 50:
            return "utf-16-le" if odd > even else "utf-16-be"
        controls = [found.start() for found in re.finditer(rb"[\x00-\x08\x0e-\x19]", sample)]
        if len(controls) <= 2 + len(sample) / 100:
            return None if self.is_folder else "utf-8"
        # A capture of a serial port begins with noise.
        return "utf-8" if controls[-1] < len(sample) / 2 < sample.rfind(b"\n") else None

    @cached_property
    def first_lines(self) -> list[str]:
        """Up to 200 lines from the start, to recognise a format by; none if it is not text."""
        found: list[str] = []
        for count, (_, block) in enumerate(self.blocks() if self.encoding else ()):
            found += block[:-1].split("\n", 200)[:200]
            if len(found) >= (8 if count else 200):
                break
        self.restart()
        return found[:200]

    def require_text(self) -> None:
        """Raises an error that says what the file is, unless it is text."""
        if self.is_folder:
            raise DflError("is a folder; name a file", self.path)
        for mark, what in _FOREIGN.items():
            if self.head.startswith(mark):
                raise DflError(f"is {what}", self.path)
        if not self.head.strip():
            raise DflError("is empty", self.path)
        if not self.encoding:
            raise DflError("is neither text nor in a known binary format", self.path)

    def chunks(self, size: int = CHUNK_BYTES) -> Generator[bytes, None, None]:
        """Yields the content as bytes, unpacked."""
        try:
            with open(self._copy.name if self._copy else self.path, "rb") as file:
                total = max(os.fstat(file.fileno()).st_size, 1)
                packed = file.peek(3).startswith(_GZIP)
                parts = self._unpack(file, size) if packed else iter(lambda: file.read(size), b"")
                for part in parts:
                    self.progress = min(file.tell() / total, 1.0)
                    yield part
        except (OSError, zlib.error) as error:
            cause = getattr(error, "strerror", None) or f"its gzip packing is damaged ({error})"
            raise DflError(f"cannot be read: {cause}", self.path) from error

    def blocks(self, *, whole: bool = False) -> Iterator[tuple[int, str]]:
        """(first line's number, text) in pieces that end with a line, which ends with "\\n".

        A last line that looks cut off is skipped, unless the ``whole`` text is asked for.
        """
        if not self.encoding:
            self.require_text()
        codec = codecs.getincrementaldecoder(self.encoding or "utf-8")
        errors = "surrogateescape" if self.encoding == "utf-8" else "replace"
        decoder = io.IncrementalNewlineDecoder(codec(errors), translate=True)
        number, rest, previous = 1, "", ""
        for chunk in self.chunks():
            text = rest + decoder.decode(chunk).replace("\0", "")
            end = text.rfind("\n") + 1
            if len(text) - end > limits.MAX_LINE_CHARACTERS:
                cause = f"the line is longer than {limits.MAX_LINE_CHARACTERS:,} characters"
                raise DflError(cause, self.path, number + text.count("\n"))
            rest = text[end:]
            if end:
                previous = self._plain(text[:end])
                yield number, previous
                number += previous.count("\n")
                self._last_line = number
        rest = self._plain(rest + decoder.decode(b"", final=True)).rstrip("\x1a")
        if not whole and _is_cut_off(rest, previous):
            self.skip(number, "cut off at the end of the file")
        elif rest:
            yield number, rest.rstrip("\n") + "\n"

    def lines(self) -> Iterator[tuple[int, str]]:
        """(number, text) of each line that is not blank."""
        for first, block in self.blocks():
            for number, line in enumerate(block.split("\n"), first):
                if line and not line.isspace():
                    yield number, line

    def _plain(self, text: str) -> str:
        self.is_legacy = self.is_legacy or is_legacy(text)
        return plain_text(text)

    def _unpack(self, file: IO[bytes], size: int) -> Iterator[bytes]:
        unpacked, pending = 0, b""
        with gzip.GzipFile(fileobj=file) as stream:
            try:
                while part := stream.read1(size):
                    unpacked += len(part)
                    allowed = max(limits.GZIP_RATIO_FROM_BYTES, limits.MAX_GZIP_RATIO * file.tell())
                    if unpacked > min(allowed, limits.MAX_UNPACKED_BYTES):
                        raise DflError(
                            f"unpacks to over {limits.MAX_GZIP_RATIO} times its size or over "
                            f"{limits.MAX_UNPACKED_BYTES // 10**9} GB; unpack it yourself",
                            self.path,
                        )
                    pending += part
                    if len(pending) >= size:
                        yield pending
                        pending = b""
            except EOFError:
                self.warn("the gzip stream is cut off; read as far as it goes")
        if pending:
            yield pending

    def _copy_pipe(self) -> IO[bytes]:
        """A pipe can be read only once, and a format is recognised before it is read."""
        copy = tempfile.NamedTemporaryFile(prefix="dfl-")  # noqa: SIM115 (lives as long as we do)
        with open(self.path, "rb") as pipe:
            while chunk := pipe.read(CHUNK_BYTES):
                if copy.tell() > limits.MAX_UNPACKED_BYTES:
                    raise DflError("the pipe does not end; save it to a file", self.path)
                copy.write(chunk)
        copy.flush()
        return copy


def _is_cut_off(last: str, before: str) -> bool:
    """Whether an unended last line stops short, as -6 does where all lines before have -63."""
    earlier = before.rsplit("\n", 51)[1:-1]
    if not last.strip() or last.endswith("\n") or len(earlier) < 10:
        return False
    lengths = [len(_LAST_FIELD.findall(line[-64:].rstrip())[0]) for line in [last, *earlier]]
    return lengths[0] < min(lengths[1:])
