"""Fits the network by the Poisson likelihood of where the people were."""

import time
from collections.abc import Sequence

import numpy as np
import torch

from dfl_ros.arrays import Array
from dfl_ros.imaging.intensity.image import inputs
from dfl_ros.imaging.intensity.network import BOX, DILATIONS, Inputs, Operations, forward
from dfl_ros.imaging.intensity.views import View
from dfl_ros.models.geometry import Grid
from training.scenes import Example

LINK, UNITS = 32, 24  # hidden units of a link, and of a cell
SITES_A_STEP = 3
RATE = 0.006
MIX = (1.0, 0.2, 0.5, 1.0)  # of the four losses
BIASED = {
    "channel": (10, LINK),
    "pooled": (LINK, LINK),
    "node": (LINK, LINK),
    "own": (LINK, LINK),
    "again": (LINK, LINK),
    "first": (LINK, 16),
    "second": (LINK, 16),
    "first.cells": (16, UNITS),
    "second.cells": (16, UNITS),
    "guess": (UNITS, 2),
    "out": (UNITS, 2),
    "crowd": (UNITS, 1),
    "velocity": (UNITS, 2),
    **{name + ".site": (UNITS, UNITS) for name in DILATIONS},
}
PLAIN = {"link": (13, LINK), "site": (LINK, LINK), "shown": (8, LINK), "planes": (12, UNITS)}
PLAIN |= dict.fromkeys(DILATIONS, (9 * UNITS, UNITS))
Weights = dict[str, torch.Tensor]


def _convolve(image: torch.Tensor, weights: torch.Tensor, dilation: int) -> torch.Tensor:
    kernel = weights.reshape(3, 3, UNITS, UNITS).permute(3, 2, 0, 1)
    done = torch.conv2d(image.permute(0, 3, 1, 2), kernel, padding=dilation, dilation=dilation)
    return done.permute(0, 2, 3, 1)


def _box(image: torch.Tensor) -> torch.Tensor:
    return torch.nn.functional.avg_pool2d(image, BOX, 1, BOX // 2, divisor_override=1)


def _amax(values: torch.Tensor, axis: int) -> torch.Tensor:
    return values.max(axis).values


TORCH = Operations(torch.relu, torch.tanh, torch.exp, torch.log, _box, _amax, _convolve)


def initial() -> Weights:
    weights = {
        name: torch.randn(shape) / shape[0] ** 0.5 for name, shape in (BIASED | PLAIN).items()
    }
    weights |= {name + ".bias": torch.zeros(shape[1]) for name, shape in BIASED.items()}
    for name in (
        "guess",
        "out",
        "crowd",
        "velocity",
        "first",
        "second",
        "node",
        *(each + ".site" for each in DILATIONS),
    ):
        weights[name] *= 0.1
    weights["guess.bias"] -= 4
    weights["out.bias"] -= 4
    return {name: values.requires_grad_() for name, values in weights.items()}


def _around(grid: Grid, points: Array) -> tuple[Array, Array]:
    """The (P, 4) cells round each of (P, 2) points, and their weights in a bilinear mean."""
    last = np.array([grid.columns - 1, grid.rows - 1])
    at = ((points - (grid.left, grid.bottom)) / grid.cell - 0.5).clip(0, last - 1e-6)
    low = at.astype(np.intp)
    x, y = (at - low).T
    cells = (low @ (1, grid.columns))[:, None] + (0, 1, grid.columns, grid.columns + 1)
    return cells, np.column_stack([(1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y])


def losses(weights: Weights, example: Example) -> torch.Tensor:
    """∫ λ - Σ log λ(person) of the image and of the guess, and errors of velocity and count."""
    view = View(example.site)
    *arrays, shape = inputs(view, example.frames)
    given = Inputs(*(torch.from_numpy(each).float() for each in arrays), shape)
    out, velocities, guess = forward(weights, given, TORCH)
    places = example.people[:, 1:3]
    people = example.people[
        np.hypot(*(view.centres[view.grid.nearest(places)] - places).T) < view.grid.cell
    ]
    cells, shares = _around(view.grid, people[:, 1:3])
    shares = torch.from_numpy(shares * view.seen[cells]).float()
    frames, kinds = people[:, :1].astype(int), people[:, 5:].astype(int)
    areas = torch.from_numpy(view.seen * view.grid.cell**2).float()[:, None]

    def poisson(logs: torch.Tensor) -> torch.Tensor:
        return (logs.clamp(max=4).exp() * areas).sum() - (logs[frames, cells, kinds] * shares).sum()

    misses = velocities[frames, cells] - torch.from_numpy(people[:, None, 3:5]).float()
    velocity = (misses.square().sum(-1) * shares * torch.from_numpy(1 - kinds)).sum()
    # The likelihood cares little for the head count, on which the tracker depends.
    excess = (out.clamp(max=4).exp() * areas).sum(-1)
    excess = excess.index_put((torch.from_numpy(frames), torch.from_numpy(cells)), -shares, True)
    heads = torch.from_numpy(np.bincount(frames[:, 0], minlength=len(out)))
    count = _box(excess.reshape(-1, *shape)).square().sum() / BOX**2
    count = count + (excess.sum(1).square() / (1 + heads)).sum()
    return torch.stack([poisson(out), poisson(guess), velocity, count]) / len(example.frames)


def fit(
    weights: Weights, examples: Sequence[Example], held_out: Sequence[Example], epochs: int
) -> None:
    """Muon for the hidden matrices and Adam for the rest, at a rate that falls to nothing."""
    hidden = [name for name in BIASED | PLAIN if min(weights[name].shape) >= 16]
    optimisers = [
        torch.optim.Muon(
            [weights[name] for name in hidden], RATE, 0.02, adjust_lr_fn="match_rms_adamw"
        ),
        torch.optim.Adam(
            [weights[name] for name in weights if name not in hidden], RATE, fused=True
        ),
    ]
    mix, start = torch.tensor(MIX), time.monotonic()
    steps, step = epochs * (len(examples) // SITES_A_STEP), 0
    for epoch in range(epochs):
        order, total = torch.randperm(len(examples)).tolist(), torch.zeros(len(MIX))
        for first in range(0, len(order) - SITES_A_STEP + 1, SITES_A_STEP):
            for index in order[first : first + SITES_A_STEP]:
                parts = losses(weights, examples[index])
                (parts @ mix).backward()
                total += parts.detach() / len(order)
            torch.nn.utils.clip_grad_norm_(weights.values(), 10.0)
            step += 1
            for optimiser in optimisers:
                optimiser.param_groups[0]["lr"] = RATE * min(step / 100, 1.0001 - step / steps)
                optimiser.step()
                optimiser.zero_grad()
        with torch.no_grad():
            unseen = torch.stack([losses(weights, each) for each in held_out]).mean(0)
        minutes = (time.monotonic() - start) / 60
        print(
            f"epoch {epoch + 1}, {minutes:.1f} min: {total.numpy()}, held out {unseen.numpy()}",
            flush=True,
        )
