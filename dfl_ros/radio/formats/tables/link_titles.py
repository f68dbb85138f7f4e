"""Titles that name a link, such as `1-2`, `rssi_tx1_rx2` or `door->window@11`, or one node."""

import re
from collections.abc import Sequence

Link = tuple[str, str, int | None]  # transmitter, receiver and channel

_WORD = r"(?<![^\W_])(?:{})(?![^\W\d_])"  # not inside a longer word
_DECORATION = re.compile(
    _WORD.format(
        "rssi|rss|links?|dbm|db|mean|avg|levels?|signal|ranges?|distances?|dist|m|cm|mm|ft"
    )
    + r"[\W_]*",
    re.IGNORECASE,
)
_CHANNEL = re.compile(r"(?:(?<![a-z])(?:channel|chan|ch)[\W_]*|@)(\d+)", re.IGNORECASE)
_TX, _RX = r"(?:tx|from|src|sender)[\W_]*(?P<tx>.+?)", r"(?:rx|to|dst|receiver)[\W_]*(?P<rx>.+?)"
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{_TX}[\W_]*{_RX}",
        rf"{_RX}[\W_]*{_TX}",
        r"(?P<rx>.+?)\s*(?:<-|←)\s*(?P<tx>.+)",
        r"(?P<tx>.+?)\s*(?:[-=]?>|→|[\W_]to[\W_]|(?<=\d)to(?=\d))\s*(?P<rx>.+)",
        r"(?P<tx>[a-z]+\d+)(?P<rx>[a-z]+\d+)",
    )
]
_SEPARATORS = ("--", "-", "_", "/", ",", ":", ".", " ")
_ID = re.compile(r"[\w\s:.()-]+")
_TRIMMED = " _-.:,()[]'"


def bare(title: str) -> str:
    """Without the words that say what was measured."""
    return _DECORATION.sub("", title).strip(_TRIMMED)


def parse_links(titles: Sequence[str]) -> dict[int, Link]:
    """The links by their titles' places; none unless they form a network."""
    links = {place: link for place, title in enumerate(titles) if (link := _link(title))}
    triples = {
        place: parts
        for place, title in enumerate(titles)
        if place not in links
        and len(parts := re.split(r"[\W_]+", bare(title))) == 3
        and all(map(str.isdecimal, parts))
    }
    if len(triples) > len(links):
        first, middle, last = map(set, zip(*triples.values(), strict=True))
        leads = len(last ^ middle) < len(first ^ middle)  # the two ends share their ids
        links = {
            place: (b, c, int(a)) if leads else (a, b, int(c))
            for place, (a, b, c) in triples.items()
        }
    ends = [end for link in links.values() for end in link[:2]]
    # In a network each node has several links, which `temp_c` beside `run_id` has not.
    uses = dict.fromkeys(ends, 0)
    for end in ends:
        uses[end] += 1
    links = {at: link for at, link in links.items() if max(uses[link[0]], uses[link[1]]) > 1}
    nodes = {end for link in links.values() for end in link[:2]}
    return links if len(links) >= max(3, len(nodes)) else {}


def _link(title: str) -> Link | None:
    channel = _CHANNEL.search(title)
    text = bare(_CHANNEL.sub("", title) if channel else title)
    ends = next(((m["tx"], m["rx"]) for form in _FORMS if (m := form.fullmatch(text))), None)
    for mark in () if ends else _SEPARATORS:
        parts = text.split(mark)
        if len(parts) % 2 == 0:
            ends = mark.join(parts[: len(parts) // 2]), mark.join(parts[len(parts) // 2 :])
            break
    if not ends or not all(map(_ID.fullmatch, ends)) or re.fullmatch(r"\s*\d+[.,]\d+\s*", title):
        return None
    tx, rx = (re.sub(r"^L(?=\d+$)", "", end.strip(_TRIMMED)) for end in ends)
    return (tx, rx, int(channel[1]) if channel else None) if tx and rx else None


def parse_nodes(titles: Sequence[str], places: Sequence[int]) -> dict[int, str]:
    """Of these places, the largest family of titles that differ only in a node's id."""
    families: dict[str, dict[int, str]] = {}
    for place in places:
        name = bare(titles[place])
        if name and (re.search(r"\d", name) or name != titles[place].strip(_TRIMMED)):
            around = titles[place].replace(name, "\0") if name != titles[place].strip() else ""
            families.setdefault(around, {})[place] = name
    largest = max(families.values(), key=len, default={})
    return largest if len(largest) >= 3 else {}
