"""Drive exact hops: a fixed number, until an estimate is good enough, or to convergence."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from frogwild_spark.errors import ConvergenceError
from frogwild_spark.walk.engine import Engine, Round
from frogwild_spark.walk.extrapolation import WINDOW, blend
from frogwild_spark.walk.history import History
from frogwild_spark.walk.hops import ONE, Hop

_SLOW = 0.4
"""Extrapolation repays its traffic once a hop leaves more than this of the change."""


class Hopper:
    """Exact hops from the estimate that the engine holds."""

    def __init__(
        self, engine: Engine, hop: Hop, last: Round, history: History, frogs: int = 0
    ) -> None:
        self._engine, self._hop, self._history, self._frogs = engine, hop, history, frogs
        self.last = last
        self.count = 0
        self.change = math.inf

    @classmethod
    def from_scratch(cls, engine: Engine, hop: Hop, history: History) -> Hopper:
        first = engine.advance(None, hop.start)
        history.begin(first)
        return cls(engine, hop, first, history)

    @property
    def bound(self) -> float:
        """A true bound on the L1 error."""
        return min(self._unconverged + self._rounding, 2.0)

    @property
    def _unconverged(self) -> float:
        """Every hop shrinks the L1 error by 1 - p_T, whatever n is."""
        return self.change * (1 - self._hop.teleport) / self._hop.teleport

    @property
    def _rounding(self) -> float:
        """Half a unit of the fixed point for each edge, which no further hop removes."""
        layout = self._engine.graph.layout
        return ((layout.edges / 2 + layout.vertices) / ONE + 2.0**-50) / self._hop.teleport

    def hop(self, hop: Hop) -> None:
        hop = replace(hop, dangling=self.last.total("dangling"))
        sent, self.last = self.last, self._engine.advance(hop.scatter, hop.gather)
        self.count += 1
        self.change = self.last.total("residual") / ONE
        self._history.record(sent, self.last, self._frogs, self.change)

    def run(self, most: int, is_enough: Callable[[Hopper], bool] = lambda _: False) -> None:
        while self.count < most:
            self.hop(replace(self._hop, last=self.count + 1 == most))
            if is_enough(self):
                return

    def converge(self, tolerance: float, most: int) -> None:
        products: list[np.ndarray] = []
        is_slow = False
        while self.count < most:
            before, jump = self.change, blend(products) if len(products) == WINDOW else None
            self.hop(replace(self._hop, remember=is_slow, coefficients=jump))
            if jump is not None:
                products = []
            elif self._unconverged <= max(tolerance - self._rounding, self._rounding):
                return
            elif is_slow:
                products.append(np.array([math.fsum(c) for c in self.last.joined("products").T]))
            is_slow = is_slow or self.change > _SLOW * before
        raise ConvergenceError(
            f"Exact PageRank did not converge in {most:,} iterations: its L1 error may still be "
            f"{self.bound:.1e}, above --tolerance {tolerance:g}. Raise --max-iterations, "
            "--tolerance or --teleport."
        )
