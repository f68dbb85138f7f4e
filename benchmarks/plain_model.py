"""The link model as the Fusion Filter paper writes it, to hold `link_information.py` against."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.models.exponential import ExponentialModel
from dfl_ros.tracking.fusion_filter.link_information import NEAREST


class PlainModel(ExponentialModel):
    def change(self, position: Array, channel: int, tx: int) -> Array:
        """(N,) expected change h in dB at every receiver, with a person at the (2,) position."""
        gain, decay, _ = self.links(channel)
        reach = np.linalg.norm(self.nodes - position, axis=1)
        return gain[tx] * np.exp(-(reach[tx] + reach - self.lengths[tx]) / decay[tx])

    def jacobian(self, position: Array, channel: int, tx: int) -> Array:
        """(N, 2) ∂h/∂p = (h / λ) (u_tx + u_rx), u being unit vectors from the person to nodes."""
        offsets = self.nodes - position
        towards = offsets / np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), NEAREST)
        slope = self.change(position, channel, tx) / self.links(channel).decay[tx]
        return slope[:, None] * (towards[tx] + towards)
