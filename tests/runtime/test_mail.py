import pytest
from pyspark.sql import functions as F

from frogwild_spark.runtime.mail import PostOffice

pytestmark = pytest.mark.core


def test_slots_land_on_partitions_in_turn(spark):
    slots = spark.range(40).selectExpr("CAST(id AS INT) AS slot")
    placed = PostOffice(40, 7).place(slots).select("slot", F.spark_partition_id()).collect()
    assert dict(placed) == {slot: slot % 7 for slot in range(40)}
