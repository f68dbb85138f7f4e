"""Figures as PNG, SVG or PDF, as the file's name ends."""

import io
from pathlib import Path
from typing import Any

from dfl_ros.errors import DflError
from dfl_ros.files.atomic import FilePath, atomic_write

_UNDATED = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def picture_format(path: FilePath) -> str:
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in _UNDATED:
        raise DflError(f"a picture's name must end in .{', .'.join(_UNDATED)}", path)
    return suffix


def save_figure(path: FilePath, figure: Any, dpi: int = 100) -> None:
    """Writes a matplotlib figure, without a date."""
    kind, picture = picture_format(path), io.BytesIO()
    figure.savefig(picture, format=kind, dpi=dpi, bbox_inches="tight", metadata=_UNDATED[kind])
    with atomic_write(path, binary=True) as stream:
        stream.write(picture.getvalue())
