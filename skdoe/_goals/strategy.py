"""How minimisation shares its evaluations between the whole space and promising basins."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base.types import Array
from ..acquisition import Context, ExpectedImprovement
from .base import Move, Situation
from .modelling import K, Memory
from .objective import ObjectiveModel


@dataclass
class Strategy:
    goal: Any
    situation: Situation
    model: ObjectiveModel
    context: Context
    memory: Memory

    def moves(self, n: int) -> list[Move]:
        goal, mem = self.goal, self.memory
        if self.situation.region.is_listed or not goal.space.ordered.any():
            return [Move(n, goal.acquisition, self.context)]
        self.solved = mem.setdefault("solved", [])
        x = self.context._anchor
        self.home = None
        for q in list(self.solved):
            if self.inside(x[None], q)[0]:
                if self.value(x) < q["y"] - K.get("reopen", 0.05) * self.spread:
                    self.solved.remove(q)
                else:
                    self.home = q
        self.extra = [] if self.home else [{"x": x, "L": self.model.lengths}]
        cycle = K.get("cyc", "gl") if n < 4 else K.get("bcyc", "gl")
        if goal.leave_basins and K.get("leave", 1) and self.home is not None:
            cycle = K.get("cyc2", "erl") if self.home["gain"] > K.get("done", -18) else K.get("cyc3", "ererg")
        turn = mem.get("turn", 0)
        now = float(self.value(x))
        if K.get("again", 0) and n == 1 and self.home is None and mem.get("last") == "l" and now < mem.get("was", -np.inf) - K["again"] * abs(mem["was"] - mem.get("was2", mem["was"])):
            turn -= 1
        if now < mem.get("was", np.inf):
            mem["was2"], mem["was"] = mem.get("was", now), now
        mem["turn"] = turn + n
        kinds = Counter(cycle[(turn + i) % len(cycle)] for i in range(n))
        make = {"g": self.whole, "l": self.local, "r": self.rival, "e": self.elsewhere}
        mem["last"] = "".join(kinds)
        return [make[k](kinds[k]) for k in "lreg" if kinds[k]]

    def value(self, x):
        return self.goal.sign * self.situation.Y[np.abs(self.situation.X - x).sum(1).argmin(), 0]

    @cached_property
    def spread(self):
        v = self.goal.sign * self.situation.Y[:, 0]
        return np.quantile(v[: max(10, self.goal.n_initial())], 0.25) - v.min() + 1e-300

    def inside(self, X, q):
        c = np.array(q["x"])
        dist = np.sqrt((((X - c) / np.minimum(q["L"], K.get("zl", 1.0))) ** 2).sum(1))
        near = dist < K.get("R", 2.5)
        test = near & (dist > K.get("R0", 0.2))
        if test.any():
            t = np.linspace(0, 0.9, 6)[:, None, None]
            path = X[test] + t * (c - X[test])
            m = self.model.posterior.mean(path.reshape(-1, X.shape[1])).reshape(6, -1)
            near[test] = (m - np.minimum.accumulate(m, 0)).max(0) < K.get("hump", 0.2)
        return near

    def outside(self, X):
        ok = np.ones(len(X), bool)
        for q in self.solved + self.extra:
            ok[ok] = ~self.inside(X[ok], q)
        return ok

    def whole(self, size):
        return Move(size, self.goal.acquisition, self.context)

    def local(self, size):
        return self.descend(size, self.situation, "local", self.context, self.model)

    @cached_property
    def rest(self):
        s = self.situation
        free = self.outside(s.X)
        if free.sum() < 3 or not np.ptp(s.Y[free, 0]) or not (s.Y[free, 1:] <= 0).all(1).any():
            return None
        sub = replace(s.only(free), region=replace(s.region, allowed=self.outside))
        if K.get("rfit", 1):
            model = self.goal.objective.fit(sub, self.memory.setdefault("rest", {}))
        else:
            model = self.model._replace(y=self.model.y[free])
        return sub, self.goal.context_of(sub, model, self.context._feasibility), model

    def elsewhere(self, size):
        return self.whole(size) if self.rest is None else Move(size, self.goal.acquisition, self.rest[1])

    def rival(self, size):
        return self.whole(size) if self.rest is None else self.descend(size, self.rest[0], "rival", *self.rest[1:])

    def descend(self, size, s, name, context, model):
        d, center = len(self.goal.space.free), context._anchor
        ordered = self.goal.space.ordered
        lengths = model.lengths
        L = np.clip(lengths, 1e-3, K.get("lmax", 2.0))
        L = L / np.exp(np.log(L).mean())
        dist = np.sqrt((((s.X - center) / L) ** 2).mean(1))
        order = np.argsort(dist)
        k = min(int(K.get("ka", 1) * d + K.get("kb", 2)), len(s.X) - 1)
        radius = np.where(ordered, np.minimum(K.get("rf", 1.0) * dist[order[k]] * L, K.get("rmax", 0.3)), 1.0)
        radius = np.maximum(radius, self.goal.space.least_radius)
        m = int(K.get("ma", 4) * d + K.get("mb", 8))
        if len(s.X) > m and self.goal.modeler.surrogate is None and np.ptp(s.Y[order[:m], 0]):
            near = s.only(np.sort(order[:m]))
            size_ = np.where(ordered, np.maximum(np.ptp(near.X, axis=0), radius), 1.0)
            model = self.goal.objective.fit(near, self.memory.setdefault(name, {}), size_)
            context = self.goal.context_of(near, model, context._feasibility)
        context = replace(context, _region=s.region.around(center, radius), _anchor=center)

        def review(X):
            gain = ExpectedImprovement()._prepare(context)(X[:1])[0] + np.log(model.warp.stretch(np.array([context.best]))[0] / self.spread)
            value = self.value(center)
            lead = max(value - self.value(self.context._anchor), 0) / self.spread
            if name == "local" and self.home is not None:
                self.home["gain"] = float(gain)
                if gain > np.log(K.get("solve", 3e-3) * 5):
                    self.solved.remove(self.home)
                return
            v = self.goal.sign * s.Y[:, 0]
            own = np.quantile(v[: max(10, self.goal.n_initial())], 0.25) - v.min() + 1e-300
            low = gain + np.log(self.spread / own) < np.log(K.get("solve", 3e-3) * (1 + K.get("gap", 2) * min(lead, 1)))
            self.memory["low" + name] = count = (self.memory.get("low" + name, 0) + size) * bool(low)
            if count >= K.get("twice", 2):
                self.memory["low" + name] = 0
                self.solved.append({"x": center.tolist(), "y": float(value), "gain": float(gain), "L": lengths.tolist()})

        return Move(size, self.goal.acquisition, context, review)
