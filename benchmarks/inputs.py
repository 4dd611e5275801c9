"""One graph's edges in the forms that the contestants read. Each is made once, and kept."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.csv
import pyarrow.dataset
import pyarrow.parquet as pq

ROOT = Path(__file__).parent.parent
CACHE, DATA = ROOT / ".cache" / "bench", ROOT.parent / "shared" / "data"
_ROWS_PER_LARGE_FILE, _ROWS_PER_LARGE_GROUP = 1 << 24, 1 << 23


def as_parquet(path: Path) -> Path:
    """From the first two columns of an edge list."""
    if path.is_dir() or path.suffix == ".parquet":
        edges = pd.read_parquet(path).iloc[:, :2]
    else:
        is_csv = ".csv" in path.suffixes
        edges = pd.read_csv(
            path,
            sep="," if is_csv else r"\s+",
            header=0 if is_csv else None,
            comment="#",
            usecols=[0, 1],
            na_filter=False,
        )
    target = CACHE / f"{path.name}.parquet"
    edges.set_axis(["src", "dst"], axis=1).to_parquet(target, index=False, row_group_size=1 << 20)
    return target


def text_edges(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """A row for each edge with the numbers of its ends, and the id of each number."""
    text = pd.read_csv(
        path, sep=r"\s+", comment="#", header=None, usecols=[0, 1], dtype=str, na_filter=False
    )
    numbers, ids = pd.factorize(text.to_numpy().ravel())
    return numbers.reshape(-1, 2), ids


def has_integer_ids(path: Path) -> bool:
    return bool(pyarrow.types.is_integer(pyarrow.dataset.dataset(path).schema.field("src").type))


def as_text(path: Path) -> Path:
    target = CACHE / f"{path.name}.tsv"
    if not target.exists() or target.stat().st_mtime < path.stat().st_mtime:
        plain = pyarrow.csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
        pyarrow.csv.write_csv(pq.read_table(path), unfinished := f"{target}.partial", plain)
        Path(unfinished).rename(target)
    return target


def as_large_files(path: Path, folder: Path) -> list[Path]:
    """Parquet files of about 160 MB, in row groups of half that."""
    pyarrow.dataset.write_dataset(
        pyarrow.dataset.dataset(path),
        folder,
        format="parquet",
        max_rows_per_file=_ROWS_PER_LARGE_FILE,
        min_rows_per_group=_ROWS_PER_LARGE_GROUP,
        max_rows_per_group=_ROWS_PER_LARGE_GROUP,
    )
    return sorted(folder.iterdir())


def random_sources(path: Path, count: int) -> list[int]:
    """Of the vertices that have an out-edge, since any other has no work to do."""
    srcs = pq.read_table(path, columns=["src"])["src"].unique().to_numpy()
    return list(map(int, np.random.default_rng(1).choice(np.sort(srcs), count, replace=False)))


def seven_vertices() -> Path:
    path = CACHE / "seven.parquet"
    edges = {"src": [1, 2, 3, 4, 5, 6, 6, 3, 2], "dst": [2, 3, 1, 1, 1, 5, 7, 4, 6]}
    pd.DataFrame(edges).to_parquet(path)
    return path
