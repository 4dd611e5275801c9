"""Put the table `changes` into the words and rows that the console and the report both show."""

from __future__ import annotations

from typing import Any, NamedTuple

import pyarrow as pa

from frogwild_spark.report.changes import ENTERED, FELL, LEFT, ROSE
from frogwild_spark.report.tables import shorten_id


class ChangesSummary(NamedTuple):
    """The changes since the previous run, as plain text that is not escaped."""

    headline: str
    rows: list[dict[str, str]]
    """The first few clear changes of each kind, as cells by column."""
    notes: list[str]
    """Sentences on what `rows` leave out."""

    @classmethod
    def of(cls, changes: pa.Table, run: dict[str, Any], rows_per_kind: int) -> ChangesSummary:
        """Summarise the changes of a result whose `run` has a `compared_k` above 0."""
        all_rows = changes.to_pylist()

        def rows_with(*kinds: str, is_clear: bool = True) -> list[dict[str, Any]]:
            return [r for r in all_rows if r["change"] in kinds and r["is_clear"] == is_clear]

        entered, left, moved = rows_with(ENTERED), rows_with(LEFT), rows_with(ROSE, FELL)
        counts = "nothing changed by more than the error of the two runs"
        if entered or left or moved:
            counts = (
                f"{len(entered):,} entered, {len(left):,} left, and {len(moved):,} changed score"
            )
        headline = f"Compared with the top {run['compared_k']:,} in {run['previous']}: {counts}."

        shown = [row for rows in (entered, left, moved) for row in rows[:rows_per_kind]]
        notes = []
        if hidden_count := len(entered) + len(left) + len(moved) - len(shown):
            notes.append(f"See the table 'changes' for {hidden_count:,} more.")
        unclear = [
            f"{_names_in_words(rows, rows_per_kind)} {kind}"
            for kind in (ENTERED, LEFT)
            if (rows := rows_with(kind, is_clear=False))
        ]
        if unclear:
            notes.append(f"Too close to call, so not counted: {'; '.join(unclear)}.")
        return cls(headline, [_cells(row) for row in shown], notes)


def _cells(row: dict[str, Any]) -> dict[str, str]:
    score, previous_score = row["score"], row["previous_score"]
    return {
        "change": row["change"],
        "id": _name(row),
        "previous rank": _rank(row["previous_rank"]),
        "rank": _rank(row["rank"]),
        "score change": _percent(score / previous_score - 1) if score and previous_score else "-",
    }


def _percent(share: float) -> str:
    """Format a change with its sign, and with enough digits that a tiny one does not read as 0."""
    return f"{share:+.1%}" if abs(share) >= 0.001 else f"{100 * share:+.1g}%"


def _rank(rank: int | None) -> str:
    return "-" if rank is None else f"{rank:,}"


def _name(row: dict[str, Any]) -> str:
    name = shorten_id(row["id"])
    return f"{name} ({row['side']})" if row.get("side") else name


def _names_in_words(rows: list[dict[str, Any]], limit: int) -> str:
    names = ", ".join(map(_name, rows[:limit]))
    return f"{names} and {len(rows) - limit:,} more" if len(rows) > limit else names
