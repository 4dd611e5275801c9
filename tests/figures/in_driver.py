"""Run a case in this process, as one task would, in milliseconds where Spark takes a second.

This is the only file of these tests that knows the engine's internals.
"""

import numpy as np
import pyarrow as pa

from frogwild_spark.each.answers import Answers
from frogwild_spark.each.barring import zero_weight_out_edges
from frogwild_spark.each.effort import efforts
from frogwild_spark.each.in_tasks import Task
from frogwild_spark.each.queries import Queries
from frogwild_spark.each.ranking import juries_for
from frogwild_spark.each.tiles import index_tiles
from frogwild_spark.each.verdict import Judged
from frogwild_spark.each.wave import Brief
from frogwild_spark.graph.among import Barred
from frogwild_spark.graph.lists.lookup import Known
from frogwild_spark.graph.parts import Ids, Parts
from frogwild_spark.graph.sources import Sources, weighed
from frogwild_spark.graph.zero_edges import ZeroEdges
from frogwild_spark.options import Options
from frogwild_spark.rank.doubts import doubts_about
from frogwild_spark.rank.methods import Method
from frogwild_spark.rank.ranking import cut_offs
from frogwild_spark.runtime.arrow import to_table
from frogwild_spark.runtime.exchange import Reports, summed
from frogwild_spark.runtime.one_task import TaskRecords
from frogwild_spark.runtime.records import Report, batches_of, inboxes_in
from frogwild_spark.walk.engine import Engine
from frogwild_spark.walk.teleports import Teleports
from tests.figures.checks import Reported
from tests.figures.through_api import prepared


def copy_of(spark, graph):
    """Prepare a graph on Spark, and bring its records here."""
    with prepared(spark, graph) as indexed:
        tiles, shards, ids = indexed.parts_in(indexed.store)
        indexes = index_tiles(indexed.layout, shards, ids, sync_prob=0.5)
        records = tiles.union(shards, ids, indexes.records, *filter(None, [indexed.zero_edges]))
        batches = to_table(records.frame).to_batches()
        return LocalGraph(indexed.layout, batches, indexes.reach)


class LocalGraph:
    def __init__(self, layout, batches, reach):
        self._layout, self._batches, self._reach = layout, batches, reach
        ids = Ids.of(inboxes_in(batches)[0], layout).as_array(False).to_pylist()
        self._numbers = {vertex: number for number, vertex in enumerate(ids)}

    def top_k(self, case):
        """The case's own `allowed` stands for `among` and `exclude`. Nothing is evaluated."""
        layout, options = self._layout, Options.of(case.options)
        lists, weights = [TaskRecords.of(batches_of([self._all_but(case.allowed)]))], None
        if options.sources:
            known = Known(0, *self._numbered(options.sources), None)
            records = TaskRecords.of(batches_of(weighed(layout, known)))
            listed, weights, _ = Sources.of(records, records.reports())
            lists.append(listed)
        engine = Engine(layout, 1, Parts.among(TaskRecords.of(self._batches)), lists, 0, 1)
        method = Method(engine, Teleports(layout, weights), options, pa.int64())
        estimate, k = method.run()[0], options.k
        count = min(k, len(estimate.scores))
        rows = {
            "rank": np.arange(1, count + 1),
            "id": estimate.leaders.ids[:k],
            "score": estimate.scores[:k],
            "score_low": estimate.belief.low[:k],
            "score_high": estimate.belief.high[:k],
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
            "warnings": doubts_about(estimate, method.ending, options),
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
        batches = [*self._batches, *batches_of([self._all_but(among)])]
        if options.exclude == "neighbours":
            zero_edges = TaskRecords.of(self._batches).only(ZeroEdges)
            (zeros,) = zero_weight_out_edges(
                zero_edges, layout, TaskRecords.of(batches_of(pending))
            )
            batches += zeros.batches
        inboxes = {inbox.number: inbox for inbox in inboxes_in(batches)}
        ks = [min(k, len(among)) for k in cut_offs(options.k, layout.vertices)]
        for jury in juries_for(options, efforts(options, layout), self._reach, ks, len(among), 0):
            if pending:
                brief = Brief(layout, jury, options.exclude, pa.int64())
                made = list(Task(brief, inboxes).answer(pending[0]))
                pending = [record for record in made if isinstance(record, Queries)]
                records, tries = records + made, tries + 1
        judged = summed(Reports(r for r in records if isinstance(r, Report)).of(Judged))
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
        return Barred.of(0, len(self._numbers), np.array(others, np.int64))

    def _numbered(self, sources):
        """Return the sources' numbers, ascending, and their weights."""
        numbers, weights = zip(
            *sorted((self._numbers[v], w) for v, w in sources.items()), strict=True
        )
        return np.array(numbers), np.array(weights, float)
