"""The one exception that users are meant to see."""

from os import PathLike


class DflError(ValueError):
    """Bad input, told in one line as ``file:line: cause``."""

    def __init__(
        self, cause: str, path: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        place = "" if path is None else f"{path}: " if line is None else f"{path}:{line}: "
        super().__init__(place + cause)
        self.cause, self.path, self.line = cause, path, line
