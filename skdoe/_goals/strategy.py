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
        cycle = K.get("cyc", "gl") if goal.trust_region else "g"
        if goal.leave_basins and K.get("leave", 1) and self.leader_state() is not None:
            cycle = (
                K.get("cyc2", "rrl")
                if self.leader_state() > K.get("done", -18)
                else K.get("cyc3", "rrrg")
            )
        turn = mem.get("turn", 0)
        mem["turn"] = turn + n
        kinds = Counter(cycle[(turn + i) % len(cycle)] for i in range(n))
        make = {"g": self.whole, "l": self.local, "r": self.rival}
        out = [make[k](kinds[k]) for k in "lrg" if kinds[k]]
        mem["last"] = "".join(kinds)
        return out

    def leader_state(self):
        x = self.context._anchor
        for s in self.solved:
            if (
                self.connected(x[None], np.array(s["x"]))[0]
                and self.value(x) > s["y"] - K.get("reopen", 0.02) * self.spread
            ):
                return s["gain"]
        return None

    def value(self, x):
        return self.goal.sign * self.situation.Y[np.abs(self.situation.X - x).sum(1).argmin(), 0]

    @cached_property
    def spread(self):
        v = self.goal.sign * self.situation.Y[:, 0]
        return np.quantile(v[: max(10, self.goal.n_initial())], 0.25) - v.min() + 1e-300

    def connected(self, X, c):
        t = np.linspace(0, 1, 8)[:, None, None]
        path = X + t * (c - X)
        m = self.model.posterior.mean(path.reshape(-1, X.shape[1])).reshape(8, len(X))
        return (m - np.minimum.accumulate(m, 0)).max(0) < K.get("hump", 0.05)

    def whole(self, size):
        return Move(size, self.goal.acquisition, self.context)

    def local(self, size):
        return self.descend(
            size,
            self.context._anchor,
            np.arange(len(self.situation.X)),
            "local",
            self.context,
            self.model,
        )

    def descend(self, size, center, rows, name, context, model, allowed=None):
        s, d = self.situation, len(self.goal.space.free)
        ordered = self.goal.space.ordered
        L = np.clip(model.lengths, 1e-3, K.get("lmax", 2.0))
        L = L / np.exp(np.log(L).mean())
        dist = np.sqrt((((s.X[rows] - center) / L) ** 2).mean(1))
        order = np.argsort(dist)
        k = min(int(K.get("ka", 1) * d + K.get("kb", 2)), len(rows) - 1)
        radius = np.where(
            ordered, np.minimum(K.get("rf", 1.0) * dist[order[k]] * L, K.get("rmax", 0.3)), 1.0
        )
        radius = np.maximum(radius, self.goal.space.least_radius)
        m = int(K.get("ma", 4) * d + K.get("mb", 8))
        if (
            K.get("lm", 1)
            and len(rows) > m
            and self.goal.modeler.surrogate is None
            and np.ptp(s.Y[rows[order[:m]], 0])
        ):
            near = s.only(np.sort(rows[order[:m]]))
            size_ = np.where(ordered, np.maximum(np.ptp(near.X, axis=0), radius), 1.0)
            model = self.goal.objective.fit(near, self.memory.setdefault(name, {}), size_)
            context = self.goal.context_of(near, model, context._feasibility)
        context = replace(
            context,
            _region=replace(s.region.around(center, radius), allowed=allowed),
            _anchor=center,
        )

        def review(X):
            if not len(X):
                return
            gain = ExpectedImprovement()._prepare(context)(X[:1])[0] + np.log(
                model.warp.stretch(np.array([context.best]))[0] / self.spread
            )
            value = self.value(center)
            lead = max(value - self.value(self.context._anchor), 0) / self.spread
            self.memory["gain"] = float(gain)
            mine = (
                [q for q in self.solved if self.connected(center[None], np.array(q["x"]))[0]]
                if name == "local"
                else []
            )
            for q in mine:
                self.solved.remove(q)
            if gain < np.log(K.get("solve", 3e-3) * (3 if mine else 1) + K.get("gap", 0.02) * lead):
                self.solved.append({"x": center.tolist(), "y": float(value), "gain": float(gain)})

        return Move(size, self.goal.acquisition, context, review)

    def rival(self, size):
        s = self.situation
        free = (s.Y[:, 1:] <= 0).all(1)
        for q in self.solved:
            free &= ~self.connected(s.X, np.array(q["x"]))
            free &= np.sqrt((((s.X - q["x"]) / self.model.lengths) ** 2).sum(1)) > K.get("ex", 0.5)
        if not free.any():
            return self.whole(size)
        merit = np.where(free, self.model.y, np.inf)
        i = merit.argmin()
        context = replace(self.context, best=merit[i])

        def allowed(X):
            ok = np.ones(len(X), bool)
            for q in self.solved:
                ok &= ~self.connected(X, np.array(q["x"]))
            return ok

        model, rows = self.model, np.flatnonzero(free)
        if K.get("rfit", 0) and len(rows) > 4 and np.ptp(s.Y[rows, 0]):
            sub = s.only(rows)
            model = self.goal.objective.fit(sub, self.memory.setdefault("rest", {}))
            context = self.goal.context_of(sub, model, context._feasibility)
        if K.get("rglob", 0) and self.memory["turn"] % K["rglob"] == 0:
            return Move(
                size,
                self.goal.acquisition,
                replace(context, _anchor=s.X[i], _region=replace(s.region, allowed=allowed)),
            )
        return self.descend(
            size,
            s.X[i],
            rows if len(rows) > 2 else np.arange(len(s.X)),
            "rival",
            context,
            model,
            allowed if K.get("al", 1) else None,
        )
