"""The constants of the tracker. One set serves every site; the ablation switches parts off."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Design:
    particles: int = 256
    tail: float = 5.0  # degrees of freedom of the Student-t likelihood
    memory: float = 0.7  # s in which a link brings one independent measurement
    sharpen: float = 0.6
    birth_odds: float = 8.0  # log odds at which a person is reported
    certain_odds: float = 12.0  # more is not banked, so that a track ends soon after its person
    doubt: float = 0.2  # share of a person's expected evidence that must be seen to break even
    toll: float = 2.0
    drift_time: float = 30.0  # s, time constant of the baseline
    floor_time: float = 1.0
    acceleration: float = 1.0
    wander: float = 0.12
    switch: float = 0.5
    learn_rate: float = 0.1
    inflate: float = 2.0
    use_fade: bool = True
    use_scatter: bool = True
    learn_site: bool = True
    learn_links: bool = True
    learn_floor: bool = True
    use_search: bool = True
