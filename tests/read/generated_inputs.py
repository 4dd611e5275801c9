"""Seeded inputs whose meaning is known, of the kinds on which guesses about an input go wrong."""

import csv
import random
from typing import Any, NamedTuple

import pandas as pd

# Lists are read against this graph. Its ids are few and small, so other numbers are vertices too.
GRAPH = [(v, (v + 1) % 30) for v in range(30)] + [(v, (v * v + 3) % 30) for v in range(30)]


class Case(NamedTuple):
    name: str
    given: Any
    """A path or a pandas object."""
    options: dict
    meant: list
    """The sorted edges, or the sorted pairs of a source and its share of the weight."""
    is_sources: bool = False


IDS = {
    "small": lambda v: v,
    "large": lambda v: 7_000_000 + 1_013 * v,
    "like times": lambda v: 1_500_000_000 + 977 * v,
    "words": lambda v: f"u{v}",
    "addresses": lambda v: f"10.0.{v // 7}.{v % 7}",
    "places": lambda v: f"Town{v},_State{v % 3}" if v % 2 else f"Page_{v}",
    "people": lambda v: f"Family{v % 9}, Given{v}",
    "phrases": lambda v: f"deep topic{v // 2}" if v % 2 else f"topic{v // 2}",
    "links": lambda v: f"[[Page{v}]]",
    "scopes": lambda v: f"lib{v % 4}::f{v}",
}
HEADERS = [None, None, ("src", "dst"), ("source", "target"), ("from_node", "to_node")]
HEADERS += [("user", "item"), ("u", "v"), ("employee_id", "manager_id"), ("category", "page")]
EXTRAS = {
    "plays": lambda rng: rng.randrange(1, 30),
    "w": lambda rng: rng.randrange(2),
    "x": lambda rng: rng.randrange(1, 6),
    "hops": lambda rng: rng.randrange(40),
    "sport": lambda rng: rng.randrange(1000, 1020),
    "dport": lambda rng: rng.randrange(1000, 1020),
    "score": lambda rng: round(rng.random(), 3),
    "when": lambda rng: 1_700_000_000 + rng.randrange(10**6),
    "day": lambda rng: f"2021-03-{rng.randrange(1, 29):02}",
    "kind": lambda rng: rng.choice(["like", "share"]),
    "broker_id": lambda rng: rng.randrange(40),
}


def _edges(rng):
    rows, ids = rng.choice([3, 4, 12, 60, 1500]), rng.choice(list(IDS))
    size, shape = max(rows // rng.choice([1, 3]), 2), rng.choice(["mixed", "two sides", "tree"])
    pairs = [(rng.randrange(size), rng.randrange(size)) for _ in range(rows)]
    if shape == "two sides":
        pairs = [(src, dst + 10_000) for src, dst in pairs]
    elif shape == "tree":
        pairs = [(v + 1, rng.randrange(v + 1)) for v in range(rows)]
    pairs = sorted(pairs) if rng.random() < 0.5 else pairs
    return [(IDS[ids](src), IDS[ids](dst)) for src, dst in pairs], f"{rows} {shape} {ids}"


def _table(rng, path):
    edges, about = _edges(rng)
    header, extras = rng.choice(HEADERS), rng.sample(list(EXTRAS), rng.choice([0, 1, 1, 2, 3]))
    frame = pd.DataFrame(edges, columns=header or ["1", "2"])
    for name in extras:
        place = rng.randrange(3) if header and rng.random() < 0.25 else frame.shape[1]
        frame.insert(place, name, [EXTRAS[name](rng) for _ in edges])
    form = rng.choice([",", "\t", "\t", "|"] + (["parquet", "pandas"] if header else []))
    name, options = f"{about} {list(frame.columns)} {form!r}", {}
    if form == "parquet":
        frame.to_parquet(path, index=False)
    elif form != "pandas":
        frame.to_csv(path, sep=form, header=bool(header), index=False, quoting=csv.QUOTE_MINIMAL)
        options = {"header": bool(header), "delimiter": form} if rng.random() < 0.4 else {}
    return Case(name, frame if form == "pandas" else str(path), options, sorted(edges))


def _adjacency(rng, path):
    rows, ids = rng.choice([6, 40, 1200]), rng.choice(["small", "large", "words"])
    size = rows * rng.choice([1, 1, 20])
    lists = {v: rng.sample(range(size), rng.randrange(1, 6)) for v in range(rows)}
    mark, between, around = rng.choice(
        [("\t", ",", "{}"), (": ", " ", "{}"), (" ", " ", "{}"), (",", ", ", '"[{}]"')]
    )
    lines = ["page" + mark + "links"] if rng.random() < 0.3 else []
    for vertex, others in lists.items():
        cell = around.format(between.join(str(IDS[ids](other)) for other in others))
        lines.append(f"{IDS[ids](vertex)}{mark}{cell}")
    path.write_text("\n".join(lines) + "\n")
    edges = [(IDS[ids](v), IDS[ids](other)) for v, others in lists.items() for other in others]
    return Case(f"{rows} of {size} lists {ids} {lines[0]!r}", str(path), {}, sorted(edges))


def _integer_labels(rng, path):
    edges, about = _edges(rng)
    frame = pd.DataFrame(
        [(*edge, rng.choice([1, 2.5] if len(edges) % 2 else [1, 2])) for edge in edges]
    )
    options = rng.choice([{"src": 1, "dst": 2}, {"src": 0, "dst": 1}, {"src": "0", "dst": "1"}, {}])
    return Case(f"{about} with integer labels", frame, options, sorted(edges))


def _sources(rng, path):
    ids = rng.sample(range(30), rng.choice([1, 3, 8]))
    ids = sorted(ids) if rng.random() < 0.5 else ids
    weights, equal = [rng.randrange(1, 9) for _ in ids], [1] * len(ids)
    name, other = (
        rng.choice(["id", "node", "user_id", "paper"]),
        rng.choice(["rank", "w", "visits"]),
    )
    column = pd.Series([0, *ids], name=rng.choice([None, name]))
    forms = {
        "filtered Series": (column.iloc[1:], equal),
        "Series of floats": (pd.Series(weights, ids, float), weights),
        "one column": (pd.DataFrame({name: ids}), equal),
        "two columns": (pd.DataFrame({name: ids, other: weights}), weights),
        "with names": (pd.DataFrame({name: ids, "title": "x"}), equal),
        "weights first": (pd.DataFrame({"weight": weights, name: ids}), weights),
    }
    form = rng.choice(list(forms))
    given, meant = forms[form]
    if given.ndim == 2 and rng.random() < 0.7:
        header = form not in ("one column", "two columns") or rng.random() < 0.6
        given.to_csv(path, index=False, header=header)
        given, form = str(path), f"{form} {path.read_text()[:40]!r}"
    shares = sorted((v, round(w / sum(meant), 6)) for v, w in zip(ids, meant, strict=True))
    return Case(f"sources, {form}", given, {}, shares, is_sources=True)


def generated_cases(folder, count, seed=0):
    rng, makers = (
        random.Random(seed),
        [_table] * 6 + [_adjacency, _integer_labels, _sources, _sources],
    )
    return [makers[number % len(makers)](rng, folder / f"case{number}") for number in range(count)]
