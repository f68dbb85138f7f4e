"""What the tracker was given beside each cycle, as a recording keeps it. Needs no ROS."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.files.atomic import FilePath
from dfl_ros.files.model_file import load_model, model_bytes
from dfl_ros.measurements import Robot
from dfl_ros.models.link_model import LinkModel, SurveyResult
from dfl_ros.site import Response, Site

NOTES, WANTED = "recording/notes", "recording/checkpoint_wanted"  # topics
# A tracker began anew, or began anew on the same baseline, or only says how a replay can join it.
START, RESET, CHECKPOINT = "start", "reset", "checkpoint"


@dataclass(frozen=True, eq=False)
class Note:
    """For the cycle that ends at ``time``. Places are in metres on the site's own axes.

    ``known`` is the (P, 2) known positions, and ``emptied`` the (x, y, radius) of each spot that
    was declared empty before the cycle. ``survey`` and ``settings`` are given when they change.
    With ``begins``, which is START, RESET or CHECKPOINT, ``model`` is the tracker's calibration.
    """

    time: float
    has_baseline: bool = True
    robots: Sequence[Robot] = ()
    known: Array | None = None
    emptied: Sequence[Sequence[float]] = ()
    survey: SurveyResult | None = None
    settings: Mapping[str, Any] | None = None
    begins: str = ""
    model: bytes = b""

    def encode(self) -> bytes:
        """A line of JSON without the fields that have their defaults, and then the model."""
        fields = {k: v for k, v in vars(self).items() if v is not getattr(Note, k, None)}
        model = fields.pop("model", b"")
        return json.dumps(fields, default=_plain, separators=(",", ":")).encode() + b"\n" + model

    @classmethod
    def decode(cls, data: bytes) -> "Note":
        line, _, model = data.partition(b"\n")
        try:
            note = cls(**json.loads(line), model=model)
            robots: Any = note.robots
            return replace(
                note,
                time=float(note.time),
                robots=[Robot(_numbers(at, 2), *_numbers(size, 2)) for at, *size in robots],
                known=None if note.known is None else _numbers(note.known, -1, 2),
                emptied=_numbers(note.emptied, -1, 3).tolist(),
                survey=note.survey and _survey(*note.survey),  # type: ignore[misc]
                settings=note.settings and dict(note.settings),
            )
        except (ValueError, TypeError, RecursionError) as error:
            raise DflError(f"a note of the tracker is damaged ({str(error)[:80]})") from error

    def calibration(self, site: Site, path: FilePath) -> LinkModel:
        return load_model(path, site, self.model)


def noted_model(model: LinkModel, site: Site) -> bytes:
    """It claims no places for the radios, so that it also replays on a corrected site file."""
    unplaced = site.with_positions(site.positions, np.full(site.node_count, np.inf))
    return model_bytes(replace(model, survey=None), unplaced)


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else astuple(value)


def _numbers(values: Any, *shape: int) -> Array:
    numbers = np.array(values, dtype=float).reshape(shape)
    if not np.isfinite(numbers).all():
        raise ValueError("a number is not finite")
    return numbers


def _survey(positions: Any, sigmas: Any, response: Any) -> SurveyResult:
    found = Response(*_numbers(response, 3).tolist()) if response else None
    return SurveyResult(_numbers(positions, -1, 2), _numbers(sigmas, len(positions)), found)
