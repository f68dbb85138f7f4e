"""A map_server map, redrawn on a site's axes to go behind its tracks."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.files.atomic import FilePath
from dfl_ros.files.limits import MAX_SITE_BYTES
from dfl_ros.models.frames import cell_indices, grid_outline, points_to_frame, points_to_site
from dfl_ros.models.geometry import Grid
from dfl_ros.site import Origin, Site

FREE, UNKNOWN, WALL = 0, 1, 2
MOST_MAP_PIXELS = 100_000_000  # 500 × 500 m at 5 cm
MOST_DRAWN_PIXELS = 1200  # along each side
_IMAGE_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")
_SHADES = np.array([(0, 0, 0, 0), (120, 130, 145, 45), (70, 78, 92, 220)], dtype=np.uint8)


@dataclass(frozen=True, eq=False)
class Backdrop:
    """``cells`` is (rows, columns) FREE, UNKNOWN or WALL from the bottom row up, each ``cell`` m.

    ``pose`` is that of the map's first corner on the site's axes.
    """

    cells: Array
    cell: float
    pose: Origin
    image_path: Path

    def picture(self, view: Array) -> Array:
        """(rows, columns, 4) RGBA, top row first, that fills the (2, 2) low and high corners."""
        size = view[1] - view[0]
        pixel = size.max() / MOST_DRAWN_PIXELS
        columns, rows = np.maximum(np.round(size / pixel), 1).astype(int)
        x = view[0, 0] + (np.arange(columns) + 0.5) * size[0] / columns
        y = view[1, 1] - (np.arange(rows) + 0.5) * size[1] / rows
        points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
        cells, cell = self.cells, self.cell
        while cell < pixel and min(cells.shape) > 1:
            cells, cell = _halved(cells), 2 * cell
        grid = Grid(0.0, 0.0, cell, cells.shape[1], cells.shape[0])
        under = cell_indices(grid, points_to_site(points, self.pose))
        return _SHADES[np.append(cells.ravel(), np.uint8(UNKNOWN))[under].reshape(rows, columns)]


def load_backdrop(path: FilePath, site: Site | None = None) -> Backdrop:
    """The map that a map_server YAML file describes. It must be in the site's ``frame_id``.

    Without a site, it stays on its own axes.
    """
    fields = _read_fields(path)
    cell = _number(fields["resolution"], "resolution", path)
    if not 1e-4 <= cell <= 100:
        raise DflError(f"resolution must be metres for each pixel, not {cell:g}", path)
    origin = fields["origin"]
    if not isinstance(origin, list) or len(origin) != 3:
        raise DflError("origin must be [x, y, yaw]", path)
    x, y, yaw = (_number(each, "origin", path) for each in origin)
    image_path = Path(path).parent / fields["image"]
    shades, clear = _read_image(image_path)
    cells = _meanings(fields, path)[shades]
    cells[clear] = UNKNOWN
    in_frame = Origin(x, y, yaw)
    if site is None:
        return Backdrop(cells[::-1], cell, in_frame, image_path)
    grid = Grid(0.0, 0.0, cell, cells.shape[1], cells.shape[0])
    _check_overlap(grid_outline(grid, in_frame), site, path)
    left, bottom = points_to_site(np.array([x, y]), site.origin).tolist()
    return Backdrop(cells[::-1], cell, Origin(left, bottom, yaw - site.origin.yaw), image_path)


def _halved(cells: Array) -> Array:
    """Each 2 × 2 block as its darkest cell, so that thin walls survive."""
    even = np.pad(cells, [(0, size % 2) for size in cells.shape], mode="edge")
    rows = np.maximum(even[::2], even[1::2])
    return np.maximum(rows[:, ::2], rows[:, 1::2])


def _read_fields(path: FilePath) -> dict[str, Any]:
    advice = "is not a map_server YAML file, with image, resolution and origin"
    try:
        with open(path, "rb") as stream:
            text = stream.read(MAX_SITE_BYTES + 1)
        fields = yaml.safe_load(text) if len(text) <= MAX_SITE_BYTES else None
    except OSError as error:
        raise DflError(f"cannot be read: {error.strerror}", path) from error
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        raise DflError(advice, path, mark.line + 1 if mark else None) from error
    if not isinstance(fields, dict) or not isinstance(fields.get("image"), str):
        raise DflError(advice, path)
    for key in ("resolution", "origin"):
        if key not in fields:
            raise DflError(f"the map has no {key}", path)
    return fields


def _number(value: Any, name: str, path: FilePath) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise DflError(f"{name} must be given in numbers", path)
    return number


def _meanings(fields: dict[str, Any], path: FilePath) -> Array:
    """(256,) what each shade stands for, by map_server's rules."""
    shades = np.arange(256)
    if fields.get("mode") == "raw":
        chance = np.where(shades <= 100, shades / 100, np.nan)
    else:
        negated = _number(fields.get("negate", 0), "negate", path)
        chance = shades / 255 if negated else 1 - shades / 255
    wall = chance > _number(fields.get("occupied_thresh", 0.65), "occupied_thresh", path)
    free = chance < _number(fields.get("free_thresh", 0.196), "free_thresh", path)
    return np.select([wall, free], [WALL, FREE], UNKNOWN).astype(np.uint8)


def _read_image(path: Path) -> tuple[Array, Array]:
    """(rows, columns) uint8 shades, and which pixels are transparent."""
    from PIL import Image  # comes with matplotlib

    too_large = DflError(f"has more than {MOST_MAP_PIXELS:,} pixels; crop the map", path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(path, formats=_IMAGE_FORMATS)
        with image:
            if image.width * image.height > MOST_MAP_PIXELS:
                raise too_large
            if image.mode.startswith("I"):  # 16 bits
                shades = (np.asarray(image) >> 8).astype(np.uint8)
                return shades, np.zeros(shades.shape, dtype=bool)
            pixels = np.asarray(image.convert("LA"))
            return pixels[..., 0], pixels[..., 1] < 255
    except Image.DecompressionBombError:
        raise too_large from None
    except DflError:
        raise
    except (OSError, ValueError, SyntaxError) as error:
        cause = getattr(error, "strerror", None) or "it is damaged, or is no PGM or PNG"
        raise DflError(f"the map's image cannot be read: {cause}", path) from error


def _check_overlap(outline: Array, site: Site, path: FilePath) -> None:
    floor = points_to_frame(np.vstack([site.area, site.positions]), site.origin)
    apart = (floor.min(axis=0) > outline.max(axis=0)) | (floor.max(axis=0) < outline.min(axis=0))
    if apart.any():
        (x, y), (a, b) = outline.mean(axis=0), floor.mean(axis=0)
        raise DflError(
            f"the map lies around ({x:.0f}, {y:.0f}) and the site around ({a:.0f}, {b:.0f}), and "
            "they do not meet; set the site's origin to its place on the map",
            path,
        )
