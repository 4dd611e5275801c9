"""Run a case in this process, as one task would, in milliseconds where Spark takes a second.

This is the only file of these tests that knows the engine's internals.
"""

import numpy as np
import pyarrow as pa

from frogwild_spark.graph.among import ExcludedVertices
from frogwild_spark.graph.blocks import GraphRecords, VertexIds
from frogwild_spark.graph.lists.matching import MatchedIds
from frogwild_spark.graph.sources import Sources, source_weight_records
from frogwild_spark.graph.zero_edges import ZeroEdges
from frogwild_spark.options import Options
from frogwild_spark.rank.answers_each import Answers
from frogwild_spark.rank.estimate.warnings import accuracy_warnings
from frogwild_spark.rank.exclusion import zero_edges_of_sources
from frogwild_spark.rank.methods import Method
from frogwild_spark.rank.methods_each import QuerySettings, plan_attempts
from frogwild_spark.rank.program_each import AttemptStats, GraphInMemory
from frogwild_spark.rank.query_graph import QueryGraph
from frogwild_spark.rank.ranking import reported_ks
from frogwild_spark.rank.selection_each import AnswerStats
from frogwild_spark.runtime.arrow import to_table
from frogwild_spark.runtime.exchange import Reports
from frogwild_spark.runtime.one_task import TaskRecords
from frogwild_spark.runtime.records import Report, encode_records, group_into_inboxes
from frogwild_spark.walk.engine import Engine
from frogwild_spark.walk.queries import Queries
from frogwild_spark.walk.teleports import Teleports
from tests.figures.checks import Reported
from tests.figures.through_api import prepared


def copy_of(spark, graph):
    """Prepare a graph on Spark, and bring its records here."""
    with prepared(spark, graph) as on_spark:
        blocks = on_spark.records_in(on_spark.store)
        indexed = QueryGraph.build(on_spark.layout, 1, blocks, sync_prob=0.5)
        records = indexed.engine.edge_indexes.union(*blocks, *filter(None, [on_spark.zero_edges]))
        batches = to_table(records.frame).to_batches()
        return LocalGraph(on_spark.layout, batches, indexed.src_ranges)


class LocalGraph:
    def __init__(self, layout, batches, src_ranges):
        self._layout, self._batches, self._src_ranges = layout, batches, src_ranges
        ids = VertexIds.of(group_into_inboxes(batches)[0], layout).as_array(False).to_pylist()
        self._numbers = {vertex: number for number, vertex in enumerate(ids)}

    def top_k(self, case):
        """The case's own `allowed` stands for `among` and `exclude`. Nothing is evaluated."""
        layout, options = self._layout, Options.of(case.options)
        lists, weights = [TaskRecords.of(encode_records([self._all_but(case.allowed)]))], None
        if options.sources:
            known = MatchedIds(0, *self._numbered(options.sources), None)
            records = TaskRecords.of(encode_records(source_weight_records(layout, known)))
            listed, weights, _ = Sources.of(records, records.collect_reports())
            lists.append(listed)
        engine = Engine(
            layout, 1, GraphRecords.from_union(TaskRecords.of(self._batches)), lists, 0, 1
        )
        method = Method(engine, Teleports(layout, weights), options, pa.int64())
        estimate, k = method.run()[0], options.k
        count = min(k, len(estimate.scores))
        rows = {
            "rank": np.arange(1, count + 1),
            "id": estimate.leaders.ids[:k],
            "score": estimate.scores[:k],
            "score_low": estimate.error_model.low[:k],
            "score_high": estimate.error_model.high[:k],
            "certain": estimate.certain(k),
        }
        accuracy = [
            {
                "k": cut_off,
                "estimated_identification": estimate.identification(cut_off),
                "certain_share": estimate.certain_share(cut_off),
            }
            for cut_off in reported_ks(k, layout.vertices)
        ]
        run = {
            "steps": estimate.steps,
            "refine": estimate.hops,
            "l1_error_bound": estimate.bound and estimate.bound.l1,
            "warnings": accuracy_warnings(estimate, method.stop_reason, options),
        }
        return Reported(pa.table(rows).to_pylist(), accuracy, run)

    def top_k_each(self, case, queries):
        """`queries` is a dict from a label to its sources. `run` also has the number of `tries`."""
        layout, options = self._layout, Options.of(case.options, for_each=True)
        among = set(options.among or self._numbers)
        vertices, weights = zip(*map(self._numbered, queries.values()), strict=True)
        labels, sizes = pa.array(queries, pa.large_string()), np.array([*map(len, vertices)])
        shares = np.concatenate([basket / basket.sum() for basket in weights])
        pending = [Queries(0, labels, sizes, np.concatenate(vertices), shares)]
        batches = [*self._batches, *encode_records([self._all_but(among)])]
        if options.exclude == "neighbours":
            zero_edges = TaskRecords.of(self._batches).of_kind(ZeroEdges)
            (zeros,) = zero_edges_of_sources(
                layout, zero_edges, TaskRecords.of(encode_records(pending))
            )
            batches += zeros.batches
        inboxes = {inbox.block_id: inbox for inbox in group_into_inboxes(batches)}
        ks = [min(k, len(among)) for k in reported_ks(options.k, layout.vertices)]
        attempts = [
            QuerySettings(
                layout=layout,
                src_ranges=self._src_ranges,
                options=options,
                attempt=attempt,
                ks=ks,
                allowed=len(among),
                id_type=pa.int64(),
                max_sample_key=0,
            )
            for attempt in plan_attempts(options, layout)
        ]
        records = list(GraphInMemory(layout, self._src_ranges, inboxes).answer(attempts, *pending))
        reports = Reports(record for record in records if isinstance(record, Report))
        stats, tries = reports.total(AnswerStats), len(reports.of(AttemptStats))
        rows = [row for r in records if isinstance(r, Answers) for row in r.rows.to_pylist()]
        accuracy = [
            {"k": k, "estimated_identification": found}
            for k, found in zip(
                reported_ks(options.k, layout.vertices), stats.mean_shares_found, strict=True
            )
        ]
        run = {
            "query_count": stats.queries,
            "queries_empty": stats.empty,
            "queries_doubtful": stats.doubtful,
            "tries": tries,
        }
        return Reported(rows, accuracy, run)

    def _all_but(self, allowed):
        others = [number for vertex, number in self._numbers.items() if vertex not in allowed]
        return ExcludedVertices.of(0, len(self._numbers), np.array(others, np.int64))

    def _numbered(self, sources):
        """Return the sources' numbers, ascending, and their weights."""
        numbers, weights = zip(
            *sorted((self._numbers[v], w) for v, w in sources.items()), strict=True
        )
        return np.array(numbers), np.array(weights, float)
