"""A listener's port, as saved by a terminal program or by `cat PORT > FILE`."""

from collections.abc import Iterable, Iterator
from itertools import chain

from dfl_ros.errors import DflError
from dfl_ros.files.text.source import MUCH_DAMAGE, Source
from dfl_ros.measurements import Packets
from dfl_ros.radio.formats.reader import Reader, require_node_count
from dfl_ros.radio.protocol.esp32 import Esp32Parser
from dfl_ros.radio.protocol.esp32_lines import decode
from dfl_ros.radio.protocol.frames import detect_layout
from dfl_ros.radio.protocol.multispin import SLOT_SECONDS, split_cycles
from dfl_ros.radio.protocol.wire import FrameParser
from dfl_ros.site import Site


def _parse(
    parser: Esp32Parser | FrameParser, chunks: Iterable[bytes], what: str, source: Source
) -> Iterator[Packets]:
    try:
        for chunk in chunks:
            if packets := parser.feed(chunk, None):
                yield from split_cycles(packets)
    except DflError as error:
        raise DflError(error.cause, source.path, error.line) from error
    if parser.damaged:
        tell = source.doubt if parser.damaged > MUCH_DAMAGE * parser.frames else source.warn
        tell(f"skipped {parser.damaged} damaged {what} beside {parser.frames} whole ones")


def _spin_ids(source: Source) -> range:
    found = detect_layout(source.head)
    return range(1, found[0].node_count + 1 if found else 1)


def _read_spin(source: Source, site: Site) -> Iterator[Packets]:
    require_node_count(len(_spin_ids(source)), site, source)
    source.warn(f"a raw capture holds no times, so a slot is taken as {SLOT_SECONDS * 1000:g} ms")
    return _parse(FrameParser(site), source.chunks(1 << 15), "frames", source)


def _first_lines(source: Source) -> Iterator[bytes]:
    return (line + b"\n" for line in source.head.replace(b"\0", b"").splitlines())


def _esp32_ids(source: Source) -> range:
    parser = Esp32Parser(None)
    next(_parse(parser, _first_lines(source), "lines", source), None)
    return range(1, (parser.node_count or 0) + 1)


def _read_esp32(source: Source, site: Site) -> Iterator[Packets]:
    # Boot messages hold bytes that are no text, but a Windows shell saves UTF-16.
    is_wide = (source.encoding or "").startswith(("utf-16", "utf-32"))
    chunks = (text.encode() for _, text in source.blocks()) if is_wide else source.chunks(1 << 12)
    parser = Esp32Parser(site)
    yield from _parse(parser, chain(chunks, [b"\n"]), "lines", source)
    for name in (site.ids[node - 1] for node in sorted(parser.shared_ids)):
        source.warn(f"two boards were node {name}; its levels were left out meanwhile")
    for node, count in sorted(parser.reboots.items()):
        source.warn(f"node {site.ids[node - 1]} restarted (restarts: {count})")


def _is_esp32(source: Source) -> bool:
    return any(decode(line[:-1]) for line in _first_lines(source))


ESP32_READER = Reader("ESP32 log", _is_esp32, _read_esp32, node_ids=_esp32_ids)
SPIN_READER = Reader("serial capture", _spin_ids, _read_spin, node_ids=_spin_ids)
