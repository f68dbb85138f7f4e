"""The quick way through a table: its fields as machine words, each different one read once.

Recordings repeat themselves: a few ids, channels and levels, and each time for many rows.
"""

from collections.abc import Callable

import numpy as np

from dfl_ros.arrays import Array

_WORD = 8  # bytes
_MOST_WORDS = 5
_MASKS = np.array([(1 << 8 * length) - 1 for length in range(_WORD + 1)], dtype=np.uint64)
_SLOT_BITS = 14
_SCATTER = np.uint64(0x9E3779B97F4A7C15)  # Fibonacci hashing
_FEW_CHARACTERS = 5  # shorter numbers have few values


class NotPlain(Exception):
    """The text needs reading line by line."""


class PlainFields:
    """Text in which every line has ``width`` fields, without quotes or comments."""

    def __init__(self, text: str, delimiter: str, width: int) -> None:
        if len(delimiter) != 1 or delimiter == " " or '"' in text or "#" in text or "//" in text:
            raise NotPlain
        data = b"".join([b"\n", text.encode(), bytes(_WORD * (_MOST_WORDS + 1))])
        characters = np.frombuffer(data, dtype=np.uint8)
        breaks = characters == ord("\n")
        self.count = int(np.count_nonzero(breaks)) - 1
        marks = np.flatnonzero(breaks | (characters == ord(delimiter)))
        if len(marks) != self.count * width + 1 or not breaks[marks[::width]].all():
            raise NotPlain
        self._before, self._ends = marks[:-1].reshape(-1, width), marks[1:].reshape(-1, width)
        self._words_after: Array = np.ndarray((len(data) - _WORD,), "<u8", data, 1, (1,))

    def words(self, places: int | list[int]) -> tuple[list[Array], int]:
        """The columns' fields row by row, as zero-padded words, and the longest one's length."""
        before = self._before[:, places].ravel()
        lengths = self._ends[:, places].reshape(-1) - before
        lengths -= 1
        longest = int(lengths.max())
        if longest > _WORD * _MOST_WORDS:
            raise NotPlain
        words = [self._words_after[before] & _MASKS.take(lengths, mode="clip")]
        for done in range(_WORD, longest, _WORD):
            words.append(
                self._words_after[before + done] & _MASKS.take(lengths - done, mode="clip")
            )
        return words, longest


class FieldReader:
    """Gives ``read(text)`` for each of a column's fields, and remembers the answers.

    ``is_float`` says that ``read`` agrees with ``float`` wherever that succeeds.
    """

    def __init__(self, read: Callable[[str], float], kind: type, is_float: bool) -> None:
        self._read, self._is_float = read, is_float
        self._keys = np.full((1, 1 << _SLOT_BITS), _MASKS[-1])  # no text has these bytes
        self._values: Array = np.zeros(1 << _SLOT_BITS, dtype=kind)

    def __call__(self, words: list[Array], longest: int) -> Array:
        if not self._is_float or longest < _FEW_CHARACTERS:
            return self._looked_up(words)
        changes = np.zeros(len(words[0]), dtype=bool)
        changes[0] = True
        for word in words:
            changes[1:] |= word[1:] != word[:-1]
        starts = np.flatnonzero(changes)
        distinct = [word[starts] for word in words]
        try:
            values = _texts(distinct).astype(float)
        except ValueError:
            values = self._looked_up(distinct)
        return np.repeat(values, np.diff(starts, append=len(changes)))

    def _looked_up(self, words: list[Array]) -> Array:
        if len(words) != len(self._keys):
            self._keys = np.full((len(words), 1 << _SLOT_BITS), _MASKS[-1])
        mixed = words[0] * _SCATTER
        for word in words[1:]:
            mixed = (mixed ^ word) * _SCATTER
        mixed >>= np.uint64(64 - _SLOT_BITS)
        slots = mixed.view(np.int64)
        values = self._values.take(slots)
        missed = self._keys[0].take(slots) != words[0]
        for keys, word in zip(self._keys[1:], words[1:], strict=True):
            missed |= keys.take(slots) != word
        if missed.any():
            rows = np.flatnonzero(missed)
            texts = _texts([word[rows] for word in words]).tolist()
            read = {text: self._read(text.decode()) for text in dict.fromkeys(texts)}
            values[rows] = list(map(read.__getitem__, texts))
            rows = rows[np.unique(slots[rows], return_index=True)[1]]
            self._keys[:, slots[rows]] = [word[rows] for word in words]
            self._values[slots[rows]] = values[rows]
        return values


def _texts(words: list[Array]) -> Array:
    return np.column_stack(words).astype("<u8").view(f"S{_WORD * len(words)}").ravel()
