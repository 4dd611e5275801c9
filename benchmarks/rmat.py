"""Write a seeded R-MAT graph as Parquet: 16 x 2^scale edges, ids permuted, rows unsorted."""

from __future__ import annotations

import argparse
import os
import shutil
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

A, B, C = 0.57, 0.19, 0.19
EDGES_PER_VERTEX = 16
EDGES_PER_FILE = 1 << 22
_EDGES_IN_THE_CACHE = 1 << 15


def draw_edges(scale: int, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Pick one quadrant of the adjacency matrix for each bit of the two ids."""
    src, dst = np.zeros(count, np.int32), np.zeros(count, np.int32)
    a, ab, abc = (np.uint16(round(chance * 2**16)) for chance in (A, A + B, A + B + C))
    for start in range(0, count, _EDGES_IN_THE_CACHE):
        rows, columns = (ends[start : start + _EDGES_IN_THE_CACHE] for ends in (src, dst))
        words = rng.bit_generator.random_raw((scale, -(-len(rows) // 4)))
        for draw in words.view(np.uint16)[:, : len(rows)]:
            lower = draw >= ab
            rows += rows
            rows += lower
            columns += columns
            columns += (draw >= a) ^ lower ^ (draw >= abc)
    return src, dst


def write_rmat(
    folder: Path, scale: int, seed: int = 1, text_ids: bool = False, weighted: bool = False
) -> Path:
    """Text ids are URLs of about 40 bytes, and weights are log-normal."""
    labels = pa.array(np.random.default_rng(seed).permutation(1 << scale))
    if text_ids:
        page = labels.cast(pa.string())
        site = pc.utf8_slice_codeunits(page, -3)
        labels = pc.binary_join_element_wise("https://site", site, ".example.org/pages/", page, "")

    def draw(count: int, rng: np.random.Generator) -> dict[str, Any]:
        src, dst = draw_edges(scale, count, rng)
        weights = {"weight": rng.lognormal(size=count)} if weighted else {}
        return {"src": labels.take(src), "dst": labels.take(dst)} | weights

    return write_edges(folder, EDGES_PER_VERTEX << scale, seed, draw)


def write_edges(
    folder: Path, total: int, seed: int, draw: Callable[[int, np.random.Generator], dict[str, Any]]
) -> Path:
    """Write a graph of `total` edges, unless `folder` already exists."""
    if folder.exists():
        return folder
    partial = folder.with_name(folder.name + ".partial")
    shutil.rmtree(partial, ignore_errors=True)
    partial.mkdir(parents=True)

    def write_part(part: int) -> None:
        count = min(EDGES_PER_FILE, total - part * EDGES_PER_FILE)
        edges = pa.table(draw(count, np.random.default_rng([seed, part + 1])))
        pq.write_table(edges, partial / f"part-{part:05d}.parquet")

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(write_part, range(-(-total // EDGES_PER_FILE))))
    return partial.rename(folder)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--scale", type=int, required=True)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--text-ids", action="store_true")
    write_rmat(**vars(parser.parse_args()))
