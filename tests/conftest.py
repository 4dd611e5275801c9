import os
import sys

import pytest
from hypothesis import HealthCheck, settings
from pyspark.sql import SparkSession

from frogwild_spark import prepare
from frogwild_spark.cli.session import JOB_SPARK_CONF
from tests.support import LUMPY, ROOT, SHARED, frame_of

os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
os.environ["PYSPARK_PYTHON"] = sys.executable
os.environ["PYTHONPATH"] = str(ROOT)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    builder = (
        SparkSession.builder.master("local[2]")
        .config("spark.ui.enabled", "false")
        .config("spark.ui.showConsoleProgress", "false")
        .config("spark.driver.memory", "2g")
        .config("spark.driver.extraJavaOptions", "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC")
        .config("spark.sql.shuffle.partitions", "2")
        .config("spark.sql.warehouse.dir", str(tmp_path_factory.mktemp("warehouse")))
        .config("spark.python.unix.domain.socket.enabled", "true")
        .config(map=JOB_SPARK_CONF)
        # The job turns this off, but a caller's session has it on.
        .config("spark.sql.adaptive.enabled", "true")
    )
    session = builder.getOrCreate()
    session.sparkContext.setLogLevel("OFF")
    yield session
    session.stop()


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        assert not os.environ.get("CI"), "CI must have ../shared beside the checkout"
        pytest.skip("../shared, which holds the public graphs, is absent")
    return SHARED


@pytest.fixture(scope="module")
def lumpy(spark):
    with prepare(frame_of(spark, LUMPY), replica_size=2) as graph:
        yield graph
