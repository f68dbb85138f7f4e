"""What the walk and the path loss say about a layout, each weighed by its own misfit."""

from dataclasses import dataclass

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.calibration.links import Links
from dfl_ros.calibration.survey.dip_model import Pull
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.path_loss import PathLoss

WALKER_PRIOR = 1.0  # 1/m²; keeps a walker who is on one link only from sliding along it
PATH_LOSS_DOUBT = 2.0  # links through the same walls share errors, which their scatter hides
RADIO_SHARE = 0.1  # variance of each radio's own gain, as a share of a link's misfit
LEAST_MISFIT = 1.0  # dB
FREEDOM = 4.0  # of the Student's t for path loss
NEAREST = 0.7  # m; the slope of path loss is not believed any closer


@dataclass(frozen=True, eq=False)
class Evidence:
    """The (2N,) gradient and (2N, 2N) information of a log likelihood in x₁, y₁, x₂, …"""

    gradient: Array
    information: Array

    def __add__(self, other: "Evidence") -> "Evidence":
        return Evidence(self.gradient + other.gradient, self.information + other.information)


def walk_evidence(pull: Pull, nodes: Array, strides: Array) -> Evidence:
    """The links' pull, with the walk marginalised out; ``strides`` (G,) were taken in each cell.

    A link repeats its errors at every crossing, so the likelihood is tempered by how much more
    the links disagree than their information says they should (a sandwich estimate).
    """
    size = nodes.size
    columns = (2 * pull.ends[..., None] + np.arange(2)).reshape(-1, 4)
    scores = pull.score[..., None] * pull.normals[:, None]
    blocks = np.einsum("kab,ki,kj->kaibj", pull.stiffness, pull.normals, pull.normals)
    gradient, information = (
        np.bincount(columns.ravel(), scores.ravel(), size),
        np.zeros((size,) * 2),
    )
    np.add.at(information, (columns[:, :, None], columns[:, None]), blocks.reshape(-1, 4, 4))

    walker = pull.walker + (WALKER_PRIOR * strides[:, None, None] + 1e-6) * np.eye(2)
    coupling = pull.coupling.reshape(size, -1, 2).swapaxes(0, 1)
    whitened = coupling @ np.linalg.cholesky(np.linalg.inv(walker)).astype(np.float32)
    shared = whitened.swapaxes(0, 1).reshape(size, -1)
    information -= shared @ shared.T
    dispersion = (pull.score**2).sum() / max(np.trace(information), 1e-9)

    # Lines that meet still meet when the layout is shifted, turned, stretched or sheared. Any
    # pull towards that comes from assumed widths and strides, and is dropped.
    affine = np.kron(np.column_stack([nodes - nodes.mean(axis=0), np.ones(len(nodes))]), np.eye(2))
    keep = np.eye(size) - affine @ np.linalg.pinv(affine)
    weight = 1 / max(dispersion, 1.0)
    return Evidence(weight * keep @ gradient, weight * keep @ information @ keep)


def link_levels(baseline: Baseline) -> Array:
    """(L,) dBm of the mean power over channels and directions, in which fading partly cancels."""
    links, powers = Links(baseline.mean.shape[1]), 10 ** (baseline.mean / 10)
    heard = np.isfinite(powers).sum(axis=0)
    means = np.nansum(powers, axis=0) / np.where(heard > 0, heard, np.nan)
    return 10 * np.log10(links.mean(np.arange(len(means)), means))


def path_loss_evidence(levels: Array, nodes: Array, unknowns: int) -> Evidence:
    """The evidence of the (L,) levels, with P₀, the exponent and each radio's gain unknown.

    ``unknowns`` coordinates are being fitted, which makes the misfit look smaller than it is.
    """
    links, heard = Links(len(nodes)), np.isfinite(levels)
    ends = np.eye(len(nodes))[[links.first[heard], links.second[heard]]]
    lengths, levels = np.maximum(links.lengths(nodes)[heard], NEAREST), levels[heard]
    model, spare = PathLoss.fit(lengths, levels), len(levels) - 2 - unknowns / 3
    if spare < 5 or model.exponent <= 0:
        return Evidence(np.zeros(nodes.size), np.zeros((nodes.size, nodes.size)))
    residual = levels - model.level(lengths)
    variance = max(residual @ residual / spare, LEAST_MISFIT**2)
    weights = (FREEDOM + 1) / (FREEDOM * variance + residual**2)

    signs = ends[0] - ends[1]
    slopes = -10 / np.log(10) * model.exponent * (signs @ nodes) / lengths[:, None] ** 2
    moves = (signs[..., None] * slopes[:, None]).reshape(len(levels), -1)
    others = np.column_stack([np.ones_like(lengths), np.log(lengths), ends.sum(axis=0)])
    prior = np.append([1e-6, 1e-6], np.full(len(nodes), 1 / (RADIO_SHARE * variance)))
    weighted = others.T * weights
    moves_alone = moves - others @ np.linalg.solve(
        weighted @ others + np.diag(prior), weighted @ moves
    )
    projected = moves_alone.T * weights / PATH_LOSS_DOUBT
    return Evidence(projected @ residual, projected @ moves)
