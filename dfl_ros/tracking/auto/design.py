"""The constants of the tracker. One set serves every site; the ablation switches parts off."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Design:
    particles: int = 256
    tail: float = 5.0  # degrees of freedom of the Student-t likelihood
    memory: float = 0.4  # s in which a link brings one independent measurement
    sharpen: float = 0.6  # share of a person's scatter that their own links are held to
    doubt: float = 0.25  # share of the expected evidence that a person must bring to break even
    toll: float = 2.0  # log odds lost in each second without evidence
    birth_odds: float = 8.0  # log odds at which a person is reported
    certain_odds: float = 16.0  # more is not banked, so that a track ends soon after its person
    drift_time: float = 30.0  # s, time constant of the baseline
    use_fade: bool = True
    use_scatter: bool = True
    use_search: bool = True
    use_faint: bool = True
    use_courses: bool = True
    learn_site: bool = True
    learn_links: bool = True
    learn_floor: bool = True
