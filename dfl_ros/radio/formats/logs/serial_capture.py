"""A listener's bytes as saved by `cat PORT > FILE`. They hold no times."""

from collections.abc import Iterator

from dfl_ros.files.text.source import MUCH_DAMAGE, Source
from dfl_ros.measurements import Packets
from dfl_ros.radio.formats.reader import Reader, require_node_count
from dfl_ros.radio.protocol.frames import detect_layout
from dfl_ros.radio.protocol.multispin import SLOT_SECONDS, split_cycles
from dfl_ros.radio.protocol.wire import FrameParser
from dfl_ros.site import Site


def _node_ids(source: Source) -> range:
    found = detect_layout(source.head)
    return range(1, found[0].node_count + 1 if found else 1)


def _read(source: Source, site: Site) -> Iterator[Packets]:
    require_node_count(len(_node_ids(source)), site, source)
    source.warn(f"a raw capture holds no times, so a slot is taken as {SLOT_SECONDS * 1000:g} ms")
    parser = FrameParser(site)
    for chunk in source.chunks(1 << 15):
        if packets := parser.feed(chunk, None):
            yield from split_cycles(packets)
    if parser.damaged:
        tell = source.doubt if parser.damaged > MUCH_DAMAGE * parser.frames else source.warn
        tell(f"skipped {parser.damaged} damaged frames beside {parser.frames} whole ones")


READER = Reader("serial capture", lambda source: bool(_node_ids(source)), _read, node_ids=_node_ids)
