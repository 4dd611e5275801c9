"""Run a case in this process, as one task would, in milliseconds where Spark takes a second.

This is the only file of these tests that knows the engine's internals.
"""

import numpy as np
import pyarrow as pa
from frogwild_spark.each.edge_blocks import index_edge_blocks

from frogwild_spark.each.barring import zero_weight_out_edges
from frogwild_spark.each.effort import efforts
from frogwild_spark.each.in_tasks import Task
from frogwild_spark.each.queries import Queries
from frogwild_spark.each.verdict import Judged
from frogwild_spark.each.wave import Brief
from frogwild_spark.graph.among import ExcludedVertices
from frogwild_spark.graph.blocks import GraphRecords, VertexIds
from frogwild_spark.graph.lists.lookup import MatchedIds
from frogwild_spark.graph.sources import Sources, source_weight_records
from frogwild_spark.graph.zero_edges import ZeroEdges
from frogwild_spark.options import Options
from frogwild_spark.rank.answers_each import Answers
from frogwild_spark.rank.estimate.warnings import accuracy_warnings
from frogwild_spark.rank.methods import Method
from frogwild_spark.rank.ranking import cut_offs
from frogwild_spark.rank.ranking_each import juries_for
from frogwild_spark.runtime.arrow import to_table
from frogwild_spark.runtime.exchange import Reports, sum_fields
from frogwild_spark.runtime.one_task import TaskRecords
from frogwild_spark.runtime.records import Report, encode_records, group_into_inboxes
from frogwild_spark.walk.engine import Engine
from frogwild_spark.walk.teleports import Teleports
from tests.figures.checks import Reported
from tests.figures.through_api import prepared


def copy_of(spark, graph):
    """Prepare a graph on Spark, and bring its records here."""
    with prepared(spark, graph) as indexed:
        edge_blocks, vertex_blocks, ids = indexed.records_in(indexed.store)
        indexes = index_edge_blocks(indexed.layout, vertex_blocks, ids, sync_prob=0.5)
        records = edge_blocks.union(
            vertex_blocks, ids, indexes.records, *filter(None, [indexed.zero_edges])
        )
        batches = to_table(records.frame).to_batches()
        return LocalGraph(indexed.layout, batches, indexes.reach)


class LocalGraph:
    def __init__(self, layout, batches, reach):
        self._layout, self._batches, self._reach = layout, batches, reach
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
            for cut_off in cut_offs(k, layout.vertices)
        ]
        run = {
            "steps": estimate.steps,
            "refine": estimate.hops,
            "l1_error_bound": estimate.bound and estimate.bound.l1,
            "warnings": accuracy_warnings(estimate, method.ending, options),
        }
        return Reported(pa.table(rows).to_pylist(), accuracy, run)

    def top_k_each(self, case, queries):
        """`queries` is a dict from a label to its sources. `run` also has the number of `tries`."""
        layout, options = self._layout, Options.of(case.options, for_each=True)
        among = set(options.among or self._numbers)
        vertices, weights = zip(*map(self._numbered, queries.values()), strict=True)
        labels, sizes = pa.array(queries, pa.large_string()), np.array([*map(len, vertices)])
        shares = np.concatenate([basket / basket.sum() for basket in weights])
        pending, records, tries = (
            [Queries(0, labels, sizes, np.concatenate(vertices), shares)],
            [],
            0,
        )
        batches = [*self._batches, *encode_records([self._all_but(among)])]
        if options.exclude == "neighbours":
            zero_edges = TaskRecords.of(self._batches).of_kind(ZeroEdges)
            (zeros,) = zero_weight_out_edges(
                zero_edges, layout, TaskRecords.of(encode_records(pending))
            )
            batches += zeros.batches
        inboxes = {inbox.block_id: inbox for inbox in group_into_inboxes(batches)}
        ks = [min(k, len(among)) for k in cut_offs(options.k, layout.vertices)]
        for jury in juries_for(options, efforts(options, layout), self._reach, ks, len(among), 0):
            if pending:
                brief = Brief(layout, jury, options.exclude, pa.int64())
                made = list(Task(brief, inboxes).answer(pending[0]))
                pending = [record for record in made if isinstance(record, Queries)]
                records, tries = records + made, tries + 1
        judged = sum_fields(Reports(r for r in records if isinstance(r, Report)).of(Judged))
        rows = [row for r in records if isinstance(r, Answers) for row in r.rows.to_pylist()]
        accuracy = [
            {"k": k, "estimated_identification": found}
            for k, found in zip(
                cut_offs(options.k, layout.vertices), judged.mean_found, strict=True
            )
        ]
        run = {
            "query_count": judged.queries,
            "queries_empty": judged.empty,
            "queries_doubtful": judged.doubtful,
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
