"""What has been learned about a site's links: a trained model or a saved calibration."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from dfl_ros.arrays import Array
from dfl_ros.models.baseline import Baseline


@dataclass(frozen=True, eq=False)
class LinkResponses:
    """The exponential model, change = φ exp(-Δ / λ) + noise, for every link and channel.

    ``gain`` φ (dB), ``decay`` λ (m) and ``noise`` σ (dB) are (C, N, N), indexed [channel's place,
    tx, rx], and NaN where nothing was learned.
    """

    channels: tuple[int, ...]
    gain: Array
    decay: Array
    noise: Array


@dataclass(frozen=True, eq=False)
class LinkModel:
    """Any part may be absent. ``learned`` is the `auto` tracker's own statistics."""

    baseline: Baseline | None = None
    responses: LinkResponses | None = None
    learned: Mapping[str, Array] = field(default_factory=dict)
