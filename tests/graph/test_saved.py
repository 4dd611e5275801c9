import itertools
import json
import shutil
from functools import partial
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

from frogwild_spark import (
    InputError,
    OptionError,
    OutputError,
    load_graph,
    prepare,
    read_result,
    top_k,
)
from frogwild_spark.graph.saved import manifest as manifest_module
from frogwild_spark.graph.saved import writing
from frogwild_spark.runtime.files import LocalFiles
from frogwild_spark.runtime.uris import local_path
from tests.stops import is_killed_at
from tests.support import LUMPY, ROOT, assert_scores, frame_of, pagerank, rows_of

EDGES = [(f"v{s}", f"v{d}", 1.0 + s % 3) for s, d in LUMPY]
WALK = {"method": "paper", "steps": 2, "frogs": 5000}


@pytest.fixture(scope="module")
def original(spark, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "a [graph]"
    names = pd.DataFrame({"id": ["v0"], "name": ["hub"]})
    with prepare(frame_of(spark, EDGES), weight="weight", vertices=names, partitions=2) as graph:
        graph.save(path)
        return path, rows_of(top_k(graph, **WALK))


@pytest.fixture
def saved(original, tmp_path):
    return shutil.copytree(original[0], tmp_path / "graph")


@pytest.mark.core
def test_a_saved_graph_ranks_as_the_original_did(original):
    path, ranking = original
    assert rows_of(top_k(path, weight="weight", partitions=3, **WALK)) == ranking


def _names_on_disk(folder):
    generation = folder / "generation-1"
    manifest = json.loads((generation / "manifest.json").read_text())
    contents = manifest["graph"]
    names = {
        "graph folder": {path.name for path in folder.glob("[!.]*")},
        "generation": {path.name for path in generation.glob("[!.]*")},
        "format version": manifest["format_version"],
        "manifest": set(manifest),
        "graph": set(contents),
        "settings": set(contents["provenance"]["settings"]),
    }
    for key in ("layout", "provenance", "schemas", "checksums"):
        names[key] = set(contents[key])
    for name in ("tiles", "shards", "ids"):
        tables = [pq.ParquetFile(path).read() for path in (generation / name).glob("*.parquet")]
        names[f"columns of {name}"] = {tuple(table.column_names) for table in tables}
        names[f"kinds in {name}"] = {kind for table in tables for kind in table["kind"].to_pylist()}
    return names


def test_a_saved_graph_has_the_names_on_disk_that_release_1_1_reads(saved):
    names = _names_on_disk(saved)
    assert names["graph folder"] == {"_FROGWILD_GRAPH", "generation-1"}
    assert names["generation"] == {"tiles", "shards", "ids", "attributes", "manifest.json"}
    assert names["layout"] == {
        "text_ids",
        "salt",
        "weighted",
        "bucket_sizes",
        "shard_tiles",
        "tile_edges",
        "replicas",
    }
    assert names["kinds in tiles"] == {"Tile"}
    assert names["kinds in shards"] == {"Shard"}
    assert names["kinds in ids"] == {"Ids"}

    released = _names_on_disk(ROOT / "tests" / "formats" / "2" / "graph")
    released["graph"].add("keeps_zero_edges")  # Release 1.1 ignores this key.
    assert names == released


def test_edges_of_weight_0_keep_their_names_on_disk(spark, tmp_path):
    with prepare(frame_of(spark, [(1, 2, 1.0), (2, 1, 0.0)]), weight="weight") as graph:
        graph.save(tmp_path)
    rows = pq.read_table(tmp_path / "generation-1" / "zero_edges")
    assert rows["kind"].to_pylist() == ["ZeroEdges"]


@pytest.mark.core
def test_stored_format_1_still_opens(spark):
    stored = ROOT / "tests" / "formats" / "1"
    result = top_k(stored / "graph", method="exact", steps=2, sources=["v1"])
    assert_scores(result, pagerank(EDGES, steps=2, sources={"v1": 1}))
    assert_scores(read_result(stored / "result"), pagerank(EDGES))


@pytest.mark.core
def test_stored_format_2_still_opens(spark):
    stored = ROOT / "tests" / "formats" / "2"
    truth = pagerank(EDGES, sources={"v1": 1})
    result = top_k(stored / "graph", method="exact", sources=["v1"])
    assert_scores(result, truth)
    assert {row["id"]: row["name"] for row in rows_of(result) if row["name"]} == {"v0": "hub"}
    assert_scores(read_result(stored / "result"), pagerank(EDGES))
    answers = read_result(stored / "each").top_k_each.where("query = 'v1'").collect()
    best = sorted(truth, key=truth.get, reverse=True)[:3]
    assert {row.id: row.score for row in answers} == pytest.approx({v: truth[v] for v in best})


@pytest.mark.core
def test_stored_format_3_still_opens(spark):
    """Its graph is LUMPY as a bipartite one. Its result has all scores, and a comparison."""
    stored = ROOT / "tests" / "formats" / "3"
    sided = [(("src", s), ("dst", d)) for s, d in LUMPY]
    truth = pagerank(sided + [(d, s) for s, d in sided])
    result = read_result(stored / "result")
    scores = {(row.side, row.id): row.score for row in result.scores.collect()}
    assert scores == pytest.approx(truth, abs=1e-6)
    assert rows_of(result, "changes") and rows_of(result)[0]["previous_rank"]
    again = top_k(stored / "graph", k=5, method="exact", previous=result)
    for row in rows_of(again):
        assert row["score"] == pytest.approx(truth[row["side"], row["id"]])
        assert row["previous_rank"] == row["rank"]


@pytest.mark.slow
def test_format_1_keeps_its_attributes_walks_and_is_saved_anew(spark, tmp_path):
    with load_graph(ROOT / "tests" / "formats" / "1" / "graph") as graph:
        graph.save(tmp_path)
    result = top_k(tmp_path, method="paper", steps=2, frogs=10**6)
    assert_scores(result, pagerank(EDGES, steps=2), abs=0.002)
    assert {row["id"]: row["name"] for row in rows_of(result) if row["name"]} == {"v0": "hub"}


@pytest.mark.parametrize(
    "options", [{"undirected": True}, {"weight": "other"}, {"replica_size": 3}]
)
def test_options_that_contradict_it_are_refused(saved, options):
    with pytest.raises(OptionError, match="contradicts the prepared graph"):
        load_graph(saved, **options)


def _edit_manifest(saved, edit):
    path = saved / "generation-1" / "manifest.json"
    manifest = json.loads(path.read_text())
    edit(manifest)
    path.write_text(json.dumps(manifest))


def _largest_edge_block_file(saved):
    for checksum in saved.rglob(".*.crc"):
        checksum.unlink()
    return max(saved.glob("*/tiles/*.parquet"), key=lambda path: path.stat().st_size)


def _flip_a_byte(saved):
    path = _largest_edge_block_file(saved)
    content = bytearray(path.read_bytes())
    content[content.index(pq.read_table(path)["cells"][0][0].as_py()) + 20] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda p: (p / "generation-1" / "manifest.json").unlink(), "unfinished"),
        (lambda p: _edit_manifest(p, lambda m: m.update(format_version=4)), "newer"),
        (lambda p: _edit_manifest(p, lambda m: m["graph"]["layout"].update(salt=1)), "damaged"),
        (lambda p: _largest_edge_block_file(p).unlink(), "damaged"),
        (_flip_a_byte, "damaged"),
    ],
)
def test_an_unfinished_newer_or_damaged_graph_is_refused(saved, harm, message):
    harm(saved)
    with pytest.raises(InputError, match=message):
        load_graph(saved)


