"""The sequential imaging method of the Fusion Filter paper, section 5.2."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.imaging.imager import Imager
from dfl_ros.imaging.pixel_filter import PixelFilter
from dfl_ros.imaging.pixels import Pixels
from dfl_ros.measurements import Cycle, Fixes
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.exponential import ExponentialModel
from dfl_ros.models.link_model import LinkModel
from dfl_ros.parameters.base import Settings
from dfl_ros.parameters.imaging import ImageParameters, LinkParameters
from dfl_ros.site import Site


class ImageFilter:
    """Cycles in; an image of the area and a position fix for each transmission out."""

    def __init__(
        self, site: Site, baseline: Baseline, settings: Settings, model: LinkModel | None = None
    ) -> None:
        parameters = settings.get(ImageParameters)
        self._baseline, self._responses = baseline, model.responses if model else None
        self._guess = settings.get(LinkParameters)
        self._model = ExponentialModel(site, self._guess, self._responses)
        self.pixels = Pixels(site, parameters.pixel)
        self.grid = self.pixels.grid
        self._imager = Imager(self.pixels, baseline, self._model, parameters.regularization)
        self.presence = self._imager.presence
        self._filter = PixelFilter(len(self.pixels), parameters.process_noise)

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
        measured = self._imager.contributions(signed, cycle.tx, cycle.channel)
        return self._filter.advance(cycle.time, measured)

    def set_site(self, site: Site) -> None:
        """Take up refined nodes and parameters. The image and its grid stay."""
        self._model = ExponentialModel(site, self._guess, self._responses)
        self._imager.follow(self._model)
