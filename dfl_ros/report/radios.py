"""What a report keeps of the radios as a run goes by, in memory that does not grow with it."""

import math

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.imaging.image_filter import ImageFilter
from dfl_ros.measurements import Cycle
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.geometry import Grid
from dfl_ros.parameters.base import Settings
from dfl_ros.report.reel import Reel
from dfl_ros.report.scene import usual_step
from dfl_ros.site import Site

MOST_IMAGE_BYTES = 3_000_000
INTENSITIES = (0.002, 2.0)  # people per m² at no colour and at full colour
ACTIVITY_STEP = 1.0  # s, until the bins would be too many
MOST_ACTIVITY_BINS = 400


class Film:
    """Images on one grid. Each frame is (rows, columns) uint8 shades, and what 255 stands for."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.reel: Reel[tuple[Array, float]] = Reel(MOST_IMAGE_BYTES)

    def add(self, time: float, image: Array, full: float) -> None:
        if self.reel.is_due(time):
            shades = np.round(np.clip(image / (full or 1.0), 0, 1) * 255).astype(np.uint8)
            self.reel.add(time, (shades, full), shades.size)

    def add_intensity(self, time: float, intensity: Array) -> None:
        """People per m², on a fixed and logarithmic scale."""
        low, high = INTENSITIES
        self.add(time, np.log(np.maximum(intensity, low) / low) / np.log(high / low), 1.0)

    def full_scale(self) -> float:
        """The value to show at full colour."""
        return 1.0


class FilterFilm(Film):
    """The pictures of the papers' image filter, which have no unit."""

    def __init__(self, site: Site, baseline: Baseline) -> None:
        self._site, self._baseline = site, baseline
        self._filter = ImageFilter(site, baseline, Settings())
        self._occupied: set[float] = set()  # times of frames
        super().__init__(self._filter.grid)

    def add_cycle(self, cycle: Cycle, baseline: Baseline, occupied: bool) -> None:
        if baseline is not self._baseline:
            self._baseline, self._filter = baseline, ImageFilter(self._site, baseline, Settings())
        self._filter.images(cycle, baseline.change(cycle))
        if occupied and self.reel.is_due(cycle.end):
            self._occupied.add(cycle.end)
        self.add(cycle.end, self._filter.image, max(float(self._filter.image.max()), 0.0))

    def full_scale(self) -> float:
        """A person's usual peak, but well above the noise."""
        peaks = np.array([peak for _, peak in self.reel.frames])
        busy = peaks[np.isin(self.reel.times, list(self._occupied))]
        return float(np.median(busy) if len(busy) else 5 * np.median(peaks))


class Activity:
    """How many measurements each node took part in, in bins of ``step`` seconds from ``start``."""

    def __init__(self, node_count: int) -> None:
        self.start: float | None = None
        self.step = ACTIVITY_STEP
        self._counts = np.zeros((MOST_ACTIVITY_BINS, node_count))
        self._used = 0

    def bins(self) -> tuple[Array, float]:
        """(B, N) counts, and seconds in a bin: enough that a slow source does not seem silent."""
        counts = self._counts[: self._used]
        usual_gap = usual_step(np.flatnonzero(counts.any(axis=1)))
        merged = math.ceil(usual_gap) + 1 if usual_gap > 1 else 1
        return np.add.reduceat(counts, np.arange(0, len(counts), merged)), merged * self.step

    def add(self, time: float, counts: Array) -> None:
        self.start = time if self.start is None else self.start
        while (index := max(int((time - self.start) / self.step), 0)) >= MOST_ACTIVITY_BINS:
            halved = self._counts[::2] + self._counts[1::2]
            self._counts = np.vstack([halved, np.zeros_like(halved)])
            self.step, self._used = 2 * self.step, (self._used + 1) // 2
        self._counts[index] += counts
        self._used = max(self._used, index + 1)
