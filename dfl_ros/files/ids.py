"""Node ids and names, however they are spelt."""

import re
from collections.abc import Iterable, Sequence

from dfl_ros.errors import printable
from dfl_ros.files.text.spelling import misreadings
from dfl_ros.site import NodeId

_WHOLE = re.compile(r"\+?(\d{1,11})(?:[.,]0*)?", re.ASCII)
_HEX = re.compile(r"0x[0-9a-f]{1,8}", re.IGNORECASE)
_MAC = re.compile(r"[0-9a-f]{2,4}(?:[:.-][0-9a-f]{2,4}){2,7}")


def parse_id(text: str) -> NodeId:
    """A whole number where the text is one ("07", "7.0"), or else the name."""
    text = text.strip()
    whole = _WHOLE.fullmatch(text)
    return int(whole[1]) if whole else printable(text)


def id_key(name: NodeId) -> str:
    """Equal for all spellings of one id: any case, 0x1F and 31, a MAC's separators."""
    text = str(parse_id(str(name))).casefold()
    if _HEX.fullmatch(text):
        return str(int(text, 16))
    return re.sub("[:.-]", "", text) if len(text) >= 14 and _MAC.fullmatch(text) else text


class IdIndex:
    """Finds ids in a list, also where one of the two was saved in a legacy code page."""

    def __init__(self, ids: Sequence[NodeId]) -> None:
        self._places = {
            id_key(other): place
            for place, name in enumerate(ids)
            for other in misreadings(str(name))
        }
        self._places.update({id_key(name): place for place, name in enumerate(ids)})

    def find(self, name: str) -> int:
        """The id's place, or -1."""
        keys = map(id_key, [name, *misreadings(name)])
        return next((self._places[key] for key in keys if key in self._places), -1)


def sorted_ids(labels: Iterable[str]) -> list[NodeId]:
    return sorted(map(parse_id, labels), key=lambda name: (isinstance(name, str), name))


def list_ids(ids: Iterable[NodeId], most: int = 8) -> str:
    """A few ids, for a message."""
    names = [str(name)[:40] for name in ids]
    if len(names) > most:
        names = [*names[: most - 2], "…", names[-1]]
    return ", ".join(names)
