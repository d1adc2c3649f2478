"""The one rule by which whole states are ranked."""

import math
from typing import NamedTuple

from tieswitch.network.bounds import TOLERANCE_PU

TIE_BREAK = 1e-9
"""Each operation counts as this share of the losses, which decides between equal states and nothing else."""
_SAME_VALUE = 1e-9


class Score(NamedTuple):
    """Lower is better, in this order. All are infinite for a state with no power-flow solution."""

    excess: float
    """Over the limits, added up; see `excess`."""
    value: float
    """Of the objective; zero if that is the losses."""
    cost_kw: float
    """The mean losses and the price of the operations."""

    def beats(self, other: "Score") -> bool:
        if abs(self.excess - other.excess) > 0.5 * TOLERANCE_PU:
            return self.excess < other.excess
        if not math.isclose(self.value, other.value, rel_tol=_SAME_VALUE):
            return self.value < other.value
        return self.cost_kw < other.cost_kw


NO_SOLUTION = Score(math.inf, math.inf, math.inf)
