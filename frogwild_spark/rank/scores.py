"""Read a vertex block's scores out of a round, each with what shows how far it may be off."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from frogwild_spark.runtime.exchange import Records
from frogwild_spark.runtime.records import Inbox
from frogwild_spark.walk.exact_hop import iterates_in
from frogwild_spark.walk.frog_walk import CountedFrogs, CutOffFrogs, DepartedFrogs
from frogwild_spark.walk.messages import TOTAL_MASS, sum_records
from frogwild_spark.walk.superstep import WalkSettings


class HopScores(NamedTuple):
    """The scores of some vertices after exact hops, and their changes in the last two hops."""

    score: np.ndarray
    change: np.ndarray
    earlier_change: np.ndarray

    @classmethod
    def of(cls, iterates: list[np.ndarray]) -> HopScores:
        """Take them from the last three iterates. With fewer, the missing changes are 0."""
        earlier, before, latest = [iterates[0], iterates[0], *iterates][-3:]
        # The changes only feed the error estimate, for which single precision is plenty.
        return cls(
            score=np.maximum(latest, 0) / TOTAL_MASS,
            change=((latest - before) / TOTAL_MASS).astype(np.float32),
            earlier_change=((before - earlier) / TOTAL_MASS).astype(np.float32),
        )

    @classmethod
    def read(cls, inbox: Inbox, block_size: int) -> HopScores:
        return cls.of(iterates_in(inbox))


class WalkScores(NamedTuple):
    """Some vertices' scores after a walk, and the frogs that came and went in its last step."""

    score: np.ndarray
    arrived: np.ndarray
    left: np.ndarray

    @classmethod
    def read(cls, settings: WalkSettings, inbox: Inbox, block_size: int) -> WalkScores:
        arrived = sum_records(inbox.of_kind(CutOffFrogs)).dense(block_size)
        counted = sum_records(inbox.of_kind(CountedFrogs)).dense(block_size)
        departed = sum_records(inbox.of_kind(DepartedFrogs)).dense(block_size)
        scores = settings.final_counts(arrived, counted) / settings.frogs
        return cls(scores, arrived.astype(np.float32), departed.astype(np.float32))


Scores = TypeVar("Scores", HopScores, WalkScores)


def scores_at(scores: Scores, positions: np.ndarray) -> Scores:
    return type(scores)(*(column[positions] for column in scores))


def concatenate_scores(parts: Sequence[Scores]) -> Scores:
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True)
class ScoreRecords(Generic[Scores]):
    """Every vertex's score, in the records in which a method left it."""

    records: Sequence[Records]
    read: Callable[[Inbox, int], Scores]
    """Decodes the scores of one vertex block, from its inbox and its number of vertices."""
