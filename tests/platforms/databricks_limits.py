"""The documented limits of Databricks' standard and serverless compute, on Spark Connect."""

import inspect
import threading
import time
from contextlib import suppress

import grpc
import psutil

WORKER_BYTES = 1 << 30
_BLOCKED = (b"input_file_name", b"input_file_block_", b"file:/")
_CACHE_CALLS = ("persist", "unpersist", "checkpoint_command", "cache_table", "uncache_table")
_CACHE_CALLS += ("clear_cache", "refresh_table")
_SERVERLESS_CONFS = ("spark.sql.shuffle.partitions", "spark.sql.session.timeZone")


class Limits(grpc.UnaryUnaryClientInterceptor, grpc.UnaryStreamClientInterceptor):
    """Refuses requests on their way to the server, whichever method of PySpark made them."""

    serverless = False

    def intercept_unary_unary(self, continuation, details, request):
        self._inspect(request)
        return continuation(details, request)

    intercept_unary_stream = intercept_unary_unary

    def _inspect(self, message):
        for field, value in message.ListFields():
            if self.serverless and field.name in _CACHE_CALLS:
                raise RuntimeError(f"[NOT_SUPPORTED_WITH_SERVERLESS] {field.name}")
            if field.name in ("set", "unset") and type(message).__name__ == "Operation":
                raise RuntimeError("[CONFIG_NOT_AVAILABLE] No conf can be changed")
            for item in value if hasattr(value, "extend") else [value]:
                if hasattr(item, "ListFields"):
                    self._inspect(item)
                elif isinstance(item, str) and any(word in item.encode() for word in _BLOCKED):
                    raise RuntimeError(f"[UC_COMMAND_NOT_SUPPORTED] {item}")

    def impose_on(self, builder, conf_class):
        """`builder` makes the channel. PySpark reads some confs for itself, past `conf_class`."""
        open_channel, get = builder.toChannel, conf_class.get

        def limited_get(conf, key, *default):
            if self.serverless and key not in _SERVERLESS_CONFS and not _called_by_pyspark():
                raise RuntimeError(f"[CONFIG_NOT_AVAILABLE] {key}")
            return get(conf, key, *default)

        builder.toChannel = lambda made: grpc.intercept_channel(open_channel(made), self)
        conf_class.get = limited_get


def _called_by_pyspark():
    return inspect.stack()[2].frame.f_globals["__name__"].startswith("pyspark")


class WorkerWatch(threading.Thread):
    """Kills a Python worker of the server that grows past its limit, and records the largest."""

    peak = 0

    def __init__(self, server_pid):
        super().__init__(daemon=True)
        self._server = psutil.Process(server_pid)

    def run(self):
        while True:
            with suppress(psutil.Error):
                for worker in self._server.children(recursive=True):
                    if "python" in worker.name():
                        self.peak = max(self.peak, size := worker.memory_info().rss)
                        if size > WORKER_BYTES:
                            worker.kill()
            time.sleep(0.05)
