"""Headers with a column for each link, such as `1-2` or `door->window@11`, or for each node."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from dfl_ros.errors import DflError
from dfl_ros.files import limits
from dfl_ros.files.tables.columns import TIME, Column
from dfl_ros.files.tables.header import Header, name_columns, settle, titled_lines
from dfl_ros.files.text.source import Source
from dfl_ros.radio.formats.tables.columns import CHANNEL, RANGE, RSS, RX, TX

_ENDS = (replace(TX, required=False), replace(RX, required=False, hints=f"{RX.hints} node"))
COLUMNS = (TIME, *_ENDS, replace(CHANNEL, without=""))
_MOST_LINES_TRIED = 30

_MEASURES = "rssi|rss|links?|dbm|db|mean|avg|levels?|signal|ranges?|distances?|dist|m|cm|mm|ft"
_DECORATION = re.compile(rf"(?<![^\W_])(?:{_MEASURES})(?![^\W\d_])[\W_]*", re.IGNORECASE)
_RANGE_TITLE = re.compile(r".*(range|dist|anchor).*|\W*(a|an|anc|d|r)[\W_]*\d+\b.*", re.IGNORECASE)
_CHANNEL = re.compile(r"(?:(?<![a-z])(?:channel|chan|ch)[\W_]*|@)(\d+)", re.IGNORECASE)
_TX, _RX = r"(?:tx|from|src|sender)[\W_]*(?P<tx>.+?)", r"(?:rx|to|dst|receiver)[\W_]*(?P<rx>.+?)"
_FORMS = (
    rf"{_TX}[\W_]*{_RX}",
    rf"{_RX}[\W_]*{_TX}",
    r"(?P<rx>.+?)\s*(?:<-|←)\s*(?P<tx>.+)",
    r"(?P<tx>.+?)\s*(?:[-=]?>|→|[\W_]to[\W_]|(?<=\d)to(?=\d))\s*(?P<rx>.+)",
    r"(?P<tx>[a-z]+\d+)(?P<rx>[a-z]+\d+)",
)
_SEPARATORS = ("--", "-", "_", "/", ",", ":", ".", " ")
_ID = re.compile(r"[\w\s:.()-]+")
_TRIMMED = " _-.:,()[]'"


def links_header(source: Source, columns: Sequence[Column]) -> Header | None:
    """Titles that each name a link, or a column for one end and titles that name the other."""
    for header in _headers(source):
        header.cells = _links(header.titles)
        name_columns(header, (TIME, columns[-1]) if header.cells else columns, source)
        if not header.cells and len(others := {"tx", "rx"} - set(header.places)) == 1:
            header.cells = _nodes(header.titles, header.unused, *others)
        elif header.cells and "time" not in header.places and len(header.unused) == 1:
            (place,) = header.unused
            header.take("time", place, TIME.unit_in(header.title(place)), True)
        if header.cells and "time" not in header.places:
            cause = f"has a column for each link, but none for the time; see {source.flag('time')}"
            raise DflError(cause, source.path, header.line or None)
        if header.cells:
            return settle(header, columns, source)
    return None


def anchors_header(source: Source, columns: Sequence[Column]) -> Header | None:
    """Titles that each name an anchor. If they hold ranges, the header has a unit for those."""
    for header in _headers(source):
        name_columns(header, columns, source)
        titles, unused = header.titles, header.unused
        ranges = {place for place in unused if _RANGE_TITLE.fullmatch(titles[place])}
        levels = {place for place in unused if RSS.guess(titles[place])}
        if cells := _nodes(titles, sorted(ranges - levels), "anchor"):
            header.units["range"] = RANGE.unit_in(re.sub(r"\d+", " ", titles[min(cells)]))
        elif "tag" not in header.places:  # then numbered levels may be those of links
            levels &= ranges
        header.cells = cells or _nodes(titles, sorted(levels), "anchor")
        if header.cells and "time" in header.places:
            return settle(header, columns, source)
    return None


def _headers(source: Source) -> Iterator[Header]:
    first = None
    for header in titled_lines(source, limits.MAX_LINE_CHARACTERS):
        first = first or header.line
        if header.line > first + _MOST_LINES_TRIED:
            return
        if len(header.titles) > 3 and not any(re.match(r"\s*-\d", each) for each in header.titles):
            yield header


def _bare(title: str) -> str:
    """Without the words that say what was measured."""
    return _DECORATION.sub("", title).strip(_TRIMMED)


def _links(titles: Sequence[str]) -> dict[int, dict[str, str]]:
    """The links by their titles' places; none unless they form a network."""
    links = {place: link for place, title in enumerate(titles) if (link := _link(title))}
    triples = {
        place: parts
        for place, title in enumerate(titles)
        if place not in links
        and len(parts := re.split(r"[\W_]+", _bare(title))) == 3
        and all(map(str.isdecimal, parts))
    }
    if len(triples) > len(links):
        first, middle, last = map(set, zip(*triples.values(), strict=True))
        leads = len(last ^ middle) < len(first ^ middle)  # the two ends share their ids
        keys = ("channel", "tx", "rx") if leads else ("tx", "rx", "channel")
        links = {place: dict(zip(keys, parts, strict=True)) for place, parts in triples.items()}
    # In a network each node has several links, which `temp_c` beside `run_id` has not.
    uses = Counter(link[end] for link in links.values() for end in ("tx", "rx"))
    links = {at: link for at, link in links.items() if max(uses[link["tx"]], uses[link["rx"]]) > 1}
    nodes = {link[end] for link in links.values() for end in ("tx", "rx")}
    return links if len(links) >= max(3, len(nodes)) else {}


def _link(title: str) -> dict[str, str]:
    text = _bare(_CHANNEL.sub("", title))
    matches = (re.fullmatch(form, text, re.IGNORECASE) for form in _FORMS)
    ends = next((match.groupdict() for match in matches if match), {})
    for mark in _SEPARATORS:
        if not ends and len(parts := text.split(mark)) % 2 == 0:
            half = len(parts) // 2
            ends = {"tx": mark.join(parts[:half]), "rx": mark.join(parts[half:])}
    link = {key: re.sub(r"^L(?=\d+$)", "", end.strip(_TRIMMED)) for key, end in ends.items()}
    is_number = re.fullmatch(r"\s*\d+[.,]\d+\s*", title)
    if not link or is_number or not all(map(_ID.fullmatch, [*ends.values(), *link.values()])):
        return {}
    return link | {"channel": channel[1]} if (channel := _CHANNEL.search(title)) else link


def _nodes(titles: Sequence[str], places: Sequence[int], end: str) -> dict[int, dict[str, str]]:
    """Of these places, the largest family of titles that differ only in a node's id."""
    families: dict[str, dict[int, dict[str, str]]] = {}
    for place in places:
        name = _bare(titles[place])
        if name and (re.search(r"\d", name) or name != titles[place].strip(_TRIMMED)):
            around = titles[place].replace(name, "\0") if name != titles[place].strip() else ""
            families.setdefault(around, {})[place] = {end: name}
    largest = max(families.values(), key=len, default={})
    return largest if len(largest) >= 3 else {}
