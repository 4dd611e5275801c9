"""The paper's theory (section 2.3), which describes `--method paper`.

The bounds are worst cases. At the paper's own settings Theorem 1 is vacuous: its first term is
1.72, and no mass exceeds 1.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from frogwild_spark.errors import OptionError
from frogwild_spark.options import Options


class Bound(NamedTuple):
    """Theorem 1's epsilon, the mass that the top k may miss, as its two terms."""

    cut_off: float
    sampling: float

    @property
    def epsilon(self) -> float:
        return self.cut_off + self.sampling

    def is_vacuous(self, optimal_mass: float = 1.0) -> bool:
        """Whether the bound allows all of the top k's mass to be missed, and so says nothing."""
        return self.epsilon >= optimal_mass


def theorem_bound(
    k: int,
    frogs: int,
    steps: int,
    teleport: float = 0.15,
    sync_prob: float = 1.0,
    meeting: float = 1.0,
    delta: float = 0.1,
) -> Bound:
    """Theorem 1: with probability 1 - delta, mass captured >= optimal mass - epsilon.

    `meeting` is the chance that two frogs meet (see `meeting_probability`). It matters only
    when `sync_prob` is below 1.

    >>> round(theorem_bound(k=100, frogs=800_000, steps=4).cut_off, 2)
    1.72
    """
    Options.of({"k": k, "steps": steps, "teleport": teleport, "sync_prob": sync_prob})
    _require_positive(frogs=frogs, delta=delta)
    cut_off = math.sqrt((1 - teleport) ** (steps + 1) / teleport)
    return Bound(cut_off, math.sqrt(k / delta * (1 / frogs + (1 - sync_prob**2) * meeting)))


def meeting_probability(
    vertices: int, steps: int, largest_score: float, teleport: float = 0.15
) -> float:
    """Theorem 2: a bound on the chance that two frogs, born uniformly, meet within `steps`.

    It is capped at 1, where it is vacuous. With an estimated `largest_score` it is an estimate.
    """
    _require_positive(vertices=vertices, largest_score=largest_score, teleport=teleport)
    return min(1 / vertices + steps * largest_score / teleport, 1.0)


def steps_needed(epsilon: float, teleport: float = 0.15) -> int:
    """The least t that keeps Theorem 1's cut-off term within half of `epsilon`."""
    Options.of({"teleport": teleport})
    _require_positive(epsilon=epsilon)
    if teleport == 1:
        return 1
    return max(math.ceil(math.log(teleport * (epsilon / 2) ** 2) / math.log(1 - teleport)) - 1, 1)


def frogs_needed(
    epsilon: float, k: int, sync_prob: float = 1.0, meeting: float = 1.0, delta: float = 0.1
) -> int | None:
    """The least N that keeps Theorem 1's sampling term within half of `epsilon`.

    None means that no N does, because dropped replicas alone exceed it.
    """
    Options.of({"k": k, "sync_prob": sync_prob})
    _require_positive(epsilon=epsilon, delta=delta)
    room = delta * (epsilon / 2) ** 2 / k - (1 - sync_prob**2) * meeting
    return math.ceil(1 / room) if room > 0 else None


def _require_positive(**values: float) -> None:
    for name, value in values.items():
        if not value > 0:
            raise OptionError(f"{name} must be above 0, not {value!r}.")
