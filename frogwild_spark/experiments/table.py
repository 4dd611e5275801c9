"""Views of the `experiments` table, which has a row for each setting, seed and k."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pyarrow as pa

if TYPE_CHECKING:
    import pandas as pd

SETTING_COLUMNS = ["method", "erasure", "sync_prob", "frogs", "steps", "keep_prob"]
"""The columns that together say how a graph was ranked."""
SHOWN_K = 100
"""The k of the summary, and of every plot that does not vary k."""


def means_over_seeds(table: pa.Table) -> pd.DataFrame:
    """Return a row of means for each setting and k, with the bytes also as the column `MB`."""
    rows = table.to_pandas().drop(columns="seed")
    # The refined method chooses its steps, and may choose differently for each seed. Give all of
    # its rows one value, so that they count as one setting.
    is_refined = rows["method"] == "refined"
    rows.loc[is_refined, "steps"] = rows.loc[is_refined, "steps"].max()
    means = rows.groupby([*SETTING_COLUMNS, "k"], sort=False).mean().reset_index()
    return means.assign(MB=means["bytes"] / 1e6)


def summary_table(table: pa.Table) -> str:
    """Return each setting's mean accuracy, time and traffic at `SHOWN_K`, as text to print."""
    means = means_over_seeds(table)
    columns = [*SETTING_COLUMNS, "mass_normalized", "exact_identification", "seconds", "MB"]
    shown_rows = means.loc[means["k"] == SHOWN_K, columns]
    return f"At k = {SHOWN_K}:\n" + shown_rows.round(3).to_string(index=False)
