import random
import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from frogwild_spark import InputError
from frogwild_spark.graph.ingress.graph_input import GraphInput
from frogwild_spark.options import Options
from frogwild_spark.read.typed.parquet import ParquetTable
from tests.read.reading import read, saved
from tests.support import frame_of

EDGES = [(1, 2), (2, 3), (3, 1)]
ROWS = pa.table({"src": [1, 2, 3, 9], "dst": [2, 3, 1, 1], "day": [1, 1, 1, 1]})


def test_no_part_of_a_delta_table_is_read_as_plain_parquet(spark, tmp_path):
    deltalake = pytest.importorskip("deltalake")
    deltalake.write_deltalake(tmp_path / "t", ROWS, partition_by=["day"])
    deltalake.DeltaTable(tmp_path / "t").delete("src = 9")
    one_file = next(tmp_path.glob("t/day=1/*.parquet"))
    for part in (tmp_path / "t/day=1", tmp_path / "t/*/*.parquet", one_file, tmp_path):
        with pytest.raises(InputError, match="Delta table .*/t. .*--format delta"):
            read(spark, part, format="parquet")
    with pytest.raises(InputError, match="as delta.*--packages"):
        read(spark, tmp_path / "t")


def test_no_part_of_an_iceberg_table_from_a_catalog_is_read_as_plain_parquet(spark, tmp_path):
    sql = pytest.importorskip("pyiceberg.catalog.sql")
    catalog = sql.SqlCatalog("c", uri="sqlite:///:memory:", warehouse=tmp_path.as_uri())
    catalog.create_namespace("db")
    table = catalog.create_table("db.edges", ROWS.schema)
    table.append(ROWS)
    table.delete("src = 9")
    (data,) = tmp_path.glob("*/edges/data")
    assert pq.read_table(data).num_rows > table.scan().count()
    for part in (data.parent, data, data / "*.parquet"):
        with pytest.raises(InputError, match="Iceberg table .*--table"):
            read(spark, part)


def test_a_partition_of_a_hudi_table_is_refused(spark, tmp_path):
    saved(tmp_path, "hoodie.table.name=t", ".hoodie/hoodie.properties")
    pq.write_to_dataset(ROWS, tmp_path, partition_cols=["day"])
    with pytest.raises(InputError, match="Hudi table"):
        read(spark, tmp_path / "day=1")


@pytest.mark.slow
@pytest.mark.core
def test_only_the_committed_files_of_a_stream_are_read(spark, tmp_path):
    frame_of(spark, EDGES).write.parquet(str(tmp_path / "in"))
    stream = spark.readStream.schema("src long, dst long").parquet(str(tmp_path / "in"))
    writer = stream.writeStream.option("checkpointLocation", str(tmp_path / "state"))
    writer.trigger(availableNow=True).start(str(tmp_path / "sink")).awaitTermination()
    pq.write_table(ROWS.select([0, 1]), tmp_path / "sink/part-of-a-failed-batch.parquet")
    assert read(spark, tmp_path / "sink")[0] == EDGES
    assert read(spark, tmp_path / "sink/*.parquet")[0] == EDGES


def test_files_that_are_still_being_copied_are_passed_over(spark, tmp_path):
    saved(tmp_path, "1,2\n2,3\n3,1\n", "a b%20c/a.csv")
    saved(tmp_path, "7,8\n8,", "a b%20c/b.csv._COPYING_")
    assert read(spark, tmp_path / "a b%20c")[0] == read(spark, tmp_path / "*/*")[0] == EDGES


@pytest.mark.core
def test_ids_in_folder_names_are_never_altered(spark, tmp_path):
    edges = [("007", "7"), ("1e3", "a/b"), ("7", "007"), ("a/b", "7")]
    frame_of(spark, edges).write.partitionBy("src").parquet(str(tmp_path / "all"))
    assert read(spark, tmp_path / "all")[0] == edges
    for name in ("src=1e3", "src=a%2Fb"):
        shutil.rmtree(tmp_path / "all" / name)
    assert read(spark, tmp_path / "all")[0] == [("007", "7"), ("7", "007")]


@pytest.mark.slow
@pytest.mark.core
@pytest.mark.parametrize("kind", ["parquet", "partitioned parquet", "orc"])
def test_files_may_differ_in_width_and_case_but_not_in_kind(spark, tmp_path, kind):
    def write(day, row, schema):
        frame = spark.createDataFrame([row], schema).coalesce(1)
        frame = frame.drop("src") if kind.startswith("partitioned") else frame
        frame.write.format(kind.split()[-1]).save(str(tmp_path / f"{key}={day}"))

    key = "src" if kind.startswith("partitioned") else "day"
    write(1, (1, 2), "src int, dst int")
    write(2, (2, 5_000_000_000), "SRC long, Dst long")
    edges, facts = read(spark, tmp_path)
    assert (edges, facts["id_type"]) == ([(1, 2), (2, 5_000_000_000)], "bigint")
    write(3, (3, "01"), "src long, dst string")
    with pytest.raises(InputError, match=f"{key}=3.* no column 'dst' of integers.* holds text"):
        read(spark, tmp_path)


@pytest.mark.slow
@pytest.mark.core
@pytest.mark.parametrize("codec", ["snappy", "lz4", "deflate"])
def test_what_spark_writes_is_read_whole_or_not_at_all(spark, tmp_path, codec):
    rng = random.Random(0)
    edges = [(f"{rng.getrandbits(200):x}", 'a "b", c\\') for _ in range(12_000)]
    frame_of(spark, edges).coalesce(1).write.csv(
        str(tmp_path / "e"), compression=codec, header=True
    )
    assert read(spark, tmp_path / "e")[0] == sorted(edges)
    (part,) = tmp_path.glob("e/part-*")
    with pytest.raises(InputError, match="is cut off"):
        read(spark, saved(tmp_path, part.read_bytes()[:-5000], part.name), skip_bad_rows=True)


def test_a_bad_row_names_its_file_although_rows_travel_without_it(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(ParquetTable, "workers_can_decode", lambda *_: False)
    for name, dst in (("good", 2), ("bad", None)):
        pq.write_table(pa.table({"src": [1, 3], "dst": [3, dst]}), tmp_path / f"{name}.parquet")
    assert GraphInput.open(spark, str(tmp_path), Options()).edges.frame.columns == ["c0", "c1"]
    with pytest.raises(InputError, match=r"1 row with a null.*bad\.parquet"):
        read(spark, tmp_path)
    assert read(spark, tmp_path, skip_bad_rows=True)[0] == [(1, 3), (1, 3), (3, 2)]


def test_a_snappy_file_that_is_cut_off_and_filled_with_zeros_is_refused(spark, tmp_path):
    text = b"".join(b"%d %d\n" % (vertex, vertex * 7) for vertex in range(1000))
    packed = pa.compress(text, "snappy", asbytes=True)
    whole = len(text).to_bytes(4, "big") + len(packed).to_bytes(4, "big") + packed
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "a.snappy").write_bytes(whole + bytes(8))
    assert len(read(spark, tmp_path / "in")[0]) == 1000
    (tmp_path / "in" / "b.snappy").write_bytes(whole[:-50] + bytes(8194))
    with pytest.raises(InputError, match="b.snappy is cut off"):
        read(spark, tmp_path / "in")
