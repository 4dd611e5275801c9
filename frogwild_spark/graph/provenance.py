"""Record how a graph was read and built, and refuse later options that contradict that."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from frogwild_spark.errors import InputError, OptionError
from frogwild_spark.graph.sides import refuse_side_options
from frogwild_spark.options import Oddity, Options, flag, without_expected

SKIPPED_PREFIX = "Skipped "
"""The start of each warning that only counts what the user asked to skip. --strict allows it."""


@dataclass
class Provenance:
    """Where a graph came from and how it was read, as a result's `run` table reports it.

    It is saved with the graph, so the names of its fields and settings are part of that format.
    """

    input: str
    """The name of the edges' table, as messages give it."""
    id_type: str
    """The Spark SQL type that ids have in results. For a bipartite graph it is the type that holds
    both sides' ids, and a result of one side has that side's type from "side_id_types"."""
    settings: dict[str, Any]
    """Each choice that shaped the graph. Under "given" are the options as the user wrote them."""
    rows_read: int
    rows_skipped: int
    warnings: list[str] = field(default_factory=list)

    def attribute_names(self, taken: list[str]) -> list[str]:
        """Return the names of the vertex list's other columns, prefixed where one is `taken`."""
        if self.settings.get("bipartite"):
            taken = [*taken, "side"]
        names = list(taken)
        for name in self.settings["attributes"]:
            while name.lower() in map(str.lower, names):
                name = f"vertex_{name}"
            names.append(name)
        return names[len(taken) :]

    def refuse_contradictions(self, options: Options) -> None:
        """Raise OptionError for an option that would have built another graph.

        An option may be repeated, either as it was first written or as it was resolved: for
        example, a column by its position or by its name.
        """
        if not self.settings.get("bipartite"):
            refuse_side_options(options, f"the prepared graph of {self.input}")
        for name, value in options.non_defaults("columns", "graph", "files").items():
            # Only a bipartite graph records that setting.
            resolved = self.settings.get(name, False if name == "bipartite" else None)
            as_written = self.settings["given"].get(name, resolved)
            if isinstance(value, tuple):
                value = list(value)
            is_comparable = isinstance(value, (str, int, list))  # A DataFrame, say, is not.
            if is_comparable and str(value) in (str(resolved), str(as_written)):
                continue
            how = "without it" if resolved in (None, False) else f"with {resolved!r}"
            raise OptionError(
                f"{flag(name)} contradicts the prepared graph of {self.input}, which was "
                f"built {how}. Leave the option out, or prepare the graph again from its edges."
            )


def refuse_if_strict(warnings: list[str], options: Options) -> None:
    """Under --strict, raise InputError for any warning that the user has not asked for."""
    expected = list(options.expect or ())
    if options.bipartite is False:  # A prepared graph may carry the warning that this silences.
        expected.append(Oddity.SHARED_IDS.value)
    unexpected = [
        warning
        for warning in without_expected(warnings, expected)
        if not warning.startswith(SKIPPED_PREFIX)
    ]
    if unexpected and options.strict:
        count = "a warning" if len(unexpected) == 1 else f"{len(unexpected)} warnings"
        raise InputError(f"--strict stops at {count} about the input. {' '.join(unexpected)}")
