"""The SMC paper's Tables 1 to 3 beside ours."""

from dataclasses import astuple, dataclass, replace

import numpy as np

from benchmarks.pages import table
from dfl_ros.arrays import Array
from dfl_ros.models.path_loss import PathLoss
from dfl_ros.parameters.smc import SmcParameters
from dfl_ros.simulation.papers import SMC_PATH_LOSS
from dfl_ros.simulation.scenarios import build
from dfl_ros.tracking.smc.joint_filter import JointFilter

RUNS = 16
# By the square's side: tracking with known nodes, with unknown nodes, and the final node error (m).
PAPER = {
    7: (0.0436, 0.2830, 0.2520),
    14: (0.0728, 0.5722, 0.5519),
    21: (0.0975, 0.6774, 0.7398),
    28: (0.1233, 0.8472, 0.8073),
    35: (0.1732, 1.0028, 0.7810),
}
ROWS = (
    "Person, known nodes: paper",
    "Person, known nodes: ours",
    "Person, unknown nodes: paper",
    "Person, unknown nodes: ours",
    "Person, unknown nodes: ours with fixed losses",
    "Nodes at the end: paper",
    "Nodes at the end: ours",
    "Nodes at the end: ours with fixed losses",
)
BACKGROUND = 1.0  # dB
BLOCK, LONG_BLOCK = SmcParameters().block, 50


@dataclass(frozen=True, eq=False)
class Runs:
    """RMSE (m) of tracking and of the final nodes, and each run's final φ, σ_s and σ_v."""

    tracking: float
    nodes: float
    responses: Array


def section() -> str:
    columns, responses = [], []
    for size, (paper_known, paper_unknown, paper_nodes) in PAPER.items():
        known, unknown = _runs(size, guessed=False), _runs(size, guessed=True)
        rough = _runs(size, guessed=True, background=BACKGROUND, block=LONG_BLOCK)
        figures = [paper_known, known.tracking, paper_unknown, unknown.tracking, rough.tracking]
        columns.append([f"{x:.3f}" for x in (*figures, paper_nodes, unknown.nodes, rough.nodes)])
        responses += [runs.responses.mean(axis=0) for runs in (known, unknown)]
    low, high = np.min(responses, axis=0), np.max(responses, axis=0)
    header = [f"RMSE (m) over {RUNS} runs, by the square's side", *(f"{x} m" for x in PAPER)]
    rows = zip(ROWS, *columns, strict=True)
    return (
        f"{table(header, rows)}\n\nEM finds φ of {low[0]:.2f} to {high[0]:.2f} dB (truly 5) "
        f"and σ_s of {low[1]:.2f} to {high[1]:.2f} dB (truly 1)."
    )


def _runs(size: float, guessed: bool, background: float = 0.0, block: int = BLOCK) -> Runs:
    """``background`` dB of fixed loss, b in the paper's (6), is drawn for each link."""
    errors, misses, responses = [], [], []
    for seed in range(RUNS):
        room = build("smc-square", seed, size=size, guessed=guessed, empty=0)
        rng = np.random.default_rng(seed)
        loss = np.triu(background * rng.standard_normal(room.baseline.mean.shape[1:]))
        loss += loss.T
        baseline = replace(room.baseline, mean=room.baseline.mean - loss)
        joint = JointFilter(room.site, baseline, SmcParameters(block=block), rng)
        joint.path_loss = PathLoss(*SMC_PATH_LOSS)
        path = [
            joint.follow(replace(cycle, rss=cycle.rss - loss[cycle.tx]))[0]
            - room.people[0].at(cycle.time).mean(axis=0)
            for cycle in room.cycles()
        ]
        errors.append(np.linalg.norm(path, axis=1))
        misses.append(np.linalg.norm(joint.nodes - (room.true_site or room.site).positions, axis=1))
        responses.append(astuple(joint.em.response))
    return Runs(_mean_rmse(errors), _mean_rmse(misses), np.array(responses))


def _mean_rmse(errors: list[Array]) -> float:
    """The RMSE over runs, averaged over time steps or nodes, as in the paper's tables."""
    return float(np.sqrt(np.mean(np.square(errors), axis=0)).mean())
