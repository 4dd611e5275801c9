import itertools
import random
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from frogwild_spark import InputError, OutputError, Result, read_result, top_k
from frogwild_spark.report.folder import OutputFolder
from frogwild_spark.report.tables import TOP_K_TABLES, LargeTable
from frogwild_spark.runtime.files import LocalFiles
from frogwild_spark.runtime.locks import Lock
from tests.support import frame_of, rows_of


@pytest.fixture(scope="module")
def old(lumpy):
    return top_k(lumpy, k=2, method="exact", steps=1)


@pytest.fixture(scope="module")
def new(lumpy):
    return top_k(lumpy, k=3, method="exact", steps=2)


def tables(result):
    return [rows_of(result, name) for name in ("top_k", "accuracy", "supersteps", "run")]


@pytest.mark.core
def test_spark_reads_back_the_four_tables(spark, old, tmp_path):
    old.write(tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "accuracy",
        "run",
        "supersteps",
        "top_k",
    ]
    for name in ("top_k", "accuracy", "supersteps", "run"):
        assert spark.read.parquet(str(tmp_path / name)).collect() == getattr(old, name).collect()
    assert old.top_k.columns == ["rank", "id", "score", "score_low", "score_high", "certain"]


def test_a_finished_result_is_replaced_only_on_request(old, new, tmp_path):
    old.write(tmp_path)
    with pytest.raises(OutputError, match="--overwrite"):
        new.write(tmp_path)
    assert tables(read_result(tmp_path)) == tables(old)
    new.write(tmp_path, overwrite=True)
    assert tables(read_result(tmp_path)) == tables(new)


class Killed(BaseException):
    pass


