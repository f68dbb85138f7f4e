"""The columns that a table may have, and how a title is matched to one."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from dfl_ros.files.text.times import TICKS_PER_SECOND

METRES = {"m": 1.0, "cm": 100.0, "mm": 1000.0, "ft": 1 / 0.3048, "in": 1 / 0.0254}
METRES |= {"dm": 10.0, "km": 0.001, "yd": 1 / 0.9144}
_UNIT_NAMES = {
    **dict.fromkeys(["sec", "secs", "second", "seconds"], "s"),
    **dict.fromkeys(["msec", "millis", "milliseconds"], "ms"),
    **dict.fromkeys(["μs", "usec", "micros", "microseconds"], "us"),
    **dict.fromkeys(["nsec", "nanos", "nanosec", "nanoseconds"], "ns"),
    **dict.fromkeys(["metres", "meters", "metre", "meter"], "m"),
    **dict.fromkeys(["centimetres", "centimeters"], "cm"),
    **dict.fromkeys(["millimetres", "millimeters"], "mm"),
    **dict.fromkeys(["feet", "foot"], "ft"),
    **dict.fromkeys(["inches", "inch"], "in"),
    "yards": "yd",
}
# Words that make a title a statistic of a quantity, and not the quantity.
_DERIVED = "std stddev stdev sd var variance sigma cov err error min max count quality diff delta"
_DERIVED += " offset bias rate status valid flag noise accuracy limit threshold unit units type"
_ID_WORDS = "(?:id|no|nr|num|number|index|idx|name|label|code|key|mac|addr|address|short|long|hex"
_ID_WORDS += "|eui|uid|uuid|serial|node|radio|mote|sensor|device|dev|uwb|ble)*"
_LONGEST_TITLE = 5  # words; more make a sentence
_SHORTEST_STEM = 4  # letters of a hint that counts inside a longer word

Sample = Mapping[str, list[str]]  # the first rows' fields, by column name


@dataclass(frozen=True)
class Column:
    """``kind`` is "number", "time" or "label". ``units`` gives how many of each make one of ours.

    ``synonyms`` are whole titles, in lower case without separators, the most telling first.
    A title that merely holds one of the ``hints``, and no word of ``unless``, is a guess.
    ``fits(fields, sample, hinted)`` lets the data confirm a guess at an optional column, or find
    it under any title. ``without`` says what follows if it is absent, where that matters.
    ``parse`` reads a number's text in place of the usual way. Of the titles that suggest the
    column, the first choice yields to one whose fields have more ``merit``.
    """

    name: str
    synonyms: str = ""
    kind: str = "number"
    required: bool = True
    units: Mapping[str, float] = field(default_factory=dict)
    hints: str = ""
    unless: str = ""
    fits: Callable[[list[str], Sample, bool], bool] | None = None
    without: str = ""
    parse: Callable[[str], float] | None = None
    merit: Callable[[list[str]], float] | None = None

    def match(self, title: str) -> tuple[int, str] | None:
        """The rank of the name that a title spells, and its unit, if it means this column."""
        return self._spellings.get(letters(title))

    def guess(self, title: str) -> tuple[int, str] | None:
        """As ``match``, for a title such as `mean_rssi` or `Node No` that only suggests it."""
        words, hints = _words(title), self.hints.split()
        if "." in title and (inner := self.match(title.rpartition(".")[2])):  # a nested key
            return len(hints), inner[1]
        if len(words) > _LONGEST_TITLE or {*words} & {*f"{_DERIVED} {self.unless}".split()}:
            return None
        for rank, hint in enumerate(hints):
            if self.kind == "label":
                holds = bool(re.fullmatch(f"{_ID_WORDS}{hint}s?{_ID_WORDS}", letters(title)))
            else:
                holds = hint in words or (len(hint) >= _SHORTEST_STEM and hint in letters(title))
            if holds:
                return rank, self.unit_in(title)
        return None

    def suggested(self, title: str) -> tuple[int, str] | None:
        return self.match(title) or self.guess(title)

    def unit_in(self, title: str) -> str:
        """The last of this column's units that the title names, or ""."""
        words = _words(title)
        units = [_UNIT_NAMES.get(word, word) for word in words[:-1] if word != "in"]
        units += [_UNIT_NAMES.get(word, word) for word in words[-1:]]
        return next((unit for unit in reversed(units) if unit in self.units), "")

    @cached_property
    def _spellings(self) -> dict[str, tuple[int, str]]:
        endings = {"": ""}
        for spelling in [*self.units, *_UNIT_NAMES]:
            if (unit := _UNIT_NAMES.get(spelling, spelling)) in self.units:
                endings |= {spelling: unit, f"in{spelling}": unit}
        found: dict[str, tuple[int, str]] = {}
        names = [letters(self.name), *self.synonyms.split()]
        for ending, unit in endings.items():
            for rank, name in enumerate(names):
                found.setdefault(name + ending, (rank, unit))
        return found


@lru_cache(maxsize=1024)
def letters(title: str) -> str:
    return re.sub(r"[\W_]", "", title.casefold())


@lru_cache(maxsize=1024)
def _words(title: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", title)
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))


TIME = Column(
    "time",
    "timestamp t stamp ts datetime unixtime epoch epochtime unix utc timeutc timestamputc elapsed "
    "elapsedtime elapsedseconds reltime systemtime rostime headerstamp fieldheaderstamp "
    "seconds sec secs",
    "time",
    units=TICKS_PER_SECOND,
    hints="time stamp ts epoch unix utc elapsed clock seconds millis micros ms zeit temps tiempo t",
    unless="flight tof zone timezone timeout out uptime airtime",
)
