"""Run the Databricks notebook's cells over Spark Connect, with stand-ins for its globals.

Usage: notebook_runner.py URL WIDGETS_AS_JSON allow|refuse
"""

import json
import sys
from types import SimpleNamespace

from pyspark.sql import SparkSession

from tests.support import LUMPY, ROOT, frame_of

url, values, refusals = sys.argv[1], json.loads(sys.argv[2]), sys.argv[3]
spark = SparkSession.builder.remote(url).getOrCreate()
frame_of(spark, LUMPY).toDF("payer", "payee").write.mode("ignore").saveAsTable("payments")


def refuse(*_, **__):
    raise RuntimeError("[NOT_SUPPORTED_WITH_SERVERLESS] not supported on serverless compute")


if refusals == "refuse":
    for name in ("cache", "persist", "unpersist", "checkpoint", "localCheckpoint"):
        setattr(type(spark.range(1)), name, refuse)
    type(spark.conf).set = type(spark.conf).unset = refuse


def widget(name, default, *_):
    values.setdefault(name, default)


shown = []
sys.modules["databricks.sdk.runtime"] = SimpleNamespace(
    spark=spark,
    dbutils=SimpleNamespace(widgets=SimpleNamespace(text=widget, dropdown=widget, get=values.get)),
    display=lambda frame: shown.append(len(frame.collect())),
    displayHTML=lambda page: shown.append("Top vertices" in page),
)
source = (ROOT / "deploy" / "databricks" / "frogwild_notebook.py").read_text()
assert source.startswith("# Databricks notebook source\n")
names = {}
for cell in source.split("# COMMAND ----------"):
    exec(cell, names)
saved = spark.table(f"{values['output_prefix']}_top_k").orderBy("rank").collect()
# The server remembers its latest plans, and with them their checkpoints. Later work displaces them.
for size in range(1, 41):
    assert spark.range(size).schema and len(spark.range(size).collect()) == size
print(json.dumps({"shown": shown, "ids": [row.id for row in saved]}))
