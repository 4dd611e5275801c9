"""How a graph was read and built."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from frogwild_spark.errors import InputError, OptionError
from frogwild_spark.graph.graph_input import SKIPPED
from frogwild_spark.options import Options, flag, without_expected


@dataclass
class Provenance:
    """It is saved with the graph, and reaches the `run` table."""

    input: str
    id_type: str
    settings: dict[str, Any]
    rows_read: int
    rows_skipped: int
    warnings: list[str] = field(default_factory=list)

    def attribute_names(self, taken: list[str]) -> list[str]:
        """The vertex list's other columns, renamed where a table has such a column already."""
        names = list(taken)
        for name in self.settings["attributes"]:
            while name.lower() in map(str.lower, names):
                name = f"vertex_{name}"
            names.append(name)
        return names[len(taken) :]

    def refuse_contradictions(self, options: Options) -> None:
        """Options that shape a graph may be repeated for a prepared one, but not changed."""
        for name, value in options.given("columns", "graph", "files").items():
            built = self.settings.get(name)
            as_given = self.settings["given"].get(name, built)
            value = list(value) if isinstance(value, tuple) else value
            if not (
                isinstance(value, (str, int, list)) and str(value) in map(str, (built, as_given))
            ):
                was = "without it" if built in (None, False) else f"with {built!r}"
                raise OptionError(
                    f"{flag(name)} contradicts the prepared graph of {self.input}, which was "
                    f"built {was}. Leave the option out, or prepare the graph again from its edges."
                )


def refuse_if_strict(warnings: list[str], options: Options) -> None:
    """Under --strict, raise InputError for any warning that the user has not asked for."""
    warnings = without_expected(warnings, options.expect)
    doubts = [warning for warning in warnings if not warning.startswith(SKIPPED)]
    if doubts and options.strict:
        count = "a warning" if len(doubts) == 1 else f"{len(doubts)} warnings"
        raise InputError(f"--strict stops at {count} about the input. {' '.join(doubts)}")
