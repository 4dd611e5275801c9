"""The scores in a vertex block's state, each with what shows how far it may be off."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from frogwild_spark.runtime.exchange import Records
from frogwild_spark.runtime.records import Inbox
from frogwild_spark.walk.exact_hop import TOTAL_MASS
from frogwild_spark.walk.frog_walk import Counted, Standing, Survivors
from frogwild_spark.walk.iterates import masses_in
from frogwild_spark.walk.messages import total_of
from frogwild_spark.walk.superstep import WalkSettings


class HopScores(NamedTuple):
    score: np.ndarray
    change: np.ndarray
    earlier_change: np.ndarray

    @classmethod
    def of(cls, masses: list[np.ndarray]) -> HopScores:
        """Changes only feed the error estimate, for which single precision is plenty."""
        earlier, before, now = ([masses[0]] * 2 + masses)[-3:]
        changes = ((now - before) / TOTAL_MASS, (before - earlier) / TOTAL_MASS)
        return cls(
            np.maximum(now, 0) / TOTAL_MASS, *(change.astype(np.float32) for change in changes)
        )

    @classmethod
    def read(cls, inbox: Inbox, _: int) -> HopScores:
        return cls.of(masses_in(inbox))


class WalkScores(NamedTuple):
    score: np.ndarray
    arrived: np.ndarray
    """The frogs that came in the last step."""
    left: np.ndarray

    @classmethod
    def read(cls, rules: WalkSettings, inbox: Inbox, size: int) -> WalkScores:
        arrived, counted, left = (
            total_of(inbox.of_kind(kind)).dense(size) for kind in (Standing, Counted, Survivors)
        )
        scores = rules.stopped(arrived, counted) / rules.frogs
        return cls(scores, arrived.astype(np.float32), left.astype(np.float32))


Scores = TypeVar("Scores", HopScores, WalkScores)


def scores_at(scores: Scores, positions: np.ndarray) -> Scores:
    return type(scores)(*(values[positions] for values in scores))


def joined(parts: Sequence[Scores]) -> Scores:
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True)
class State(Generic[Scores]):
    """The records in which a method left its scores, and how a vertex block of some size reads them."""

    records: Sequence[Records]
    read: Callable[[Inbox, int], Scores]
