"""Write the warnings about a previous run that was of less use than the user may expect."""

from __future__ import annotations

from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.sides import SIDE_COLUMN
from frogwild_spark.options import Options
from frogwild_spark.rank.previous import PreviousRun
from frogwild_spark.walk.warm_start import PreviousTotals


def cold_start_warning(
    previous: PreviousRun, totals: PreviousTotals, options: Options, has_top_k: bool
) -> str:
    """Say why a run that had previous scores did not get its answer from them."""
    if frogs_flag := options.flag_that_starts_with_frogs:
        return (
            f"This run did not start from {previous.name}, because {frogs_flag} asks for a start "
            "with frogs. Leave that option out for a warm start."
        )
    if not totals.cover_enough_teleports:
        wanted = "vertices" if options.sources is None else "sources"
        return (
            f"This run did not start from {previous.name}, which has scores for under half of the "
            f"{wanted}. For a warm start, it needs the graph's ids, and more than a top k."
        )
    if not totals.allow_warm_start:
        return (
            f"This run did not start from {previous.name}, whose scores for today's vertices are "
            "all 0, or are too large to add up. If another column has the scores, name it with "
            "--previous-score."
        )
    warning = (
        f"This run tried to start from {previous.name} and began again, because those scores do "
        "not fit today's graph"
    )
    if options.sources is None:
        return f"{warning}. Check that they are of the same graph and options."
    advice = " If the graph and the sources are right, lower --k." if has_top_k else ""
    return (
        f"{warning} and sources, or because some of the best vertices score too little to show "
        f"that the sources still reach them.{advice}"
    )


def comparison_warnings(previous: PreviousRun, graph: PreparedGraph, options: Options) -> list[str]:
    """Return a warning if the previous run answered another question than today's does."""
    run = previous.run_row
    if (
        graph.sides
        and previous.top_k is not None
        and SIDE_COLUMN not in previous.top_k.column_names
    ):
        return [
            f"The graph is bipartite, but the top k in {previous.name} has no column side. So none "
            "of its vertices can be matched with today's."
        ]
    if not run:
        return []
    settings = graph.provenance.settings
    differs = {
        "--weight": (run["weight"] is None) != (settings["weight"] is None),
        "--undirected": bool(run["undirected"]) != bool(settings["undirected"]),
        "--teleport": run["teleport"] != options.teleport,
        # A list of ids may change from day to day, so only its presence is compared.
        "--sources": (run["sources"] is None) != (options.sources is None),
        "--among": (run.get("among") is None) != (options.among is None),
        "--exclude": run.get("exclude") != options.exclude,
        "--answer-side": run.get("answer_side") != (graph.sides and options.effective_answer_side),
    }
    flags = [name for name, is_different in differs.items() if is_different]
    if not flags:
        return []
    return [
        f"This run and {previous.name} differ in {' and '.join(flags)}, so their ranks are not "
        "comparable, and the changes shown are not only those of the graph."
    ]