def write_until_killed(result, folder, operations, monkeypatch):
    """Allow this many changes to files, leave the next write half done, and allow no more."""
    count = itertools.count()
    write = LocalFiles.write

    def guarded(original):
        def operation(files, path, *args, **options):
            number = next(count)
            if number == operations and original is write:
                write(files, path, args[0][: len(args[0]) // 2])
            if number >= operations:
                raise Killed
            return original(files, path, *args, **options)

        return operation

    with monkeypatch.context() as patch:
        for name in ("write", "rename", "delete"):
            patch.setattr(LocalFiles, name, guarded(getattr(LocalFiles, name)))
        try:
            result.write(folder, overwrite=True)
        except Killed:
            return True
    return False


@pytest.mark.parametrize("had_result", [True, False])
def test_a_kill_at_any_point_loses_nothing_and_fakes_nothing(
    old, new, tmp_path, monkeypatch, had_result
):
    for operations in itertools.count():
        folder = tmp_path / str(operations)
        if had_result:
            old.write(folder)
        if not write_until_killed(new, folder, operations, monkeypatch):
            break
        if had_result or (folder / "run").exists():
            whole = tables(read_result(folder))
            assert whole in (tables(old), tables(new))
            with pytest.raises(OutputError, match="--overwrite"):
                OutputFolder(None, str(folder)).claim(False, [])
            assert not (folder / "_frogwild").exists()
            assert tables(read_result(folder)) == whole
        else:
            with pytest.raises(InputError, match="no finished result"):
                read_result(folder)
            new.write(folder)
            assert tables(read_result(folder)) == tables(new)
    assert operations > 15


@pytest.mark.parametrize("new_table", ["scores", "top_k_each"])
def test_a_kill_at_any_point_keeps_a_large_table_with_its_own_result(
    old, new, tmp_path, monkeypatch, new_table
):
    def write_without_spark(output_folder, marks, path):
        paths = [f"{path}/part-{mark}" for mark in marks]
        for part, mark in zip(paths, marks, strict=True):
            output_folder._files.write(part, mark.encode())
        return paths

    def with_large(result, table, marks):
        tables = {name: result.to_arrow(name) for name in TOP_K_TABLES}
        return Result(tables, large=lambda: LargeTable(table, marks))

    monkeypatch.setattr(OutputFolder, "_write_from_executors", write_without_spark)
    for operations in itertools.count():
        folder = tmp_path / str(operations)
        with_large(old, "scores", "abc").write(folder)
        if not write_until_killed(
            with_large(new, new_table, "xy"), folder, operations, monkeypatch
        ):
            break
        with pytest.raises(OutputError, match="--overwrite"):
            OutputFolder(None, str(folder)).claim(False, [])
        marks = "".join(path.read_text() for path in sorted(folder.glob("*/part-*-*")))
        assert (tables(read_result(folder)), marks) in ((tables(old), "abc"), (tables(new), "xy"))
        assert len(list(folder.iterdir())) == 5
    assert operations > 30


def before_each_change(patch, action):
    def guarded(original):
        def operation(*args, **options):
            action()
            return original(*args, **options)

        return operation

    for name in ("write", "rename", "delete"):
        patch.setattr(LocalFiles, name, guarded(getattr(LocalFiles, name)))


@pytest.mark.parametrize("overwrite", [True, False])
def test_two_jobs_at_once_leave_one_whole_result(old, new, tmp_path, monkeypatch, overwrite):
    rng = random.Random(0)
    before_each_change(monkeypatch, lambda: time.sleep(rng.random() / 500))
    for folder in (tmp_path / str(trial) for trial in range(5)):
        with ThreadPoolExecutor(2) as pool:
            writes = [pool.submit(result.write, folder, overwrite) for result in (old, new)]
        refusals = [str(write.exception()) for write in writes if write.exception()]
        assert len(refusals) == (0 if overwrite else 1)
        assert all("--overwrite" in refusal for refusal in refusals)
        assert tables(read_result(folder)) in (tables(old), tables(new))
        assert len(list(folder.iterdir())) == 4


def test_a_job_that_stalls_past_its_lease_never_mixes_its_result_in(
    old, new, tmp_path, monkeypatch
):
    monkeypatch.setattr("frogwild_spark.report.folder._LOCK_LEASE_SECONDS", -1)
    for stall in itertools.count():
        folder = tmp_path / str(stall)
        changes = itertools.count()
        old.write(folder)

        def let_another_job_run(folder=folder, changes=changes, stall=stall):
            if next(changes) == stall:
                old.write(folder, overwrite=True)

        with monkeypatch.context() as patch, suppress(OutputError):
            before_each_change(patch, let_another_job_run)
            new.write(folder, overwrite=True)
        assert tables(read_result(folder)) in (tables(old), tables(new)), stall
        if next(changes) <= stall:
            break
    assert stall > 15


@pytest.mark.parametrize(
    "name",
    ["notes.txt", "top_k/mine.parquet", "scores/part-00000-ab.snappy.parquet", "report.html"],
)
def test_other_peoples_files_are_never_touched(old, tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(OutputError, match=name):
        old.write(tmp_path, overwrite=True)
    assert (tmp_path / name).read_text() == "mine"


def test_a_lock_that_is_in_use_does_not_expire(monkeypatch):
    names = set()
    now = time.time()
    lock = Lock(
        display_name="out",
        list_tokens=lambda: list(names),
        create_token=names.add,
        remove_token=names.discard,
        lease_seconds=60,
    )
    with lock.held():
        for seconds in (50, 100, 150):
            monkeypatch.setattr(time, "time", lambda seconds=seconds: now + seconds)
            lock.require_held()
            (name,) = names
            assert int(name.split("_")[0]) == pytest.approx(now + seconds, abs=1)
    assert not names


def test_an_output_that_holds_the_input_is_refused_through_a_link(spark, tmp_path):
    frame_of(spark, [(1, 2)]).write.parquet(str(tmp_path / "data" / "edges"))
    (tmp_path / "link").symlink_to(tmp_path / "data")
    with pytest.raises(OutputError, match="overlaps the input"):
        OutputFolder(spark, str(tmp_path / "link")).claim(True, [str(tmp_path / "data" / "edges")])
