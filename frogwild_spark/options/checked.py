"""`Options`, which the rest of the package reads, and the checks that options fit together."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from frogwild_spark.errors import OptionError
from frogwild_spark.options.check_values import checked_value, refuse_unknown_names
from frogwild_spark.options.definitions import (
    OPTION_SPECS,
    GraphOptions,
    QueryOptions,
    RankingOptions,
    flag,
)


@dataclass(frozen=True, kw_only=True)
class Options(QueryOptions, GraphOptions, RankingOptions):
    """The value of every option. Use `of` for a user's values: the constructor checks nothing."""

    for_each: bool = False
    """Whether the options are for many queries. This is not an option itself."""

    @classmethod
    def of(cls, values: Mapping[str, Any], for_each: bool = False) -> Options:
        """Check and normalise a user's options, or raise OptionError.

        A value of None stands for the default. `for_each` says that the options are for the many
        queries of `top_k_each`, and not for one ranking.
        """
        refuse_unknown_names(values)
        checked_values = {
            name: checked_value(name, value) for name, value in values.items() if value is not None
        }
        options = cls(**checked_values, for_each=for_each)
        _refuse_contradictions(options)
        if for_each:
            _refuse_for_many_queries(options)
        else:
            _refuse_for_one_ranking(options)
        return options

    @property
    def effective_answer_side(self) -> str:
        """The value of --answer-side, or its default."""
        return self.answer_side or ("dst" if self.for_each or self.sources is not None else "both")

    def non_defaults(self, *groups: str) -> dict[str, Any]:
        """Return the options of these groups that differ from their defaults, by name."""
        non_defaults = {}
        for field in fields(self):
            value = getattr(self, field.name)
            spec = OPTION_SPECS.get(field.name)
            if spec is None or spec.group not in groups or value is None:
                continue
            # A list of ids may be a DataFrame or an array, for which `!=` gives no bool.
            if field.default is None or value != field.default:
                non_defaults[field.name] = value
        return non_defaults


def _refuse_contradictions(options: Options) -> None:
    """Raise OptionError for options that conflict, whether for one ranking or for many queries."""
    if options.sync_prob is not None and options.drop_fraction is not None:
        raise OptionError(
            "--sync-prob and --drop-fraction set the same thing, as the share kept and the "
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
    if options.previous is not None and options.previous_table:
        raise OptionError("Give --previous or --previous-table, not both.")
    names_previous_column = options.previous_id is not None or options.previous_score is not None
    if names_previous_column and not options.has_previous:
        raise OptionError(
            "--previous-id and --previous-score name columns of --previous. Give it too, or leave "
            "them out."
        )

    walk_flag = _flag_that_needs_a_walk(options)
    if options.method == "exact" and walk_flag:
        raise OptionError(
            f"--method exact has no walk, so {walk_flag} does nothing. Remove it, or "
            "choose --method refined or paper."
        )
    hops_flag = _flag_that_sets_hop_count(options)
    if options.certify and hops_flag:
        raise OptionError(
            f"--certify iterates until the proof, and {hops_flag} fixes how often. Give only one."
        )
    if options.erasure == "independent" and options.method != "paper":
        raise OptionError("--erasure independent is the paper's model. Add --method paper.")


def _refuse_for_one_ranking(options: Options) -> None:
    """Raise OptionError for options that need queries or sources, in a call that has none."""
    query_option_names = list(options.non_defaults("queries"))
    if query_option_names:
        raise OptionError(
            f"{flag(query_option_names[0])} is for the queries of --each, or of top_k_each()."
        )
    if options.exclude and options.sources is None:
        raise OptionError("--exclude needs sources. Give --source, --sources or --each.")


def _refuse_for_many_queries(options: Options) -> None:
    """Raise OptionError for options that `top_k_each` and --each do not support."""
    if options.sources is not None:
        raise OptionError(
            "Each query has its own sources. Leave out --source and --sources, or --each."
        )
    if options.has_previous:
        raise OptionError(
            "--previous and --previous-table are for one ranking. Leave them out, or --each."
        )
    if options.certify:
        raise OptionError(
            "--certify is for one ranking. For many queries, leave it out and raise --target."
        )
    if options.method == "paper" or options.refine:
        refused_flag = "--refine" if options.refine else "--method paper"
        raise OptionError(
            f"{refused_flag} is not for many queries, whose walk moves large amounts exactly as "
            "it goes. Leave it out, and raise --frogs for less noise."
        )


def _flag_that_needs_a_walk(options: Options) -> str | None:
    if options.frogs:
        return "--frogs"
    if options.refine:
        return "--refine"
    if options.effective_sync_prob < 1:
        return "--sync-prob or --drop-fraction"
    return None


def _flag_that_sets_hop_count(options: Options) -> str | None:
    if options.refine is not None:
        return "--refine"
    if options.method == "exact" and options.steps:
        return "--steps"
    return None
