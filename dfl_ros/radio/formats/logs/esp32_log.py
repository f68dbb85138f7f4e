"""An ESP32 listener's lines, as saved by a terminal program or by `cat PORT > FILE`."""

from collections.abc import Iterator

from dfl_ros.errors import DflError
from dfl_ros.files.text.source import MUCH_DAMAGE, Source
from dfl_ros.measurements import Packets
from dfl_ros.radio.formats.reader import Reader
from dfl_ros.radio.protocol.esp32 import Esp32Parser
from dfl_ros.radio.protocol.esp32_lines import decode
from dfl_ros.radio.protocol.multispin import split_cycles
from dfl_ros.site import Site


def _chunks(source: Source) -> Iterator[bytes]:
    """Boot messages hold bytes that are no text, but a Windows shell saves UTF-16."""
    if (source.encoding or "").startswith(("utf-16", "utf-32")):
        yield from (text.encode() for _, text in source.blocks())
    else:
        yield from source.chunks(1 << 12)
        yield b"\n"


def _first_lines(source: Source) -> list[bytes]:
    return source.head.replace(b"\0", b"").splitlines()


def _node_ids(source: Source) -> range:
    parser = Esp32Parser(None)
    for line in _first_lines(source):
        if not parser.frames:
            _feed(parser, line + b"\n", source)
    return range(1, (parser.node_count or 0) + 1)


def _feed(parser: Esp32Parser, data: bytes, source: Source) -> Packets | None:
    try:
        return parser.feed(data, None)
    except DflError as error:
        raise DflError(error.cause, source.path) from error


def _read(source: Source, site: Site) -> Iterator[Packets]:
    parser = Esp32Parser(site)
    for chunk in _chunks(source):
        if packets := _feed(parser, chunk, source):
            yield from split_cycles(packets)
    if parser.damaged:
        tell = source.doubt if parser.damaged > MUCH_DAMAGE * parser.frames else source.warn
        tell(f"skipped {parser.damaged} damaged lines beside {parser.frames} whole ones")
    for node in sorted(parser.shared_ids):
        source.warn(
            f"two boards were node {site.ids[node - 1]}; its levels were left out meanwhile"
        )
    for node, count in sorted(parser.reboots.items()):
        source.warn(f"node {site.ids[node - 1]} restarted (restarts: {count})")


READER = Reader(
    "ESP32 log", lambda source: any(map(decode, _first_lines(source))), _read, node_ids=_node_ids
)
