"""--check, which finds in seconds what would stop a run on this cluster, and describes its input.

Each finding is printed as a line. The first problem is raised as the error that ends the check.
"""

from __future__ import annotations

import os
import platform
import socket
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, Row, SparkSession
from pyspark.sql import functions as F

from frogwild_spark.cli.arguments import JobArguments
from frogwild_spark.cli.console import log_warnings
from frogwild_spark.cli.executors import ExecutorResources, executor_count, is_local_master
from frogwild_spark.errors import InputError, OutputError, PlatformError
from frogwild_spark.graph.ingress.graph_input import GraphInput
from frogwild_spark.graph.ingress.reading import refuse_too_large_before_reading
from frogwild_spark.graph.lists.columns import AMONG, PREVIOUS, QUERIES, SOURCES
from frogwild_spark.graph.lists.reader import open_list
from frogwild_spark.graph.opening import refers_to_saved_graph
from frogwild_spark.graph.partitions import edge_bytes
from frogwild_spark.graph.provenance import refuse_if_strict
from frogwild_spark.graph.saved.manifest import read_manifest
from frogwild_spark.graph.saved.names import VERTEX_BLOCKS_FOLDER
from frogwild_spark.graph.saved.writing import probe_from_executors
from frogwild_spark.options import Options
from frogwild_spark.read.scan import Scan
from frogwild_spark.read.table import STRICT_READ_OPTIONS
from frogwild_spark.report.previous import open_previous
from frogwild_spark.runtime.failures import translate_file_errors, translate_worker_errors
from frogwild_spark.runtime.files import open_files
from frogwild_spark.runtime.progress import log
from frogwild_spark.runtime.sessions import core_count, is_connect
from frogwild_spark.runtime.store import Store
from frogwild_spark.runtime.uris import child, escape_glob, local_path, redact, scheme_of
from frogwild_spark.runtime.workers import BatchKernel, map_batches
from frogwild_spark.version import __version__

_EXECUTOR_WAIT_SECONDS = 60
_INPUT_BYTES_PER_ROW = 8
"""A guess, for an input that tells its size in bytes and not in rows."""
_INGRESS_BYTES_PER_GRAPH_BYTE = 4
"""Building a graph takes about this many times the memory of the finished graph."""
_SPARK_RESERVED_MB = 300
"""The part of each heap that Spark sets aside before it applies spark.memory.fraction."""
_HOW_TO_SHARE = "Put it where every executor can read it, such as S3, HDFS or a Volume."


def check_cluster(spark: SparkSession, job: JobArguments) -> None:
    """Check that executors start, have enough memory, and import this version of the library."""
    if is_connect(spark):
        _print_finding(
            "Memory", "not checked, because Spark Connect does not tell the cluster's size"
        )
    else:
        conf = dict(spark.sparkContext.getConf().getAll())
        resources = ExecutorResources.from_conf(conf)
        shortfall = resources.memory_shortfall()
        if shortfall:
            raise PlatformError(shortfall)
        _wait_for_an_executor(spark, resources)

    workers = _describe_workers(spark, local_paths=[])
    other_versions = {worker.version for worker in workers} - {__version__}
    if other_versions:
        raise PlatformError(
            f"The executors import frogwild_spark {other_versions.pop()}, and the driver "
            f"{__version__}. Install one version on all nodes, or only ship it with --py-files."
        )
    host_count = len({worker.host for worker in workers})
    _print_finding(
        "Executors",
        f"on {host_count} host(s), Python {workers[0].python} imports frogwild_spark {__version__}",
    )


def check_paths_and_size(spark: SparkSession, job: JobArguments, edges: Any) -> None:
    """Check that the executors can read the inputs and write the folders, and that the graph fits.

    The caller must have checked already that the driver can write the outputs.
    """
    options = job.options
    if refers_to_saved_graph(spark, edges, options):
        graph_bytes, warnings = _check_saved_graph(spark, edges, options)
    else:
        graph_bytes, warnings = _check_edges(spark, edges, options)
    queries = job.invocation.query_list
    for kind, ids in ((SOURCES, options.sources), (AMONG, options.among), (QUERIES, queries)):
        if ids is not None:
            # Its warnings are left out, since only the built graph can decide its columns.
            scan = open_list(spark, ids, kind, options, graph=None, describe_only=True)
            _check_scan_is_readable(spark, scan)
    _check_previous(spark, options)
    refuse_if_strict(warnings, options)
    log_warnings(warnings)
    _print_finding("Input", "the executors can read it")

    _check_scratch(spark, options.scratch)
    if job.save_graph:
        probe_from_executors(spark, job.save_graph)
    for output in (job.output, job.output_table, job.save_graph):
        if output:
            _print_finding("Output", f"{output} can be written")
    if not is_connect(spark):
        _check_cache_memory(spark, graph_bytes)
    print("The check passed. Nothing was ranked.", flush=True)


