"""The network: from links to cells, back to the links to see what is explained, and to cells.

It is written with operations that NumPy and PyTorch share, so training runs this very code.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from dfl_ros.arrays import Array
from dfl_ros.imaging.intensity.views import CELL

Tensor = Any  # an array of either library
BOX = 5  # cells across the floor that one body takes up in the image
DILATIONS = {"look": 1, "near": 1, "middle": 2, "far": 4}


class Inputs(NamedTuple):
    """T frames of one site, with C channels and L links, on a grid of ``shape``."""

    channels: Tensor  # (T, C, L, 10)
    shares: Tensor  # (T, C, L), each channel's weight in its link's mean
    links: Tensor  # (T, L, 13)
    planes: Tensor  # (T, cells, 12)
    kernels: Tensor  # (4, cells, L)
    scales: Tensor  # (T, cells, 4), one over the root of each kernel's coverage
    incidence: Tensor  # (N, L)
    shape: tuple[int, int]


class Operations(NamedTuple):
    """What the two libraries spell differently."""

    relu: Callable[[Tensor], Tensor]
    tanh: Callable[[Tensor], Tensor]
    exp: Callable[[Tensor], Tensor]
    log: Callable[[Tensor], Tensor]
    box: Callable[[Tensor], Tensor]
    amax: Callable[[Tensor, int], Tensor]
    convolve: Callable[[Tensor, Tensor, int], Tensor]


def forward(weights: Mapping[str, Tensor], given: Inputs, do: Operations) -> tuple[Tensor, ...]:
    """The log people per m² who move and who are still, and their velocity in m/s.

    Third is the first pass's guess at the logarithms, which only training needs. All are
    (T, cells, 2).
    """
    frames, kernels = len(given.links), given.kernels
    live = given.shares.sum(1)[..., None]

    def dense(name: str, values: Tensor) -> Tensor:
        return values @ weights[name] + weights[name + ".bias"]

    def to_cells(name: str, links: Tensor) -> Tensor:
        sent = (dense(name, links) * live).reshape(frames, -1, len(kernels), 4).swapaxes(0, 2)
        sums = kernels @ sent.reshape(len(kernels), -1, frames * 4)
        sums = sums.reshape(len(kernels), -1, frames, 4).swapaxes(0, 2) * given.scales[..., None]
        return dense(name + ".cells", sums.reshape(frames, -1, 4 * len(kernels)))

    def convolved(name: str, cells: Tensor) -> Tensor:
        active = do.relu(cells)
        image = active.reshape(frames, *given.shape, -1)
        local = do.convolve(image, weights[name], DILATIONS[name]).reshape(cells.shape)
        return cells + local + dense(name + ".site", do.amax(active, 1))[:, None]

    by_channel = do.relu(dense("channel", given.channels)) * given.shares[..., None]
    links = do.relu(dense("pooled", by_channel.sum(1)) + given.links @ weights["link"]) * live
    nodes = (given.incidence @ links) / (given.incidence @ live + 1e-3)
    site = links.sum(1) / (live.sum(1) + 1e-3)
    context = given.incidence.T @ do.relu(dense("node", nodes) + (site @ weights["site"])[:, None])
    links = do.relu(dense("own", links) + context)

    cells = convolved("look", to_cells("first", links) + given.planes @ weights["planes"])
    guess = dense("guess", do.relu(cells))
    bodies = 1 + do.tanh(guess / 2)
    shown = kernels.swapaxes(1, 2) @ bodies.swapaxes(0, 1).reshape(-1, frames * 2)
    shown = shown.reshape(len(kernels), -1, frames, 2).swapaxes(0, 2).reshape(*links.shape[:2], -1)
    links = do.relu(dense("again", links) + do.tanh(shown / 8) @ weights["shown"])

    cells = cells + to_cells("second", links)
    for name in ("near", "middle", "far"):
        cells = convolved(name, cells)
    cells = do.relu(cells)
    # However plain the evidence, a body's few cells hold about one person, but for a `crowd`.
    odds = do.exp(dense("out", cells).clip(-20, 12))
    nearby = do.box(odds.sum(-1).reshape(frames, *given.shape)).reshape(frames, -1, 1)
    logs = do.log(odds / (1 + nearby * CELL**2)) + dense("crowd", cells)
    return logs, dense("velocity", cells), guess


def _convolve(image: Array, weights: Array, dilation: int) -> Array:
    """3 × 3 on (T, rows, columns, F), with (9 F, F) weights and zeros beyond the edge."""
    frames, rows, columns, depth = image.shape
    padded = np.zeros((frames, rows + 2 * dilation, columns + 2 * dilation, depth), np.float32)
    padded[:, dilation:-dilation, dilation:-dilation] = image
    frame, row, column, feature = padded.strides
    strides = frame, row, column, dilation * row, dilation * column, feature
    patches = np.lib.stride_tricks.as_strided(padded, (*image.shape[:3], 3, 3, depth), strides)
    return patches.reshape(-1, 9 * depth) @ weights


def _box(image: Array) -> Array:
    """The sums over BOX × BOX cells of (T, rows, columns)."""
    return ndimage.correlate(image, np.ones((1, BOX, BOX)), mode="constant")


NUMPY = Operations(lambda x: np.maximum(x, 0), np.tanh, np.exp, np.log, _box, np.amax, _convolve)
