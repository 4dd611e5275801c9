PYTHON ?= python3
# Spark 3.5 and NumPy 1.23 need Python 3.10 or 3.11.
OLDEST_PYTHON ?= $(PYTHON)
SIZE ?= quick
BIN := .venv/bin
export SPARK_LOCAL_IP ?= 127.0.0.1

.PHONY: setup setup-all jars demo lint test test-slow test-platforms test-oldest test-all bench bench-accuracy bench-daily bench-each bench-ratings bench-scale

setup: .venv/.installed
	@scripts/require_java.sh

setup-all: setup jars .cache/oldest/.installed .cache/airflow/.installed .cache/moto/.installed .cache/client/.installed

jars:
	scripts/fetch_jars.sh graphframes s3 avro delta connect yarn

demo: setup
	$(BIN)/python examples/pyspark_imports.py .cache/demo/imports.csv
	$(BIN)/frogwild --input .cache/demo/imports.csv --output out/demo --overwrite --k 20 --report

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy frogwild_spark jobs scripts benchmarks examples deploy

test: setup
	$(BIN)/pytest -n 2 --dist loadfile -m "not platform and not slow"

test-slow: setup
	$(BIN)/pytest -n 2 -m slow

test-platforms: setup-all
	$(BIN)/pytest -n 2 --dist loadfile -m platform

test-oldest: .cache/oldest/.installed
	.cache/oldest/bin/pytest -n 2 --dist loadfile -m core

test-all: test test-slow test-platforms test-oldest

bench: setup .cache/oldest/.installed .cache/moto/.installed
	scripts/fetch_jars.sh graphframes s3
	$(BIN)/python -m benchmarks.speed --size $(SIZE) $(ARGS)

bench-accuracy: setup
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.suite.report $(ARGS)
	$(BIN)/python -m benchmarks.suite.frogs_alone $(ARGS)
	$(BIN)/python -m benchmarks.suite.warm_start $(ARGS)

bench-daily: setup
	$(BIN)/python -m benchmarks.daily $(ARGS)

# With several threads, igraph can stall on cnr-2000.
bench-each: setup
	scripts/fetch_jars.sh graphframes
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.each $(ARGS)

bench-ratings: setup
	$(BIN)/python -m benchmarks.ratings $(ARGS)

bench-scale: setup .cache/oldest/.installed
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.limits $(ARGS)

.venv/.installed: setup.cfg requirements/local.txt
	@scripts/require_java.sh
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "A checkout needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint requirements/local.txt --editable '.[dev]'
	@touch $@

.cache/oldest/.installed: PYTHON := $(OLDEST_PYTHON)
# Few of their modules are ever imported, so compiling all of them is wasted.
.cache/airflow/.installed .cache/moto/.installed: PIP_FLAGS := --no-compile
.cache/%/.installed: requirements/%.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet $(PIP_FLAGS) --requirement $<
	@touch $@
