"""Finds a wall or rack that weakens links, but that the site does not list.

The level of the link between nodes i and j is modelled as

    L = P - 10 n log₁₀ d + gᵢ + gⱼ - Σ aₖ + noise,

summed over the listed walls k that it crosses, with a Gaussian prior on each unknown. Segments
all over the site are tried as one more wall. The evidence for one is the log-likelihood ratio
(M / 2) ln(S / S') of the squared errors without and with it, for M links.
"""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.models.geometry import crosses, edges
from dfl_ros.site import Site

EVIDENCE = 2.8  # in units of ln M, since the more links there are, the better one fits by chance
LEAST_LOSS = 5.0  # dB
WALL_ADVICE = "add any wall or rack there to the site's walls, and check the nodes' places"
_FEWEST_LINKS, _MOST_LINKS = 20, 600
_FEWEST_CUT = 6  # links; fewer may all be in a deep fade
_ROUGHEST = 1.0  # m of a guessed node's sigma
_ENDS_ACROSS = 9
# Each prior's deviation, as a multiple of the noise that multipath leaves, which is about 4 dB.
_POWER, _EXPONENT, _GAIN, _ALL_WALLS, _EACH_WALL, _NEW_WALL = 30.0, 0.08, 0.7, 3.0, 1.0, 3.0


def unlisted_wall(site: Site, levels: Array) -> str | None:
    """A sentence about such a wall, if the (N, N) symmetric dBm of the pairs show one."""
    pairs = np.argwhere(np.triu(np.isfinite(levels), 1))
    is_placed = np.isfinite(site.positions).all() and site.sigmas.max() <= _ROUGHEST
    if len(pairs) < _FEWEST_LINKS or not is_placed:
        return None
    first, second = np.random.default_rng(0).permutation(pairs)[:_MOST_LINKS].T
    starts, ends = site.positions[first], site.positions[second]
    reach = 10 * np.log10(np.maximum(np.hypot(*(ends - starts).T), 0.3))
    listed = crosses(starts, ends, site.walls)
    known = np.nan_to_num(site.wall_losses) if len(site.wall_losses) else np.zeros(len(site.walls))
    excess = levels[first, second] + 2 * reach + listed @ known
    # Nobody lists the walls round an L-shaped room.
    crossed = np.hstack([listed, crosses(starts, ends, edges(site.area))])
    own = np.eye(site.node_count)
    causes = np.column_stack(
        [
            np.full(len(reach), _POWER),
            _EXPONENT * reach,
            _GAIN * (own[first] + own[second]),
            _ALL_WALLS * crossed.sum(axis=1),
            _ALL_WALLS * crossed.any(axis=1),  # echoes go round a second wall as round the first
            _EACH_WALL * crossed,
        ]
    )
    precision = np.linalg.inv(np.diag(1 + 2.0 * crossed.any(axis=1)) + causes @ causes.T)
    excess -= excess.mean()

    axes = np.linspace(site.positions.min(axis=0), site.positions.max(axis=0), _ENDS_ACROSS + 2)
    points = np.stack(np.meshgrid(*axes[1:-1].T), axis=-1).reshape(-1, 2)
    trials = points[np.transpose(np.triu_indices(len(points), 1))]
    cut = crosses(starts, ends, trials).astype(float)
    weighed = precision @ cut
    shortfall = np.maximum(-excess @ weighed, 0)
    losses = shortfall / ((cut * weighed).sum(axis=0) + _NEW_WALL**-2)
    losses[cut.sum(axis=0) < _FEWEST_CUT] = 0
    best = int((shortfall * losses).argmax())
    error = excess @ precision @ excess + len(reach)  # no model is right to better than 1 dB
    ratio = error / (error - shortfall[best] * losses[best])
    if len(reach) / 2 * np.log(ratio) < EVIDENCE * np.log(len(reach)) or losses[best] < LEAST_LOSS:
        return None
    (x, y), (to_x, to_y) = trials[best]
    return (
        f"links that pass between about ({x:.0f}, {y:.0f}) and ({to_x:.0f}, {to_y:.0f}) are "
        f"{losses[best]:.0f} dB weaker than the site explains, so people may be missed near there"
    )
