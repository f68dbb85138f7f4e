"""Where the grids of ``dfl track`` go: to a file, to the score and to the report."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from dfl_ros.arrays import Array
from dfl_ros.cli.window import Window
from dfl_ros.evaluation.floor_score import FloorScore, FloorScorer
from dfl_ros.files.grid_file import grid_writer
from dfl_ros.measurements import Cycle
from dfl_ros.occupancy.series import GridSeries
from dfl_ros.occupancy.stage import State
from dfl_ros.parameters.base import Settings
from dfl_ros.parameters.nodes import OutputParameters
from dfl_ros.parameters.pipeline import PipelineParameters
from dfl_ros.pipeline import Pipeline
from dfl_ros.tracks import TrackUpdate, Truth

if TYPE_CHECKING:
    from dfl_ros.report.page import Report


class GridOutputs:
    def __init__(
        self,
        pipeline: Pipeline,
        settings: Settings,
        truth: Truth | None,
        window: Window,
        report: "Report | None",
    ) -> None:
        self._pipeline, self._grid, self._report = pipeline, pipeline.planner.grid, report
        self._window = window
        self._is_auto = pipeline.settings.get(PipelineParameters).method == "auto"
        self._series = GridSeries(pipeline.planner, settings.get(OutputParameters).grid_rate)
        self._scorer = FloorScorer(truth, self._grid, pipeline.site.area) if truth else None
        self._write: Callable[[float, Array], None] | None = None

    @contextmanager
    def written_to(self, path: str) -> Iterator[None]:
        with grid_writer(path, self._grid) as self._write:
            yield

    def follow(self, cycle: Cycle, update: TrackUpdate | None) -> None:
        """Call it after every cycle. The empty period is not scored."""
        planner = self._pipeline.planner
        for time, cells in self._series.due():
            if time not in self._window:
                continue
            if self._write:
                self._write(time, cells)
            if self._report and time < planner.time:  # the grid of a gap in the data
                self._report.add_grid(time, self._grid, cells, reason="no data came")
            elif self._report:
                explained = planner.causes(), planner.reason
                self._report.add_grid(time, self._grid, cells, planner.robots, *explained)
                if self._is_auto and planner.state == State.TRACKING:
                    self._report.add_intensity(time, *planner.intensity())
            if self._scorer and self._pipeline.baseline:
                self._scorer.add(time, cells, planner.robots)
        if self._report and cycle.end in self._window:
            self._report.add(cycle, None if self._is_auto else self._pipeline.baseline, update)

    def score(self) -> FloorScore | None:
        return self._scorer.score() if self._scorer else None
