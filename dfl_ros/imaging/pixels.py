"""The pixels of an image, and where in it the person is."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.models.geometry import Grid, distances, inside
from dfl_ros.site import Site

MOST_PIXELS = 4096  # the prior covariance is pixels × pixels
FEWEST_PIXELS = 256
MOST_WEIGHTS = 16_000_000  # links × pixels; bounds set-up time and memory
FAINTEST = 14.0  # decay lengths; fainter weights are zero, as subnormal numbers are slow
MODE_THRESHOLD = 0.75  # γ of (37)


class Pixels:
    """The P cells of ``grid`` whose ``centres`` (P, 2) lie in the site's area.

    Cells are ``width`` metres wide, or wider where that would need too many.
    """

    def __init__(self, site: Site, width: float) -> None:
        most = min(MOST_PIXELS, max(MOST_WEIGHTS // site.node_count**2, FEWEST_PIXELS))
        extent = np.ptp(site.area, axis=0)
        while np.maximum(np.ceil(extent / width), 1).prod() > most:
            width *= 1.05
        self.grid = Grid.over(site.area, width)
        centres = self.grid.centres()
        self._used = inside(centres, site.area)
        if not self._used.any():  # an area narrower than a pixel
            self._used[:] = True
        self.centres = centres[self._used]
        self.variance = width**2 / 12  # of a position known only to lie in a pixel
        self._middle = self.centres.mean(axis=0)
        x, y = (self.centres - self._middle).T
        self._powers = np.column_stack([np.ones_like(x), x, y, x * x, x * y, x * y, y * y])

    def __len__(self) -> int:
        return len(self.centres)

    def picture(self, image: Array) -> Array:
        """The (P,) image as (rows, columns), with 0 outside the area."""
        cells = np.zeros(self.grid.size, dtype=np.float32)
        cells[self._used] = image
        return cells.reshape(self.grid.shape)

    def closeness(self, nodes: Array, first: Array, second: Array, decay: Array) -> Array:
        """(L, P) float32 exp(-Δ / λ) for links between the indexed nodes, with (L,) λ in m."""
        reach = distances(nodes, self.centres).astype(np.float32)
        exponent = reach[first]
        exponent += reach[second]
        exponent -= np.linalg.norm(nodes[first] - nodes[second], axis=1)[:, None]
        exponent /= -decay[:, None]
        return np.exp(exponent, out=np.zeros_like(exponent), where=exponent > -FAINTEST)

    def brightest(self, images: Array) -> Array:
        """(..., 2) centre of the brightest pixel of each (..., P) image."""
        return self.centres[images.argmax(axis=-1)]

    def mode(self, images: Array) -> tuple[Array, Array]:
        """(T, 2) mean and (T, 2, 2) covariance of the bright pixels of (T, P) images, (37)-(39).

        The pixel's own variance is added, so that a single bright pixel is not a perfect fix.
        An image with nothing bright in it gives the mean and covariance of the whole area.
        """
        peaks = images.max(axis=1, keepdims=True)
        weights = images * (images >= MODE_THRESHOLD * peaks)
        weights[peaks[:, 0] <= 0] = 1.0
        sums = weights @ self._powers
        moments = sums[:, 1:] / sums[:, :1]
        mean = moments[:, :2]
        covariance = moments[:, 2:].reshape(-1, 2, 2) - mean[:, :, None] * mean[:, None, :]
        return mean + self._middle, covariance + self.variance * np.eye(2)
