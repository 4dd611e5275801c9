"""Evaluate the paper's theorems (section 2.3), which describe `--method paper`.

The bounds are worst cases. At the paper's own settings Theorem 1 is vacuous: its first term is
1.72, and no mass exceeds 1.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from frogwild_spark.errors import OptionError
from frogwild_spark.options import Options


class Bound(NamedTuple):
    """Holds Theorem 1's epsilon, the mass that the top k may miss, as its two terms."""

    cut_off: float
    """The term for ending the walk after t steps."""
    sampling: float
    """The term for using only N frogs, and for dropping replicas."""

    @property
    def epsilon(self) -> float:
        return self.cut_off + self.sampling

    def is_vacuous(self, optimal_mass: float = 1.0) -> bool:
        """Tell whether the bound lets all of the top k's mass be missed, and so says nothing."""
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
    """Return Theorem 1's bound, epsilon, on the mass that the top k may miss.

    With probability 1 - delta, the mass captured is at least the optimal mass less epsilon.
    `meeting` is the chance that two frogs meet (see `meeting_probability`). It matters only
    when `sync_prob` is below 1.

    >>> round(theorem_bound(k=100, frogs=800_000, steps=4).cut_off, 2)
    1.72
    """
    _check_options(k=k, steps=steps, teleport=teleport, sync_prob=sync_prob)
    _require_positive(frogs=frogs, delta=delta)
    cut_off = math.sqrt((1 - teleport) ** (steps + 1) / teleport)
    sampling = math.sqrt(k / delta * (1 / frogs + (1 - sync_prob**2) * meeting))
    return Bound(cut_off=cut_off, sampling=sampling)


def meeting_probability(
    vertices: int, steps: int, largest_score: float, teleport: float = 0.15
) -> float:
    """Return Theorem 2's bound on the chance that two frogs, born uniformly, meet within `steps`.

    It is capped at 1, where it is vacuous. With an estimated `largest_score` it is an estimate.
    """
    _require_positive(vertices=vertices, largest_score=largest_score, teleport=teleport)
    return min(1 / vertices + steps * largest_score / teleport, 1.0)


def steps_needed(epsilon: float, teleport: float = 0.15) -> int:
    """Return the fewest steps that keep Theorem 1's cut-off term within half of `epsilon`."""
    _check_options(teleport=teleport)
    _require_positive(epsilon=epsilon)
    if teleport == 1:
        return 1
    # The term is small enough once (1 - p_T)^(t + 1) <= p_T * (epsilon / 2)^2.
    exponent = math.log(teleport * (epsilon / 2) ** 2) / math.log(1 - teleport)
    return max(math.ceil(exponent) - 1, 1)


def frogs_needed(
    epsilon: float, k: int, sync_prob: float = 1.0, meeting: float = 1.0, delta: float = 0.1
) -> int | None:
    """Return the fewest frogs that keep Theorem 1's sampling term within half of `epsilon`.

    None means that no number does, because dropped replicas alone exceed it.
    """
    _check_options(k=k, sync_prob=sync_prob)
    _require_positive(epsilon=epsilon, delta=delta)
    # The term is small enough once 1 / N is at most this.
    max_reciprocal = delta * (epsilon / 2) ** 2 / k - (1 - sync_prob**2) * meeting
    return math.ceil(1 / max_reciprocal) if max_reciprocal > 0 else None


def _check_options(**values: float) -> None:
    """Raise the error that a ranking would raise for these options, if any."""
    Options.of(values)


def _require_positive(**values: float) -> None:
    for name, value in values.items():
        if not value > 0:
            raise OptionError(f"{name} must be above 0, not {value!r}.")
