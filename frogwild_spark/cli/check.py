"""--check: find in seconds what would stop a run on this cluster, and describe its input."""

from __future__ import annotations

import os
import platform
import socket
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import Row, SparkSession
from pyspark.sql import functions as F

from frogwild_spark.cli.arguments import Job
from frogwild_spark.cli.executors import Sizing, executor_count, is_one_process
from frogwild_spark.errors import InputError, OutputError, PlatformError
from frogwild_spark.graph.graph_input import GraphInput
from frogwild_spark.graph.ingress import refuse_known_excess
from frogwild_spark.graph.lists.columns import AMONG, QUERIES, SOURCES
from frogwild_spark.graph.lists.reader import open_list
from frogwild_spark.graph.opening import names_saved_graph
from frogwild_spark.graph.plan import edge_bytes
from frogwild_spark.graph.provenance import refuse_if_strict
from frogwild_spark.graph.saved import probe_from_executors, read_manifest
from frogwild_spark.options import ALL
from frogwild_spark.read.scan import Scan
from frogwild_spark.read.table import STRICT
from frogwild_spark.runtime.failures import file_errors, worker_errors
from frogwild_spark.runtime.files import open_files
from frogwild_spark.runtime.progress import log
from frogwild_spark.runtime.sessions import core_count, is_connect
from frogwild_spark.runtime.store import Store
from frogwild_spark.runtime.uris import child, literal, local_path, redact, scheme_of
from frogwild_spark.runtime.workers import map_batches
from frogwild_spark.version import __version__

_EXECUTOR_WAIT_SECONDS = 60
_STORED_BYTES_PER_EDGE = 8
_INGRESS_FACTOR = 4
_RESERVED_MB = 300
_REACHABLE = "Put it where every executor can read it, such as S3, HDFS or a Volume."


def check_cluster(spark: SparkSession, job: Job) -> None:
    if is_connect(spark):
        _say("Memory", "not checked, because Spark Connect does not tell the cluster's size")
    else:
        conf = dict(spark.sparkContext.getConf().getAll())
        sizing = Sizing.of(conf)
        if shortfall := sizing.shortfall():
            raise PlatformError(shortfall)
        is_in_a_container = conf.get("spark.submit.deployMode") == "cluster"
        if job.output and is_in_a_container and local_path(open_files(spark, job.output)[1]):
            raise OutputError(
                f"In cluster mode, {job.output} is on the driver's container, which is removed "
                "with the job. Give --output a folder on S3 or HDFS."
            )
        _wait_for_an_executor(spark, sizing)
    workers = _ask_workers(spark, [])
    if other := {worker.version for worker in workers} - {__version__}:
        raise PlatformError(
            f"The executors import frogwild_spark {other.pop()}, and the driver {__version__}. "
            "Install one version on all nodes, or only ship it with --py-files."
        )
    hosts, python = len({worker.host for worker in workers}), workers[0].python
    _say("Executors", f"on {hosts} host(s), Python {python} imports frogwild_spark {__version__}")


def check_paths_and_size(spark: SparkSession, job: Job, edges: Any) -> None:
    """The outputs have been claimed, which proves that the driver can write them."""
    options, scans = job.options, []
    if names_saved_graph(spark, edges, options):
        rows, weighted, warnings = _check_saved_graph(spark, edges, job)
    else:
        given = GraphInput.open(spark, edges, options, glance=True)
        scans, weighted, warnings = given.scans, given.edges.reader.weighted, []
        rows = _describe(given) * (2 if given.undirected else 1)
        refuse_known_excess(given)
    for scan in scans:
        _reach(spark, scan)
        warnings += scan.warnings
    queries = None if job.each == ALL else job.each
    for kind, listed in ((SOURCES, options.sources), (AMONG, options.among), (QUERIES, queries)):
        if listed is not None:  # The graph decides its columns, so its warnings must wait too.
            _reach(spark, open_list(spark, listed, kind, options, graph=None, glance=True))
    refuse_if_strict(warnings, options)
    for warning in warnings:
        log.warning("%s", warning)
    _say("Input", "the executors can read it")

    _check_scratch(spark, options.scratch)
    if job.save_graph:
        probe_from_executors(spark, job.save_graph)
    for output in filter(None, (job.output, job.output_table, job.save_graph)):
        _say("Output", f"{output} can be written")
    if not is_connect(spark):
        _check_room(spark, edge_bytes(rows, weighted))
    print("The check passed. Nothing was ranked.", flush=True)


def _wait_for_an_executor(spark: SparkSession, sizing: Sizing) -> None:
    context, start = spark.sparkContext, time.monotonic()
    if is_one_process(str(context.master)) or executor_count(context):
        return
    # Dynamic allocation starts no executor until a task waits for one.
    threading.Thread(target=_run_one_task, args=[spark], daemon=True).start()
    while not executor_count(context):
        if time.monotonic() - start > _EXECUTOR_WAIT_SECONDS:
            raise PlatformError(
                f"No executor started in {_EXECUTOR_WAIT_SECONDS} s. {sizing.why_none_starts()}"
            )
        time.sleep(0.5)