def _wait_for_an_executor(spark: SparkSession, resources: ExecutorResources) -> None:
    """Return once an executor runs, or raise PlatformError if none starts in time."""
    context = spark.sparkContext
    start = time.monotonic()
    if is_local_master(str(context.master)) or executor_count(context):
        return
    # Dynamic allocation starts no executor until a task waits for one.
    threading.Thread(target=_run_one_task, args=[spark], daemon=True).start()
    while not executor_count(context):
        if time.monotonic() - start > _EXECUTOR_WAIT_SECONDS:
            advice = resources.advice_if_one_does_not_start()
            raise PlatformError(f"No executor started in {_EXECUTOR_WAIT_SECONDS} s. {advice}")
        time.sleep(0.5)


def _run_one_task(spark: SparkSession) -> None:
    with suppress(Exception):  # The session stops if no executor comes.
        spark.range(0, 1, numPartitions=1).collect()


def _one_row_per_core(spark: SparkSession) -> DataFrame:
    """Return a frame with a partition of one row for each core, to reach every idle executor."""
    cores = core_count(spark)
    return spark.range(0, cores, numPartitions=cores)


def _describe_workers(spark: SparkSession, local_paths: list[str]) -> list[Row]:
    """Return a row about the Python worker on each core."""
    tasks = _one_row_per_core(spark)
    schema = "host string, python string, version string, unreadable string"
    with translate_worker_errors():
        return tasks.mapInArrow(worker_description_kernel(local_paths), schema).collect()


