import re

import pytest

from frogwild_spark.cli.executors import ExecutorResources
from tests.support import ROOT

YARN = {"spark.master": "yarn", "spark.executor.cores": "4", "spark.executor.memory": "4269M"}


@pytest.mark.parametrize(
    ("conf", "message"),
    [
        (YARN, "426 MB outside .* 4 Python workers .* spark.executor.memoryOverhead=5g"),
        (YARN | {"spark.executor.memoryOverheadFactor": "0.1875"}, "800 MB outside"),
        (YARN | {"spark.executor.memoryOverhead": "3072"}, "3,072 MB outside"),
        (YARN | {"spark.executor.pyspark.memory": "1g"}, "pyspark.memory is 1,024 MB"),
        ({"spark.master": "k8s://host"}, "409 MB outside .* 1 Python worker of"),
        (YARN | {"spark.executor.memoryOverhead": "4GB"}, None),
        (YARN | {"spark.executor.memoryOverhead": "2g", "spark.task.cpus": "2"}, None),
        (YARN | {"spark.master": "spark://host:7077"}, None),
        (YARN | {"spark.master": "local[4]", "spark.executor.memoryOverhead": "1g"}, None),
    ],
)
def test_an_overhead_that_cannot_hold_the_workers_is_named(conf, message):
    shortfall = ExecutorResources.from_conf(conf).memory_shortfall()
    assert re.search(message, shortfall) if message else shortfall is None


def test_the_shipped_executors_hold_their_workers_and_fit_a_small_node():
    text = (ROOT / "conf" / "spark-executors.conf").read_text()
    resources = ExecutorResources.from_conf(
        dict(re.findall(r"^(spark\S+) +(\S+)", text, re.M)) | {"spark.master": "yarn"}
    )
    assert resources.memory_shortfall() is None
    assert resources.heap_mb + resources.overhead_mb <= 12_288