def _run_one_task(spark: SparkSession) -> None:
    with suppress(Exception):  # The session stops if no executor comes.
        spark.range(0, 1, 1, 1).collect()


def _ask_workers(spark: SparkSession, paths: list[str]) -> list[Row]:
    """One answer for each core, which reaches every idle executor."""
    tasks = spark.range(0, core_count(spark), 1, core_count(spark))
    schema = "host string, python string, version string, unreadable string"
    with worker_errors():
        return map_batches(tasks, partial(_answer, paths), schema).collect()


def _answer(paths: list[str], batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    from frogwild_spark.version import __version__ as imported

    unreadable = next((path for path in paths if not os.access(path, os.R_OK)), "")
    answer = {"host": socket.gethostname(), "python": platform.python_version()}
    for _ in batches:
        yield pa.RecordBatch.from_pylist([answer | {"version": imported, "unreadable": unreadable}])


def _describe(given: GraphInput) -> int:
    """Say what would be read, and return about how many edges that is."""
    table, size = given.edges.table, given.edges.table.rough_size()
    rows = size.rows or (size.bytes or 0) // _STORED_BYTES_PER_EDGE
    facts = [f"{len(table.files):,} file(s)"] * bool(table.files)
    facts += (
        [_in_units(size.bytes), f"roughly {float(f'{rows:.2g}'):,.0f} rows"] if size.bytes else []
    )
    _say("Edges", f"{table.name}: {given.in_words()}")
    _say("Size", ", ".join(facts) or "unknown until it is read")
    return rows


def _check_saved_graph(spark: SparkSession, path: str, job: Job) -> tuple[int, bool, list[str]]:
    with file_errors(InputError, f"read the saved graph {path}", _REACHABLE):
        manifest, (files, _) = read_manifest(spark, path), open_files(spark, path)
        layout, provenance = manifest.layout, manifest.provenance
        stored = files.walk(child(manifest.generation, "shards"))
        parts = [entry.path for entry in stored if entry.name[0] not in "._"]
    provenance.refuse_contradictions(job.options)
    _reach_files(spark, parts, path)
    _say("Edges", f"the saved graph {path}")
    _say("Size", f"{layout.vertices:,} vertices, {layout.edges:,} edges")
    return layout.edges, layout.weighted, provenance.warnings


def _reach(spark: SparkSession, scan: Scan) -> None:
    if hasattr(scan.table, "listing"):
        _reach_files(spark, scan.table.files, scan.name)
        return
    with file_errors(InputError, f"read {scan.name} from the executors", _REACHABLE):
        scan.frame.take(1)


def _reach_files(spark: SparkSession, paths: list[str], name: str) -> None:
    ends = sorted({*paths[:1], *paths[-1:]})
    on_disk = [str(local_path(path)) for path in ends if scheme_of(path) == "file"]
    for worker in _ask_workers(spark, on_disk) if on_disk else ():
        if worker.unreadable:
            raise InputError(f"{worker.host} cannot read {worker.unreadable}. {_REACHABLE}")
    with file_errors(InputError, f"read {name} from the executors", _REACHABLE):
        for path in ends:
            lines = spark.read.options(**STRICT).text(literal(path))
            lines.select(F.length(F.col("value").cast("binary"))).take(1)


def _check_scratch(spark: SparkSession, scratch: str | os.PathLike[str] | None) -> None:
    """Without a folder, this finds a session that refuses to cache."""
    cure = "Give a scratch folder that the driver and every executor can write to."
    with Store(spark, scratch) as store, file_errors(OutputError, "keep a superstep's state", cure):
        rows = map_batches(spark.range(0, core_count(spark), 1, core_count(spark)), iter, "id long")
        if store.checkpoint(store.cache(rows)).count() != core_count(spark):
            raise OutputError(f"Some executors do not share {scratch} with the driver. {cure}")
    if scratch:
        _say("Scratch", f"the executors can write and read {scratch}")


def _check_room(spark: SparkSession, graph_bytes: int) -> None:
    context: Any = spark.sparkContext
    heap = Sizing.of(dict(context.getConf().getAll())).heap
    share = float(context.getConf().get("spark.memory.fraction", "0.6"))
    room = int((heap - _RESERVED_MB) * share * max(executor_count(context), 1)) << 20
    peak = graph_bytes * _INGRESS_FACTOR
    needs = f"ingress about {_in_units(peak)} and the graph {_in_units(graph_bytes)}"
    _say("Memory", f"Spark can cache {_in_units(room)}" + f"; {needs}" * bool(graph_bytes))
    if graph_bytes > room:
        log.warning(
            "The graph will not fit in memory, so each superstep will read it from disk. Add "
            "executors, or raise spark.executor.memory (locally, --driver-memory)."
        )


def _in_units(size: int) -> str:
    power = min((max(size, 1).bit_length() - 1) // 10, 4)
    return f"{size / 1024**power:,.{int(power > 0)}f} {('bytes', 'KB', 'MB', 'GB', 'TB')[power]}"


def _say(subject: str, finding: str) -> None:
    print(redact(f"{subject + ':':<11}{finding}"), flush=True)
