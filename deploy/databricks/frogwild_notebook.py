# Databricks notebook source
# MAGIC %md
# MAGIC # Top-k PageRank with FrogWild
# MAGIC Reads a table of edges, ranks it, and saves the top vertices and their accuracy as tables.
# MAGIC Put the path of your wheel in the next cell. `--no-deps` leaves the runtime's Spark alone.

# COMMAND ----------

# MAGIC %pip install --no-deps /Volumes/main/default/libs/frogwild_spark-1.2.0-py3-none-any.whl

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
dbutils.widgets.text("previous_prefix", "", "Prefix of an earlier result (blank: none)")
dbutils.widgets.dropdown("all_scores", "false", ["false", "true"], "Save every vertex's score")

# COMMAND ----------

from frogwild_spark import OptionError, top_k


def widget(name: str) -> str:
    return str(dbutils.widgets.get(name)).strip()


if not (widget("edges_table") and widget("output_prefix") and widget("k").isdigit()):
    raise OptionError("Fill in the widgets edges_table and output_prefix, and a number for k.")

names = ("src", "dst", "weight", "method", "scratch")
options: dict = {name: widget(name) or None for name in names}
# The earlier result may have the same prefix as the output. If it has every vertex's score, the
# ranking starts from those, which often saves iterations.
options["previous_table"] = widget("previous_prefix") or None
options["all_scores"] = widget("all_scores") == "true"
result = top_k(spark.table(widget("edges_table")), k=int(widget("k")), spark=spark, **options)
display(result.top_k)
if options["previous_table"]:
    display(result.changes)

# COMMAND ----------

display(result.accuracy)
displayHTML(result.to_html())

# COMMAND ----------

result.save_as_tables(widget("output_prefix"), overwrite=widget("overwrite") == "true")
if options["all_scores"]:
    result.scores.unpersist()  # They are saved, so their files in the scratch folder can go.
