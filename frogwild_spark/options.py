"""Every option, defined once for the command line, config files and keyword arguments."""

from __future__ import annotations

import codecs
import difflib
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from frogwild_spark.errors import OptionError

PAPER_FROGS = 800_000
PAPER_STEPS = 4
MOST_FROGS = 2_000_000_000
MOST_PARTITIONS = 2048
DEFAULT_REPLICA_SIZE = 1024

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|"}
_DELIMITER_NAMES |= {"space": " ", "spaces": " "}
_DELIMITER_NAMES |= dict.fromkeys(("ctrl-a", "\\x01", "\\001", "\\u0001"), "\x01")
_DELIMITERS = "one character, or tab, comma, semicolon, pipe, space or ctrl-a"


@dataclass(frozen=True)
class Spec:
    """What an option accepts, and how `--help` explains it."""

    stage: str
    kind: Any
    help: str
    choices: tuple[str, ...] = ()
    low: float | None = None
    high: float | None = None
    open_end: float | None = None
    metavar: str | None = None


def _option(default: Any, stage: str, kind: Any, help: str, **limits: Any) -> Any:
    return field(default=default, metadata={"spec": Spec(stage, kind, help, **limits)})


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


# fmt: off
@dataclass(frozen=True)
class Options:
    """Checked options. None means "decide from the graph"."""

    k: int = _option(100, "ranking", int, "how many top vertices to find", low=1, high=2**62)
    method: str = _option(
        "refined", "ranking", str, choices=("refined", "paper", "exact"),
        help="refined: a low-noise walk, then a few exact hops; nearly exact. paper: FrogWild as "
        "published; cheapest and rougher. exact: power iteration to a true error bound")
    frogs: int | None = _option(
        None, "ranking", int, low=1, high=MOST_FROGS,
        help="N, the number of walkers; more frogs, less noise (default: 800,000 for paper; "
        "that or more for refined, growing with k)")
    steps: int | None = _option(
        None, "ranking", int, low=1,
        help="t, the most hops a frog makes; more steps cure slow mixing. For exact, a fixed "
        "number of iterations (default: 4 for paper; refined walks until the frogs settle; "
        "exact converges)")
    refine: int | None = _option(
        None, "ranking", int, low=0,
        help="exact hops after the walk; they cure sampling noise (default: 0 for paper; "
        "refined hops until the top k is stable)")
    teleport: float = _option(
        0.15, "ranking", float, low=0, high=1, open_end=0,
        help="p_T, the chance of a random jump: GraphFrames' resetProbability")
    sync_prob: float | None = _option(
        None, "ranking", float, low=0, high=1, open_end=0,
        help="p_s, the share of a vertex's replicas KEPT in each superstep (default: 1)")
    drop_fraction: float | None = _option(
        None, "ranking", float, low=0, high=1, open_end=1,
        help="1 - p_s, the share of replicas DROPPED; give this or --sync-prob")
    erasure: str = _option(
        "at-least-one", "ranking", str, choices=("at-least-one", "independent"),
        help="how replicas are dropped. independent, for --method paper, is the paper's "
        "pseudocode and conserves frogs only on average")
    seed: int = _option(
        2015, "ranking", int, low=-(2**63), high=2**63 - 1,
        help="the same graph, options and seed give the same ranking")
    tolerance: float = _option(
        1e-10, "ranking", float, low=1e-13, high=1,
        help="the bound on the L1 error at which exact stops")
    max_iterations: int = _option(
        1000, "ranking", int, "exact fails if it has not converged by then", low=1)
    evaluate: bool = _option(
        False, "ranking", bool, "also compute exact PageRank and score the answer against it")
    sources: Any = _option(
        None, "ranking", object, metavar="PATH",
        help="personalised PageRank: a file of source ids, with an optional column of weights")
    sources_id: str | int | None = _option(
        None, "ranking", object, "the ids in --sources (default: detected)", metavar="COLUMN")
    sources_weight: str | int | None = _option(
        None, "ranking", object, metavar="COLUMN",
        help="the weights in --sources, or none (default: a column that is named like a weight)")

    src: str | int | None = _option(
        None, "columns", object, metavar="COLUMN",
        help="where edges start: a column name, or a position from 1 (default: detected)")
    dst: str | int | None = _option(
        None, "columns", object, "where edges end (default: detected)", metavar="COLUMN")
    weight: str | int | None = _option(
        None, "columns", object, "edge weights (default: unweighted)", metavar="COLUMN")

    vertices: Any = _option(
        None, "graph", object, metavar="PATH",
        help="a vertex list: adds isolated vertices, and its other columns reach top_k")
    vertex_id: str | int | None = _option(
        None, "graph", object, "the ids in --vertices (default: detected)", metavar="COLUMN")
    undirected: bool | None = _option(
        None, "graph", bool, "add each edge's reverse (default: as the file declares, else no)")
    distinct_edges: bool | None = _option(None, "graph", bool, "count a repeated edge once")
    drop_self_loops: bool | None = _option(
        None, "graph", bool, "ignore edges from a vertex to itself")
    replica_size: int | None = _option(
        None, "graph", int, low=1, high=1 << 20,
        help=f"the most out-edges in one replica (default: {DEFAULT_REPLICA_SIZE})")

    format: str | None = _option(
        None, "files", str,
        help="csv (any delimited text), adjacency (a vertex and its neighbours in each row), mtx, "
        "konect, parquet, orc, json, or another Spark format such as delta (default: detected)")
    delimiter: str | None = _option(
        None, "files", str, f"{_DELIMITERS} (default: detected)")
    header: bool | None = _option(
        None, "files", bool, "whether the first row is a header (default: detected)")
    skip_lines: int | None = _option(
        None, "files", int, low=0, high=2**31 - 1,
        help="lines to pass over at the top of each file (default: detected)")
    encoding: str | None = _option(
        None, "files", str, "such as cp1252 (default: the byte-order mark, else UTF-8)")
    quotes: bool | None = _option(
        None, "files", bool, 'whether "..." encloses fields (default: detected)')
    comment: str | None = _option(
        None, "files", str, "what comment lines start with, or none (default: detected)")
    trim: bool | None = _option(
        None, "files", bool, "whether spaces around ids are padding (default: detected)")
    decimal: str | None = _option(
        None, "files", str, choices=("point", "comma"),
        help="the decimal mark of weights (default: detected)")
    null: tuple[str, ...] | None = _option(
        None, "files", tuple,
        help="text that marks a missing id, such as NA, and so a bad row; repeatable. "
        "--null '' says that only an empty id is missing")
    skip_bad_rows: bool = _option(
        False, "files", bool, "count and skip rows that would stop the job")

    strict: bool = _option(False, "checks", bool, "fail on any warning about the input")

    partitions: int | None = _option(
        None, "cluster", int, low=1, high=MOST_PARTITIONS,
        help="edge partitions; never changes the ranking (default: from the graph and the cores)")
    broadcast_mb: float = _option(
        8.0, "cluster", float, low=0, high=1024,
        help="broadcast a superstep's messages up to this size, and shuffle larger ones")
    scratch: str | None = _option(
        None, "cluster", str, metavar="DIR",
        help="a shared folder for each superstep's state, which then outlives any executor; "
        "needed where Spark refuses to cache")
    # fmt: on

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Options:
        """Check and normalise options. Raises OptionError, and needs no Spark."""
        for name in given.keys() - SPECS.keys():
            close = difflib.get_close_matches(name, SPECS, n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"Options: {', '.join(SPECS)}."
            raise OptionError(f"There is no option {name!r}. {hint}")
        options = cls(**{n: _checked(n, value) for n, value in given.items() if value is not None})
        options._refuse_contradictions()
        return options

    @property
    def share_synced(self) -> float:
        """p_s, from whichever side it was given."""
        if self.drop_fraction is not None:
            return round(1 - self.drop_fraction, 15)
        return 1.0 if self.sync_prob is None else self.sync_prob

    def given(self, *stages: str) -> dict[str, Any]:
        """The options of these stages that differ from their defaults."""
        values = ((f, getattr(self, f.name)) for f in fields(self) if SPECS[f.name].stage in stages)
        return {
            f.name: value
            for f, value in values
            if value is not None and (f.default is None or value != f.default)
        }

    def _refuse_contradictions(self) -> None:
        if self.sync_prob is not None and self.drop_fraction is not None:
            raise OptionError(
                "--sync-prob and --drop-fraction are one knob: the share of replicas kept and the "
                "share dropped. Give only one."
            )
        if self.sources is None and (self.sources_id, self.sources_weight) != (None, None):
            raise OptionError(
                "--sources-id and --sources-weight name columns of --sources. Give it too, or "
                "leave them out."
            )
        if self.method == "exact":
            unused = {"--frogs": self.frogs, "--refine": self.refine}
            unused["--sync-prob or --drop-fraction"] = self.share_synced < 1
            for name, value in unused.items():
                if value:
                    raise OptionError(
                        f"--method exact has no walk, so {name} does nothing. Remove it, or "
                        "choose --method refined or paper."
                    )
        if self.erasure == "independent" and self.method != "paper":
            raise OptionError("--erasure independent is the paper's model. Add --method paper.")


SPECS: dict[str, Spec] = {f.name: f.metadata["spec"] for f in fields(Options)}


def _checked(name: str, value: Any) -> Any:
    spec = SPECS[name]
    if hasattr(value, "__fspath__"):
        value = value.__fspath__()
    if spec.kind in (int, float):
        return _checked_number(name, value, spec)
    if spec.kind is tuple:
        return _checked_texts(name, value)
    if spec.kind is not object and not isinstance(value, spec.kind):
        wanted = "true or false" if spec.kind is bool else "text"
        raise OptionError(f"{flag(name)} must be {wanted}, not {value!r}.")
    if spec.choices and value not in spec.choices:
        raise OptionError(f"{flag(name)} must be one of {', '.join(spec.choices)}, not {value!r}.")
    if isinstance(value, str) and not value:
        raise OptionError(f"{flag(name)} is empty. Give it a value, or leave it out.")
    if spec.metavar == "COLUMN" and hasattr(value, "__index__") and not isinstance(value, bool):
        return int(value)
    if spec.metavar == "COLUMN" and not isinstance(value, str):
        raise OptionError(f"{flag(name)} must be a column name or a position, not {value!r}.")
    if name == "delimiter":
        value = _DELIMITER_NAMES.get(value.lower(), value)
        if len(value) != 1 or value in '"\r\n':
            raise OptionError(f"--delimiter must be {_DELIMITERS}, not {value!r}.")
    if name == "encoding":
        try:
            "".encode(value)
        except LookupError:
            raise OptionError(
                f"--encoding {value!r} is unknown. Try utf-8, utf-16 or cp1252."
            ) from None
        return codecs.lookup(value).name
    return value.lower() if name == "format" and "." not in value else value


def _checked_texts(name: str, value: Any) -> tuple[str, ...] | None:
    values = list(value) if isinstance(value, (list, tuple, set, frozenset)) else [value]
    if not all(type(one) in (str, int) for one in values):
        raise OptionError(f"{flag(name)} must be text or a list of texts, not {value!r}.")
    return tuple(sorted(set(map(str, values)))) or None


def _checked_number(name: str, value: Any, spec: Spec) -> int | float:
    low, high = spec.low, float("inf") if spec.high is None else spec.high
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    in_range = is_number and low <= value <= high and value != spec.open_end
    if in_range and (spec.kind is float or value % 1 == 0):
        number: int | float = spec.kind(value)
        return number
    limits = f"{'above' if spec.open_end == low else 'at least'} {low:,}"
    if spec.high is not None:
        limits += f" and {'below' if spec.open_end == high else 'at most'} {high:,}"
    noun = "a whole number" if spec.kind is int else "a number"
    raise OptionError(f"{flag(name)} must be {noun}, {limits}, not {value!r}.")
