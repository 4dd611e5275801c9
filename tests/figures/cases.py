"""Seeded small graphs and mixes of options, each with its truth from a dense solver."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

from tests.support import pagerank

ENTRY_POINTS = ("top_k", "top_k_each", "pagerank")


@dataclass(frozen=True, eq=False)
class Graph:
    edges: list
    isolated: tuple = ()
    """The vertices that only the vertex list has."""

    @property
    def is_weighted(self):
        return len(self.edges[0]) == 3

    @cached_property
    def ids(self):
        return sorted({vertex for edge in self.edges for vertex in edge[:2]} | {*self.isolated})

    @cached_property
    def links(self):
        """The edges that carry mass."""
        return [edge[:2] for edge in self.edges if edge[2:] != (0,)]


@dataclass(frozen=True)
class Case:
    """One ranking. Its sources, a dict from id to weight, and its `among` are in `options`."""

    graph: Graph = field(repr=False)
    options: dict

    def from_sources(self, sources):
        return replace(self, options=self.options | {"sources": sources})

    def scores(self, steps=None):
        """Return PageRank, or the iterate after so many steps."""
        teleport, sources = self.options.get("teleport", 0.15), self.options.get("sources", {})
        return _solved(self.graph, steps, teleport, tuple(sources.items()))

    @cached_property
    def truth(self):
        return self.scores()

    @cached_property
    def allowed(self):
        """The vertices that `among` and `exclude` leave."""
        allowed, sources = set(self.options.get("among", self.graph.ids)), self._sources
        if self.options.get("exclude"):
            allowed -= sources
        if self.options.get("exclude") == "neighbours":
            allowed -= {edge[1] for edge in self.graph.edges if edge[0] in sources}
        return allowed

    @cached_property
    def candidates(self):
        """The allowed vertices whose true score is above 0, best first."""
        reached, newest = set(), self._sources
        while newest:
            reached |= newest
            newest = {dst for src, dst in self.graph.links if src in newest} - reached
        if self.options.get("teleport") == 1:
            reached = self._sources
        return sorted(reached & self.allowed, key=self.truth.get, reverse=True)

    def found(self, ids, k):
        """Return the share of the true top k that is in the first k ids. Ties count as found."""
        if not (best := self.candidates[:k]):
            return 1.0
        return sum(self.truth[v] >= self.truth[best[-1]] * (1 - 1e-9) for v in ids[:k]) / len(best)

    def is_in_top(self, vertex, k):
        """Tell whether a vertex is in the true top k, however ties are broken."""
        floor = self.truth[vertex] * (1 - 1e-11)
        return sum(self.truth[rival] >= floor for rival in self.candidates) <= k

    @property
    def _sources(self):
        return set(self.options.get("sources", self.graph.ids))


@lru_cache(256)
def _solved(graph, steps, teleport, sources):
    return pagerank(graph.edges, steps, teleport, dict(sources), graph.isolated)


def draw_graph(rng):
    """Draw tangles that tie, a chain, a star and traps, and join some of them."""
    size = int(rng.integers(3, 12))
    tangle = rng.integers(size, size=(int(rng.integers(size, 3 * size)), 2)).tolist()
    weights = rng.lognormal(sigma=1.5, size=len(tangle)).tolist()
    edges = [(src, dst, weight) for (src, dst), weight in zip(tangle, weights, strict=True)]
    if rng.random() < 0.5:
        edges += [(src + 20, dst + 20, weight) for src, dst, weight in edges]
    end = 40 + int(rng.integers(2, 14))
    edges += [(v, v + 1, 1.0) for v in range(40, end)]
    if rng.random() < 0.5:
        edges.append((end, end - int(rng.integers(3)), 1.0))
    for leaf in range(61, 61 + int(rng.integers(6))):
        edges += [(leaf, 60, 1.0), (60, leaf, 1.0)]
    ids = Graph(edges).ids
    edges += [(*rng.choice(ids, 2).tolist(), 0.3) for _ in range(rng.integers(5))]
    if rng.random() < 0.5:
        edges = [edge[:2] for edge in edges]
    elif rng.random() < 0.5:
        edges += [(*rng.choice(ids, 2).tolist(), 0.0) for _ in range(8)]
    return Graph(edges, (90, 91) if rng.random() < 0.4 else ())


def draw_sources(rng, graph):
    ids = rng.choice(graph.ids, rng.integers(1, 4), replace=False).tolist()
    weights = rng.lognormal(size=len(ids)).tolist() if rng.random() < 0.5 else [1.0] * len(ids)
    return dict(zip(ids, weights, strict=True))


def draw_case(rng, graph, entry_point):
    """Draw any mix of options that the entry point accepts. Queries are drawn apart."""
    options = _draw_method(rng, entry_point) | {
        "k": _one_of(rng, [1, 2, 3, 5, 8, 12, 20, 100]),
        "teleport": _one_of(rng, [0.05, 0.15, 0.15, 0.15, 0.3, 0.5, 0.5, 1.0]),
        "seed": int(rng.integers(1000)),
    }
    if entry_point != "top_k_each" and rng.random() < 0.65:
        options["sources"] = draw_sources(rng, graph)
    if entry_point == "pagerank":
        return Case(graph, options)
    if rng.random() < 0.5:
        size = min(_one_of(rng, [1, 3, 6, 15, 30]), len(graph.ids))
        options["among"] = rng.choice(graph.ids, size, replace=False).tolist()
    if (entry_point == "top_k_each" or "sources" in options) and rng.random() < 0.6:
        options["exclude"] = _one_of(rng, ["sources", "neighbours"])
    if rng.random() < 0.3:
        options["evaluate"] = True
    return Case(graph, options)


def _draw_method(rng, entry_point):
    steps, frogs = int(rng.integers(1, 10)), int(10 ** rng.uniform(0.5, 4.5))
    sync_prob = _one_of(rng, [1.0, 1.0, 0.4])
    methods = [
        {"method": "refined"},
        {"method": "refined", "frogs": frogs, "steps": steps, "sync_prob": sync_prob},
        {"method": "exact"},
        {"method": "exact", "steps": steps},
        {"method": "exact", "tolerance": 10 ** rng.uniform(-5, 0)},
    ]
    if entry_point != "top_k_each":
        methods += [
            {"method": "paper"},
            {"method": "paper", "frogs": frogs, "steps": steps, "sync_prob": sync_prob},
            {"method": "paper", "frogs": frogs, "refine": steps},
            {"method": "refined", "frogs": frogs, "refine": 0},
            {"method": "refined", "max_iterations": steps},
        ]
    if entry_point == "top_k":
        methods += [{"method": _one_of(rng, ["refined", "paper", "exact"]), "certify": True}] * 2
    return _one_of(rng, methods)


def _one_of(rng, choices):
    return choices[rng.integers(len(choices))]
