"""The text that the Utah build's own logger, `listen_multichannel_laptop_c.py`, writes.

A line for each frame: the counter's two bytes in decimal; reporter, N levels, channel and the
spare byte in hexadecimal; seconds since the start; the date and the time of day.
"""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np

from dfl_ros.files.text.source import Source
from dfl_ros.measurements import Packets
from dfl_ros.radio.formats.reader import Reader, require_node_count
from dfl_ros.radio.protocol.multispin import CHANNELS, reports, split_cycles
from dfl_ros.radio.screening.clock import RestartWatch
from dfl_ros.site import Site

_LINE = re.compile(r"\d+ \d+ ((?:[0-9a-f]{2} ){5,})(\d+\.\d+|\de-\d+) \d{4}-\d\d-\d\d [\d:.]+\s*")
_OTHER_BYTES = 3
_LINES_AT_ONCE = 1000


def _node_ids(source: Source) -> range:
    matches = filter(None, map(_LINE.fullmatch, source.first_lines))
    sizes = Counter(len(match[1].split()) for match in matches).most_common(1)
    return range(1, sizes[0][0] - _OTHER_BYTES + 1 if sizes else 1)


def _frames(source: Source, node_count: int) -> Iterator[tuple[float, bytes]]:
    clock = RestartWatch(source)
    for number, line in source.lines():
        match = _LINE.fullmatch(line)
        frame = bytes.fromhex(match[1]) if match else b""
        whole = len(frame) == node_count + _OTHER_BYTES
        if match and whole and 1 <= frame[0] <= node_count and frame[-2] in CHANNELS:
            clock.see(number, float(match[2]))
            yield float(match[2]), frame
        else:
            source.skip(number, "without a whole frame")


def _read(source: Source, site: Site) -> Iterator[Packets]:
    require_node_count(len(_node_ids(source)), site, source)
    frames = _frames(source, site.node_count)
    while batch := list(islice(frames, _LINES_AT_ONCE)):
        times, data = zip(*batch, strict=True)
        rows = np.frombuffer(b"".join(data), dtype=np.uint8).reshape(len(batch), -1)
        levels = rows[:, 1:-2].view(np.int8)
        yield from split_cycles(reports(np.array(times), rows[:, 0] - 1, rows[:, -2], levels))


READER = Reader("listener log", lambda source: bool(_node_ids(source)), _read, node_ids=_node_ids)
