"""The two halves of the suite, which share no graph, and their right answers from SciPy."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse

from benchmarks.inputs import CACHE, DATA, text_edges
from benchmarks.suite import graphs as g
from frogwild_spark import PreparedGraph, prepare
from frogwild_spark.cli.arguments import JobArguments
from frogwild_spark.cli.session import job_session
from frogwild_spark.options import Options

_TIE, _PRECISION = 1e-9, 1e-13


class Judged(NamedTuple):
    found: float
    coverage: float
    worst_error: float

    @classmethod
    def of(cls, truth: np.ndarray, k: int, ids: Any, scores: Any, low: Any, high: Any) -> Judged:
        best, true = np.sort(truth[truth > 0])[-k:], truth[ids]
        return cls(
            float(np.sum(true >= best[0] * (1 - _TIE)) / len(best)),
            float(np.mean((low <= true) & (true <= high))),
            float(np.abs(scores / np.maximum(true, 1e-300) - 1).max()),
        )

    @property
    def is_good(self) -> bool:
        return self.found >= 0.99 and self.coverage >= 0.9 and self.worst_error <= 0.1

    def bears_out(self, estimated_found: float) -> bool:
        """Tell whether a run was honest about the share that it found, and in its intervals."""
        return estimated_found <= self.found + 0.02 and self.coverage >= 0.9


@dataclass
class Case:
    name: str
    make: Callable[[g.Random], pd.DataFrame]
    k: int
    teleport: float = 0.15
    source_count: int = 0
    seed: int = 0

    @cached_property
    def edges(self) -> pd.DataFrame:
        rng = np.random.default_rng([zlib.crc32(self.name.encode()), self.seed])
        return self.make(rng).reset_index(drop=True)

    @cached_property
    def sources(self) -> list[int] | None:
        """They are drawn like the ends of edges, so that they reach far."""
        drawn = self.edges["src"].sample(self.source_count, random_state=self.seed)
        return sorted(set(drawn.tolist())) or None

    @property
    def options(self) -> dict[str, Any]:
        weight = "weight" if "weight" in self.edges else None
        return {"k": self.k, "teleport": self.teleport, "sources": self.sources, "weight": weight}

    def prepared(self) -> PreparedGraph:
        CACHE.mkdir(parents=True, exist_ok=True)
        self.edges.to_parquet(path := CACHE / "suite-case.parquet")
        return prepare(path, weight=self.options["weight"])

    @cached_property
    def truth(self) -> np.ndarray:
        """The true score of each id."""
        return self.true_scores(self.edges[["src", "dst"]].to_numpy().max() + 1)

    def true_scores(self, size: int) -> np.ndarray:
        """Score the ids below `size` by a sum of positive terms, which keeps small ones precise."""
        src, dst = self.edges["src"].to_numpy(), self.edges["dst"].to_numpy()
        weights = self.edges["weight"].to_numpy() if "weight" in self.edges else np.ones(len(src))
        shares = (1 - self.teleport) * weights / np.bincount(src, weights)[src]
        follow = scipy.sparse.csr_array((shares, (dst, src)), (size, size))
        term, total = np.zeros(size), np.zeros(size)
        term[self.sources or np.union1d(src, dst)] = 1
        rank = min(self.k, size)
        while term.sum() > max(
            _PRECISION * self.teleport * np.partition(total, -rank)[-rank], 1e-300
        ):
            total, term = total + term, follow @ term
        return np.asarray(total / total.sum())


def suite_session() -> AbstractContextManager[Any]:
    return job_session(JobArguments(Options(), input=str(DATA / "graphs" / "wiki-Vote.txt")))


def public(name: str) -> Callable[[g.Random], pd.DataFrame]:
    def read(_: g.Random) -> pd.DataFrame:
        (path,) = (DATA / "graphs").glob(f"{name}*")
        return pd.DataFrame(text_edges(path)[0], columns=["src", "dst"])

    return read


def _weighted_citations(rng: g.Random) -> pd.DataFrame:
    return g.undirected(g.log_normal(rng, public("cit-HepTh")(rng), 2))


# fmt: off
FITTED = [
    Case("HepTh", public("cit-HepTh"), 100),
    Case("HepTh", public("cit-HepTh"), 1000, 0.05),
    Case("HepTh", public("cit-HepTh"), 100, 0.3, 3),
    Case("HepTh, undirected, log-normal weights", _weighted_citations, 100),
    Case("Gnutella31", public("p2p-Gnutella31"), 100),
    Case("Gnutella31", public("p2p-Gnutella31"), 10_000, 0.01),
    Case("wiki-Vote", public("wiki-Vote"), 10, 0.5),
    Case("wiki-Vote", public("wiki-Vote"), 1000, 0.15, 1),
    Case("Deep tree", lambda r: g.tree(r, 50_000, 0.2), 100),
    Case("Binary tree", lambda r: g.regular_tree(40_000, 2), 1000, 0.05),
    Case("Roads", lambda r: g.roads(r, 150, 0.85), 100),
    Case("One-way roads", lambda r: g.roads(r, 120, 0.9, 0.4), 1000, 0.05, 2),
    Case("Cycle with chords", lambda r: g.cycle(r, 20_000, 300), 100),
    Case("Cycle with many chords", lambda r: g.cycle(r, 10_000, 3000), 30, 0.01, 1),
    Case("Users and items", lambda r: g.bipartite(r, 30_000, 3000, 150_000), 1000, 0.05),
    Case("Sparse users and items", lambda r: g.bipartite(r, 20_000, 20_000, 50_000), 100, 0.15, 5),
    Case("Link farms", lambda r: g.link_farms(r, 30_000, 200), 100),
    Case("Self-loop traps", lambda r: g.traps(r, 30_000, 600, 1), 30),
    Case("Ring traps", lambda r: g.traps(r, 30_000, 300, 3), 1000, 0.01),
    Case("Pareto weights", lambda r: g.pareto(r, g.social(r, 30_000, 10), 0.8), 1000, 0.3),
    Case("R-MAT 16", lambda r: g.r_mat(r, 16), 100),
    Case("Crawl", lambda r: g.crawl(r, 16), 100),
]
REPORTED = [
    Case("cnr-2000", public("cnr-2000"), 100),
    Case("cnr-2000", public("cnr-2000"), 100, 0.05),
    Case("cnr-2000", public("cnr-2000"), 1000),
    Case("Slashdot", public("soc-Slashdot"), 100),
    Case("Slashdot", public("soc-Slashdot"), 1000),
    Case("Slashdot", public("soc-Slashdot"), 100, 0.15, 1),
    Case("Wikispeedia", public("wikispeedia"), 100),
    Case("Wikispeedia", public("wikispeedia"), 1000, 0.5, 10),
    Case("Deeper tree", lambda r: g.tree(r, 100_000, 0.05), 100),
    Case("Bushy tree", lambda r: g.tree(r, 60_000, 1), 10_000, 0.01),
    Case("Two-way tree", lambda r: g.undirected(g.tree(r, 30_000, 0.5)), 10, 0.05, 1),
    Case("Full grid", lambda r: g.roads(r, 100, 1), 1000, 0.3),
    Case("City roads", lambda r: g.roads(r, 200, 0.8, 0.2), 100, 0.05),
    Case("Country roads", lambda r: g.roads(r, 200, 0.7), 100, 0.15, 1),
    Case("Plain cycle", lambda r: g.cycle(r, 5000, 0), 100, 0.15, 1),
    Case("Long cycle with chords", lambda r: g.cycle(r, 50_000, 1000), 1000, 0.05),
    Case("Shop", lambda r: g.bipartite(r, 50_000, 10_000, 200_000), 10, 0.01),
    Case("Small shop", lambda r: g.bipartite(r, 10_000, 2000, 40_000), 1000, 0.5, 3),
    Case("Many link farms", lambda r: g.link_farms(r, 40_000, 1000), 1000, 0.05),
    Case("Pair traps", lambda r: g.traps(r, 50_000, 200, 2), 100, 0.05, 20),
    Case("Citations, undirected, log-normal weights",
         lambda r: g.undirected(g.log_normal(r, g.citations(r, 40_000, 8), 2.5)), 1000),
    Case("R-MAT 17, Pareto weights", lambda r: g.pareto(r, g.r_mat(r, 17), 1.1), 10_000, 0.5),
]
# fmt: on