def test_a_saved_graph_is_replaced_only_on_request_and_survives_a_failure(
    lumpy, saved, monkeypatch
):
    with pytest.raises(OutputError, match="--overwrite"):
        lumpy.save(saved)
    with monkeypatch.context() as patch, pytest.raises(OutputError):
        patch.setattr(manifest_module, "compute_checksums", lambda _: 1 / 0)
        lumpy.save(saved, overwrite=True)
    with load_graph(saved) as graph:
        assert graph.layout.weighted
    lumpy.save(saved, overwrite=True)
    assert sorted(path.name for path in saved.iterdir()) == ["_FROGWILD_GRAPH", "generation-3"]


@pytest.mark.slow
@pytest.mark.parametrize("had_graph", [True, False])
def test_a_kill_at_any_step_leaves_a_whole_graph_and_blocks_no_retry(
    spark, lumpy, original, tmp_path, monkeypatch, had_graph
):
    """The files of a real save are copied in the place of Spark's writes, which are slow."""
    lumpy.save(tmp_path / "new")
    new = manifest_module.read_manifest(spark, str(tmp_path / "new"))
    old = manifest_module.read_manifest(spark, str(original[0]))

    def data_of(manifest):
        generation = Path(local_path(manifest.generation))
        return {
            path.relative_to(generation): path.read_bytes() for path in generation.glob("*/part-*")
        }

    def write_as_a_committer_does(frame, files, path):
        for name, content in data_of(new).items():
            if path.endswith(f"/{name.parent}"):
                files.write(f"{path}/_temporary/0/{name.name}", content)
                files.rename(f"{path}/_temporary/0/{name.name}", f"{path}/{name.name}")
        files.delete(f"{path}/_temporary", recursive=True)

    def saved_in(folder):
        manifest = manifest_module.read_manifest(spark, str(folder))
        return manifest.checksums, data_of(manifest)

    wholes = [(manifest.checksums, data_of(manifest)) for manifest in (old, new)]
    monkeypatch.setattr(writing, "write_cells", write_as_a_committer_does)
    monkeypatch.setattr(manifest_module, "compute_checksums", lambda _: new.checksums)
    for step in itertools.count():
        folder = tmp_path / str(step)
        if had_graph:
            shutil.copytree(original[0], folder)
        save = partial(lumpy.save, folder, overwrite=had_graph)
        if not is_killed_at(step, save):
            break
        is_finished = any(folder.glob("*/manifest.json"))
        if had_graph or is_finished:
            assert saved_in(folder) in wholes, step
        if had_graph or not is_finished:
            save()
            assert saved_in(folder) == wholes[1]
            assert len(list(folder.glob("generation-*"))) == 1
    assert step > 15


def test_what_a_killed_committer_staged_does_not_block_the_retry(lumpy, tmp_path):
    for left in ("tiles/__magic_job-1/task/part.pending", "shards/.emrfs_staging_0_attempt_1/p"):
        path = tmp_path / "generation-1" / left
        path.parent.mkdir(parents=True)
        path.touch()
    lumpy.save(tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["_FROGWILD_GRAPH", "generation-2"]


def test_a_graph_that_may_not_be_read_is_not_called_damaged(spark, saved, monkeypatch):
    def deny(files, path, *_):
        raise PermissionError(13, "Permission denied", path)

    monkeypatch.setattr(LocalFiles, "read", deny)
    with pytest.raises(InputError, match="Permission denied.*access to it") as error:
        load_graph(saved)
    assert "damaged" not in str(error.value).replace(str(saved), "")
