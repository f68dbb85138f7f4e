"""The one exception that users are meant to see."""

import re
from os import PathLike

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Spells out control characters, by which a file's text could steer the user's terminal."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


class DflError(ValueError):
    """Bad input, told in one line as ``file:line: cause``."""

    def __init__(
        self, cause: str, path: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        place = "" if path is None else f"{path}: " if line is None else f"{path}:{line}: "
        super().__init__(printable(place + cause))
        self.cause, self.path, self.line = cause, path, line
