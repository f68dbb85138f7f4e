"""The `auto` tracker."""

from collections.abc import Sequence

import numpy as np

from dfl_ros.measurements import Cycle
from dfl_ros.models.geometry import distances
from dfl_ros.tracking.auto.background import Background
from dfl_ros.tracking.auto.design import Design
from dfl_ros.tracking.auto.likelihood import expected_ratio, log_density, log_ratios
from dfl_ros.tracking.auto.links import Links
from dfl_ros.tracking.auto.person import Person
from dfl_ros.tracking.auto.response import SiteResponse
from dfl_ros.tracking.auto.search import Area, Search
from dfl_ros.tracking.interface import TrackerSetup
from dfl_ros.tracks import Track


class AutoTracker:
    def __init__(self, setup: TrackerSetup, design: Design | None = None) -> None:
        self.design = design = design or Design()
        self.rng = setup.rng
        self.links = Links(setup.site.positions)
        self.area = Area(setup.site.area)
        self.background = Background(self.links, setup.baseline, design)
        self.response = SiteResponse(self.links, design)
        self.search = Search(self.links, self.area)
        self.people: list[Person] = []
        self.scout = Person(-30.0)
        self.time: float | None = None
        self.next_id = 1
        self.log: list = []

    def update(self, cycle: Cycle) -> Sequence[Track]:
        d, rng = self.design, self.rng
        dt = 0.1 if self.time is None else min(max(cycle.end - self.time, 1e-4), 2.0)
        self.time = cycle.end
        seen = self.background.observe(cycle)
        effect = self.response.effect(seen)
        empty = self.response.empty_variance(seen)
        for p in self.people:
            p.resample(d.particles, rng)
            p.move(dt, self.area, d, rng)
        prints = [self.links.footprint(p.states[:, :2], self.response.width) for p in self.people]

        def share(p, fp):
            w = p.weights.astype(np.float32)
            sh = w @ fp[0]
            m, v = effect.moments(sh, w @ fp[1])
            return m, v + effect.gain**2 * 0.3 * sh * np.maximum(1 - sh, 0) * 0

        def judge(p, fp, res, rest):
            m, v = effect.moments(*fp)
            lr = log_ratios(m, v, res, rest, seen.weight, d.tail)
            others = [o.mean[:2] for o in self.people if o is not p]
            if others:
                gap = distances(p.states[:, :2], np.array(others)).min(axis=1)
                lr = lr - 60 * dt * np.maximum(1 - gap / 0.5, 0)
            ev = p.weigh(lr)
            sh = share(p, fp)
            ex = expected_ratio(*sh, rest, seen.weight, d.tail)
            p.log_odds = min(p.log_odds + ev - d.doubt * ex - d.toll * dt, d.certain_odds)
            self.log.append((cycle.end, p.id, ev / dt, ex / dt, p.log_odds))
            return sh

        shares = [share(p, fp) for p, fp in zip(self.people, prints)]
        res = seen.change - sum(s[0] for s in shares)
        var = empty + sum(s[1] for s in shares)
        for k, (p, fp) in enumerate(zip(self.people, prints)):
            res = res + shares[k][0]
            var = np.maximum(var - shares[k][1], empty)
            m, v = judge(p, fp, res, var)
            res, var = res - m, var + v
        self.search.add(seen.weight * (log_density(res - effect.gain, var + effect.shadow_variance, d.tail) - log_density(res, var, d.tail)) * d.use_search, dt)
        s = self.scout
        if len(s.states):
            s.resample(d.particles // 2, rng)
            s.move(dt, self.area, d, rng)
        places, w = self.search.propose(d.particles // 4, rng)
        s.add_particles(places, w * dt * 0.1, rng)
        judge(s, self.links.footprint(s.states[:, :2], self.response.width), res, var)
        s.log_odds = max(s.log_odds, -30)

        self.response.learn_floor(seen, res, empty, var, dt)
        if self.people and d.learn_site:
            self.response.learn(seen, effect, np.array([p.mean[:2] for p in self.people]), empty, dt)
        self.background.follow_drift(seen, (empty / var) ** 2)
        self.people = [p for p in self.people if p.log_odds > 0]
        if s.log_odds > d.birth_odds:
            s.id, self.next_id = self.next_id, self.next_id + 1
            self.people.append(s)
            self.scout = Person(-30.0)
        return [Track(p.id, p.mean, p.covariance() * d.inflate + np.eye(4) * 0.05**2) for p in self.people]
