"""The sequential imaging method of the Fusion Filter paper, section 5.2."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.imaging.pixel_filter import PixelFilter
from dfl_ros.imaging.pixels import Pixels
from dfl_ros.imaging.presence import Presence
from dfl_ros.imaging.projection import Projection
from dfl_ros.measurements import Cycle, Fixes
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.exponential import ExponentialModel
from dfl_ros.models.geometry import Grid
from dfl_ros.models.link_model import LinkModel
from dfl_ros.parameters.base import Settings
from dfl_ros.parameters.imaging import ImageParameters, LinkParameters
from dfl_ros.site import Site


class ImageFilter:
    """Cycles in; an image of the area and a position fix for each transmission out."""

    def __init__(
        self, site: Site, baseline: Baseline, settings: Settings, model: LinkModel | None = None
    ) -> None:
        self._baseline, self._responses = baseline, model.responses if model else None
        self._parameters, self._guess = settings.get(ImageParameters), settings.get(LinkParameters)
        self._lay_out(site)

    @property
    def grid(self) -> Grid:
        return self.pixels.grid

    @property
    def image(self) -> Array:
        """(rows, columns) latest image. A person is bright; its scale is arbitrary."""
        return self.pixels.picture(self._filter.state[0])

    def update(self, cycle: Cycle) -> Fixes:
        change = self._baseline.change(cycle)
        present = self.presence.update(cycle, change)
        position, covariance = self.pixels.mode(self.images(cycle, change))
        return Fixes(position, covariance, np.full(len(cycle.tx), present))

    def images(self, cycle: Cycle, change: Array) -> Array:
        """The (T, P) filtered images after each transmission, from its (T, N) change in dB."""
        signed = change * np.sign(self._model.links(cycle.channel).gain[cycle.tx])
        signed[~np.isfinite(signed)] = 0.0
        measured = self._projection.contributions(signed, cycle.tx, cycle.channel)
        return self._filter.advance(cycle.time, measured)

    def set_site(self, site: Site) -> None:
        """Keeps the image, unless the area is another. Small refinements cost nothing."""
        if not np.array_equal(site.area, self._area):
            self._lay_out(site)
            return
        self._model = ExponentialModel(site, self._guess, self._responses)
        same_noise = 0.8 < self._model.untrained.noise[0, 0] / self._projected_noise < 1.25
        if not (same_noise and self._projection.stands_for(site.positions)):
            self._project()
            self.presence.set_nodes(site.positions)

    def _lay_out(self, site: Site) -> None:
        self._area = site.area
        self.pixels = Pixels(site, self._parameters.pixel)
        self.presence = Presence(self._baseline, self.pixels, site.positions)
        self._filter = PixelFilter(len(self.pixels), self._parameters.process_noise)
        self._model = ExponentialModel(site, self._guess, self._responses)
        self._project()

    def _project(self) -> None:
        model, regularization = self._model, self._parameters.regularization
        self._projected_noise = model.untrained.noise[0, 0]
        self._projection = Projection(
            self.pixels, model.nodes, regularization, model.untrained, model.trained
        )