def worker_description_kernel(local_paths: list[str]) -> BatchKernel:
    """Return a kernel that yields its worker's host and versions, and a path that it cannot read.

    The worker may have another release installed, and would not find a function of this one by
    name. So the kernel is a nested function, which is pickled whole, and calls nothing of ours.
    """

    def describe(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        from frogwild_spark.version import __version__ as worker_version

        row = {
            "host": socket.gethostname(),
            "python": platform.python_version(),
            "version": worker_version,
            "unreadable": next((path for path in local_paths if not os.access(path, os.R_OK)), ""),
        }
        for _ in batches:
            yield pa.RecordBatch.from_pylist([row])

    return describe


def _check_edges(spark: SparkSession, edges: Any, options: Options) -> tuple[int, list[str]]:
    """Print how the edges would be read and their size, and check that executors can read them.

    Return the graph's estimated bytes in memory, or 0 if that is unknown, and the input's warnings.
    """
    graph_input = GraphInput.open(spark, edges, options, describe_only=True)
    table = graph_input.edges.table
    size = table.estimate_size()
    rows = size.rows or (size.bytes or 0) // _INPUT_BYTES_PER_ROW
    size_phrases = []
    if table.files:
        size_phrases.append(f"{len(table.files):,} file(s)")
    if size.bytes:
        rows_to_two_digits = float(f"{rows:.2g}")
        size_phrases += [_format_bytes(size.bytes), f"roughly {rows_to_two_digits:,.0f} rows"]
    _print_finding("Edges", f"{table.name}: {graph_input.in_words()}")
    _print_finding("Size", ", ".join(size_phrases) or "unknown until it is read")
    refuse_too_large_before_reading(graph_input)

    warnings: list[str] = []
    for scan in graph_input.scans:
        _check_scan_is_readable(spark, scan)
        warnings += scan.warnings
    edge_count = 2 * rows if graph_input.undirected else rows
    return edge_bytes(edge_count, graph_input.edges.reader.weighted), warnings


def _check_saved_graph(spark: SparkSession, path: str, options: Options) -> tuple[int, list[str]]:
    """Do for a saved graph what `_check_edges` does, and check that it suits the options."""
    with translate_file_errors(InputError, f"read the saved graph {path}", _HOW_TO_SHARE):
        manifest = read_manifest(spark, path)
        layout = manifest.layout
        provenance = manifest.provenance
        files, _ = open_files(spark, path)
        entries = files.walk(child(manifest.generation, VERTEX_BLOCKS_FOLDER))
        vertex_block_files = [entry.path for entry in entries if entry.name[0] not in "._"]
    provenance.refuse_contradictions(options)
    _check_files_are_readable(spark, vertex_block_files, input_name=path)
    _print_finding("Edges", f"the saved graph {path}")
    _print_finding("Size", f"{layout.vertices:,} vertices, {layout.edges:,} edges")
    return edge_bytes(layout.edges, layout.weighted), provenance.warnings


def _check_previous(spark: SparkSession, options: Options) -> None:
    """Print what the previous run offers, and check that the executors can read its scores."""
    previous = open_previous(spark, options)
    if previous is None:
        return
    log_warnings(previous.warnings)
    if previous.scores is not None:
        options = previous.options_for_scores(options)
        scan = open_list(spark, previous.scores, PREVIOUS, options, graph=None, describe_only=True)
        _check_scan_is_readable(spark, scan)
        _print_finding("Previous", f"the executors can read the scores in {previous.name}")


def _check_scan_is_readable(spark: SparkSession, scan: Scan) -> None:
    is_read_from_files = hasattr(scan.table, "listing")
    if is_read_from_files:
        _check_files_are_readable(spark, scan.table.files, input_name=scan.name)
        return
    with translate_file_errors(InputError, f"read {scan.name} from the executors", _HOW_TO_SHARE):
        scan.frame.take(1)


def _check_files_are_readable(spark: SparkSession, paths: list[str], input_name: str) -> None:
    """Raise InputError unless the executors can read the first and the last of the files."""
    sample_paths = sorted({*paths[:1], *paths[-1:]})
    # A local file may be on some machines and not on others, so every worker looks for it.
    local_paths = [str(local_path(path)) for path in sample_paths if scheme_of(path) == "file"]
    if local_paths:
        for worker in _describe_workers(spark, local_paths):
            if worker.unreadable:
                raise InputError(f"{worker.host} cannot read {worker.unreadable}. {_HOW_TO_SHARE}")
    with translate_file_errors(InputError, f"read {input_name} from the executors", _HOW_TO_SHARE):
        for path in sample_paths:
            # Any file can be read as lines. Only the first line's length comes to the driver.
            lines = spark.read.options(**STRICT_READ_OPTIONS).text(escape_glob(path))
            lines.select(F.length(F.col("value").cast("binary"))).take(1)


def _check_scratch(spark: SparkSession, scratch: str | os.PathLike[str] | None) -> None:
    """Cache and checkpoint a few rows as a superstep would, and check that they come back.

    Without a scratch folder, this finds a session that refuses to cache.
    """
    advice = "Give a scratch folder that the driver and every executor can write to."
    with (
        Store(spark, scratch) as store,
        translate_file_errors(OutputError, "keep the state between steps", advice),
    ):
        # `iter` passes the rows unchanged through a Python worker.
        rows = map_batches(_one_row_per_core(spark), iter, "id long")
        if store.checkpoint(store.cache(rows)).count() != core_count(spark):
            raise OutputError(f"Some executors do not share {scratch} with the driver. {advice}")
    if scratch:
        _print_finding("Scratch", f"the executors can write and read {scratch}")


def _check_cache_memory(spark: SparkSession, graph_bytes: int) -> None:
    """Print how much Spark can cache, and warn if the graph is larger than that."""
    context = spark.sparkContext
    conf = dict(context.getConf().getAll())
    usable_heap_mb = ExecutorResources.from_conf(conf).heap_mb - _SPARK_RESERVED_MB
    memory_fraction = float(conf.get("spark.memory.fraction", "0.6"))
    cache_bytes = int(usable_heap_mb * memory_fraction * max(executor_count(context), 1)) << 20

    finding = f"Spark can cache {_format_bytes(cache_bytes)}"
    if graph_bytes:
        ingress_size = _format_bytes(graph_bytes * _INGRESS_BYTES_PER_GRAPH_BYTE)
        finding += (
            f"; indexing needs about {ingress_size}, and the graph {_format_bytes(graph_bytes)}"
        )
    _print_finding("Memory", finding)
    if graph_bytes > cache_bytes:
        log.warning(
            "The graph will not fit in memory, so each step will read it from disk. Add "
            "executors, or raise spark.executor.memory (locally, --driver-memory)."
        )


def _format_bytes(size: int) -> str:
    """Return a size as text such as "512 bytes" or "1.5 GB"."""
    units = ("bytes", "KB", "MB", "GB", "TB")
    power = min((max(size, 1).bit_length() - 1) // 10, len(units) - 1)
    decimals = 1 if power > 0 else 0
    return f"{size / 1024**power:,.{decimals}f} {units[power]}"


def _print_finding(subject: str, finding: str) -> None:
    print(redact(f"{subject + ':':<11}{finding}"), flush=True)
