"""The checks that refuse options which are each valid, but make no sense together."""

from __future__ import annotations

from frogwild_spark.errors import OptionError
from frogwild_spark.options.definitions import RankingOptions, flag


def refuse_contradictions(options: RankingOptions) -> None:
    """Raise OptionError for options that conflict, whether for one ranking or for many queries."""
    if options.sync_prob is not None and options.drop_fraction is not None:
        raise OptionError(
            "--sync-prob and --drop-fraction are one knob: the share of replicas kept and the "
            "share dropped. Give only one."
        )
    names_source_column = options.sources_id is not None or options.sources_weight is not None
    if options.sources is None and names_source_column:
        raise OptionError(
            "--sources-id and --sources-weight name columns of --sources. Give it too, or "
            "leave them out."
        )
    if options.among is None and options.among_id is not None:
        raise OptionError("--among-id names a column of --among. Give it too, or leave it out.")

    walk_flag = _flag_that_needs_a_walk(options)
    if options.method == "exact" and walk_flag:
        raise OptionError(
            f"--method exact has no walk, so {walk_flag} does nothing. Remove it, or "
            "choose --method refined or paper."
        )
    hops_flag = _flag_that_fixes_the_hops(options)
    if options.certify and hops_flag:
        raise OptionError(
            f"--certify hops until the proof, and {hops_flag} fixes the hops. Give only one."
        )
    if options.erasure == "independent" and options.method != "paper":
        raise OptionError("--erasure independent is the paper's model. Add --method paper.")


def refuse_for_one_ranking(options: RankingOptions, query_option_names: list[str]) -> None:
    """Raise OptionError for options that need queries, in a call that has none.

    `query_option_names` are the fields of `QueryOptions` that the user set.
    """
    if query_option_names:
        raise OptionError(
            f"{flag(query_option_names[0])} is for the queries of --each, or of top_k_each()."
        )
    if options.exclude and options.sources is None:
        raise OptionError("--exclude needs sources. Give --source, --sources or --each.")


def refuse_for_many_queries(options: RankingOptions) -> None:
    """Raise OptionError for options that `top_k_each` and --each do not support."""
    if options.sources is not None:
        raise OptionError(
            "Each query has its own sources. Leave out --source and --sources, or --each."
        )
    if options.certify or options.target:
        refused_flag = "--certify" if options.certify else "--target"
        raise OptionError(
            f"{refused_flag} is for one ranking. For many queries, leave it out and raise --frogs."
        )
    if options.method == "paper" or options.refine:
        refused_flag = "--refine" if options.refine else "--method paper"
        raise OptionError(
            f"{refused_flag} is not for many queries, whose walk moves large amounts exactly as "
            "it goes. Leave it out, and raise --frogs for less noise."
        )


def _flag_that_needs_a_walk(options: RankingOptions) -> str | None:
    if options.frogs:
        return "--frogs"
    if options.refine:
        return "--refine"
    if options.effective_sync_prob < 1:
        return "--sync-prob or --drop-fraction"
    return None


def _flag_that_fixes_the_hops(options: RankingOptions) -> str | None:
    if options.refine is not None:
        return "--refine"
    if options.method == "exact" and options.steps:
        return "--steps"
    return None
