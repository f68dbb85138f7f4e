"""What one transmission says about the position, linearised as in the extended Kalman filter."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.measurements import Cycle
from dfl_ros.models.exponential import ExponentialModel

NEAREST = 1e-9  # m; the direction to a node is undefined at the node itself


class LinkInformation:
    """h = φ exp(-Δ / λ) and ∂h/∂p = (h / λ) (u_tx + u_rx), with u the unit vectors to the nodes.

    For speed, points are complex numbers, and all that does not depend on the position is prepared
    once for each cycle by ``load``.
    """

    def __init__(self, model: ExponentialModel) -> None:
        self._model = model
        self._nodes = model.nodes[:, 0] + 1j * model.nodes[:, 1]
        self._offsets = np.empty_like(self._nodes)
        # Columns: the Jacobian's x and y and the residual, each divided by σ; then an unused one.
        packed = np.zeros((len(self._nodes), 2), dtype=complex)
        self._rows = packed.view(float)
        self._jacobian, self._residual = packed[:, 0], self._rows[:, 2]
        self._columns = self._rows[:, :2].T
        self._transmissions: list[tuple[int, Array, Array, Array, Array]] = []

    def load(self, cycle: Cycle, change: Array) -> None:
        """Prepare for a cycle with this (T, N) change in dB. Missing values get no weight."""
        gain, decay, noise = (part[cycle.tx] for part in self._model.links(cycle.channel))
        heard = np.isfinite(change)
        scaled = (heard * gain / noise, np.where(heard, change / noise, 0.0))
        geometry = (self._model.lengths[cycle.tx], 1 / decay)
        self._transmissions = list(zip(cycle.tx.tolist(), *scaled, *geometry, strict=True))

    def at(self, index: int, x: float, y: float) -> tuple[float, float, float, float, float]:
        """J = Hᵀ R⁻¹ H (xx, xy, yy) and Hᵀ R⁻¹ (z - h) (x, y) of a transmission of that cycle."""
        tx, gain, measured, lengths, sharpness = self._transmissions[index]
        towards = np.subtract(self._nodes, complex(x, y), self._offsets)
        reach = np.abs(towards)
        reach += NEAREST
        towards /= reach
        towards += towards[tx]
        expected = lengths - reach
        expected -= reach[tx]
        expected *= sharpness
        np.exp(expected, expected)
        expected *= gain
        np.subtract(measured, expected, self._residual)
        expected *= sharpness
        np.multiply(towards, expected, self._jacobian)
        (jxx, jxy, ix, _), (_, jyy, iy, _) = self._columns.dot(self._rows).tolist()
        return jxx, jxy, jyy, ix, iy
