# Databricks notebook source
# MAGIC %md
# MAGIC # Top-k PageRank with FrogWild
# MAGIC Reads a table of edges, ranks it, and saves the top vertices and their accuracy as tables.
# MAGIC Put the path of your wheel in the next cell. `--no-deps` leaves the runtime's Spark alone.

# COMMAND ----------

# MAGIC %pip install --no-deps /Volumes/main/default/libs/frogwild_spark-1.0.0-py3-none-any.whl

# COMMAND ----------

from databricks.sdk.runtime import dbutils, display, displayHTML, spark

dbutils.widgets.text("edges_table", "", "Table of edges")
dbutils.widgets.text("src", "", "Source column (blank: detect)")
dbutils.widgets.text("dst", "", "Target column (blank: detect)")
dbutils.widgets.text("weight", "", "Weight column (blank: none)")
dbutils.widgets.text("k", "100", "Vertices wanted")
dbutils.widgets.dropdown("method", "refined", ["refined", "paper", "exact"], "Method")
dbutils.widgets.text("scratch", "", "Scratch folder in a Volume")
dbutils.widgets.text("output_prefix", "frogwild", "Prefix of the output tables")
dbutils.widgets.dropdown("overwrite", "false", ["false", "true"], "Replace the output tables")

# COMMAND ----------

from frogwild_spark import OptionError, OutputError, top_k


def widget(name: str) -> str:
    return str(dbutils.widgets.get(name)).strip()


if not (widget("edges_table") and widget("output_prefix") and widget("k").isdigit()):
    raise OptionError(
        "Fill in the widgets edges_table and output_prefix, and a whole number for k."
    )

# A column by which each table is known as ours. The run table marks the others as finished.
own_columns = {
    "top_k": "score_low",
    "accuracy": "theorem_bound",
    "supersteps": "replica_messages",
    "run": "frogwild_version",
}
outputs = {name: f"{widget('output_prefix')}_{name}" for name in own_columns}
if spark.catalog.tableExists(outputs["run"]) and widget("overwrite") != "true":
    raise OutputError(f"{outputs['run']} exists. Set overwrite to true, or change output_prefix.")
for name, table in outputs.items():
    if spark.catalog.tableExists(table) and own_columns[name] not in spark.table(table).columns:
        raise OutputError(f"{table} is not a FrogWild table. Change output_prefix.")

# COMMAND ----------

result = top_k(
    spark.table(widget("edges_table")),
    k=int(widget("k")),
    method=widget("method"),
    src=widget("src") or None,
    dst=widget("dst") or None,
    weight=widget("weight") or None,
    scratch=widget("scratch") or None,
)
display(result.top_k)

# COMMAND ----------

display(result.accuracy)

# COMMAND ----------

displayHTML(result.to_html())

# COMMAND ----------

for name, table in outputs.items():
    frame = getattr(result, name)
    frame.write.mode("overwrite").option("overwriteSchema", "true").saveAsTable(table)
