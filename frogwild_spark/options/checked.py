"""`Options`, the checked values of all options, which the rest of the package reads."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from frogwild_spark.options.check_contradictions import (
    refuse_contradictions,
    refuse_for_many_queries,
    refuse_for_one_ranking,
)
from frogwild_spark.options.check_values import checked_value, refuse_unknown_names
from frogwild_spark.options.definitions import (
    OPTION_SPECS,
    GraphOptions,
    QueryOptions,
    RankingOptions,
)


@dataclass(frozen=True, kw_only=True)
class Options(QueryOptions, GraphOptions, RankingOptions):
    """The value of every option. Use `of` for a user's values: the constructor checks nothing."""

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
        options = cls(**checked_values)
        refuse_contradictions(options)
        if for_each:
            refuse_for_many_queries(options)
        else:
            refuse_for_one_ranking(
                options, query_option_names=list(options.non_defaults("queries"))
            )
        return options

    def non_defaults(self, *groups: str) -> dict[str, Any]:
        """Return the options of these groups that differ from their defaults, by name."""
        non_defaults = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if OPTION_SPECS[field.name].group not in groups or value is None:
                continue
            # A list of ids may be a DataFrame or an array, for which `!=` gives no bool.
            if field.default is None or value != field.default:
                non_defaults[field.name] = value
        return non_defaults
