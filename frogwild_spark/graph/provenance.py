"""How a graph was read and built."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from frogwild_spark.errors import OptionError
from frogwild_spark.options import Options, flag


@dataclass
class Provenance:
    """It is saved with the graph, and reaches the `run` table."""

    input: str
    id_type: str
    settings: dict[str, Any]
    rows_read: int
    rows_skipped: int
    warnings: list[str] = field(default_factory=list)

    def refuse_contradictions(self, options: Options) -> None:
        """Options that shape a graph may be repeated for a prepared one, but not changed."""
        for name, value in options.given("columns", "graph", "files").items():
            built = self.settings.get(name)
            as_given = self.settings["given"].get(name, built)
            if not (isinstance(value, (str, int)) and str(value) in (str(built), str(as_given))):
                was = "without it" if built in (None, False) else f"with {built!r}"
                raise OptionError(
                    f"{flag(name)} contradicts the prepared graph of {self.input}, which was "
                    f"built {was}. Leave the option out, or prepare the graph again from its edges."
                )
