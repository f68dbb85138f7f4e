import gzip
import os
import threading

import pytest

from dfl_ros.errors import DflError
from dfl_ros.files import limits
from dfl_ros.files.text.source import Source
from dfl_ros.radio.recording import open_recording

TEXT = "".join(f"{n},Tür,-{n % 50 + 40}\n" for n in range(3000))


def lines(source):
    return [line + "\n" for _, line in source.lines()]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-32", "cp1252"])
def test_chunks_may_end_inside_a_character_or_a_line_end(saved, monkeypatch, encoding):
    monkeypatch.setattr(Source.chunks, "__defaults__", (101,))
    assert "".join(lines(Source(saved(TEXT.replace("\n", "\r\n").encode(encoding))))) == TEXT


def test_a_cut_gzip_stream_is_read_as_far_as_it_goes(saved):
    source = Source(saved(gzip.compress(TEXT.encode())[:5000]))
    read = lines(source)[:-1]
    assert len(read) > 1000 and TEXT.startswith("".join(read))
    assert "gzip stream is cut off" in source.warnings[0]


def test_a_pipe_is_read_like_a_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    writer = threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[TEXT.encode()])
    writer.start()
    source = Source(tmp_path / "pipe")
    writer.join()
    assert lines(source) == lines(source) == TEXT.splitlines(keepends=True)


def test_a_gzip_bomb_is_refused(saved):
    bomb = gzip.compress(b"0,1,2,-50\n" * 100_000) * 2000  # 2 GB
    source, size = Source(saved(bomb)), 0
    with pytest.raises(DflError, match="unpacks to over 200 times its size"):
        for chunk in source.chunks():
            size += len(chunk)
    assert size <= limits.GZIP_RATIO_FROM_BYTES


def test_an_endless_line_is_refused(saved):
    with pytest.raises(DflError, match=":2: the line is longer than 16,000,000"):
        open_recording(saved("title\n" + "-50 " * 4_200_000), None)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"PK\x03\x04" + bytes(100), "a spreadsheet; unpack it, or save it as CSV"),
        (b"#ROSBAG V2.0\n", "a ROS 1 bag"),
        (bytes(range(256)), "neither text nor in a known binary format"),
        (b"\x1f\x8b\x08" + bytes(100), "gzip packing is damaged"),
        (b"Dear reader\n", "in no known format"),
    ],
    ids=range(6),
)
def test_other_files_are_named_for_what_they_are(saved, content, message):
    with pytest.raises(DflError, match=message):
        open_recording(saved(content), None)


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(DflError, match="absent: cannot be read: No such file"):
        open_recording(tmp_path / "absent", None)
    with pytest.raises(DflError, match="is a folder"):
        open_recording(tmp_path, None)
