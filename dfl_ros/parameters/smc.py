"""Parameters of the `smc` and `skew-laplace` trackers and of the node survey."""

from dataclasses import dataclass

from dfl_ros.parameters.base import Group, parameter


@dataclass(frozen=True)
class SmcParameters(Group):
    """The auxiliary particle filter with online EM."""

    prefix = "smc"
    particles: int = parameter(1000, "", "Number of particles.", (10, 100_000))
    block: int = parameter(10, "cycles", "Length L of each block of online EM.", (2, 1000))
    decay: float = parameter(
        0.04, "m", "Excess path 2σ_λ over which attenuation falls to 1/e.", (0.001, 5.0)
    )


@dataclass(frozen=True)
class SkewLaplaceParameters(Group):
    """The fade-level skew-Laplace particle filter."""

    prefix = "skew_laplace"
    particles: int = parameter(500, "", "Number of particles.", (10, 100_000))
    people: int = parameter(
        0, "", "How many people are there when anyone is; 0 chooses between 1 and 2.", (0, 2)
    )


@dataclass(frozen=True)
class SurveyParameters(Group):
    """Refining the positions of nodes that have a sigma."""

    prefix = "survey"
    evidence: str = parameter(
        "walk",
        "",
        "What moves the nodes: `walk`, or `path-loss` alone as in the SMC paper.",
        choices=("walk", "path-loss"),
    )
