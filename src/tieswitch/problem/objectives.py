"""What a state is worth: the objectives, by name.

To add one, write a function from a problem and a solved state to a number, and give it a line in `OBJECTIVES`, as
docs/architecture.md shows. The
search, `optimize(objective=...)`, `--objective` and the results take it from there. This file is read by `--help`, so
it must not import Numba.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tieswitch.network.columns import Ints
    from tieswitch.powerflow.flow import Flow
    from tieswitch.problem.problem import Problem
    from tieswitch.problem.score import Score

Measure = Callable[["Problem", "Flow"], float]
"""A figure of one state. The arrays of a `Flow` have a row for each of the problem's steps.

For a mean over time, weight the rows by `problem.weight`. For a worst case, take `problem.real_steps` alone. It must be
a module's function, so that it pickles for a batch.
"""


@dataclass(frozen=True)
class Objective:
    """Limits come first, then the lowest `value`, then the least losses, then the fewest operations."""

    label: str
    """What the output calls the value."""
    unit: str
    value: Measure | None = None
    """None leaves it to the losses."""

    @property
    def is_losses(self) -> bool:
        """The compiled stages of the search are all that it needs."""
        return self.value is None

    @property
    def is_exhausted(self) -> bool:
        """One that is dear to work out may count its own work, and end the search."""
        return False

    def score(self, problem: "Problem", ties: "Ints", by_losses: "Score", to_beat: "Score | None") -> "Score":
        """A state's score, from what it would be for the losses alone.

        A subclass may add to the excess, as a constraint of its own, and must then see to a warning where that is not
        met. Once it knows that the state does not beat `to_beat`, it may return any score that does not.
        """
        if self.value is None:
            return by_losses
        value = self.value(problem, problem.flow(problem.switching.ends(ties)))
        if math.isnan(value):
            raise ValueError(f"the objective {self.label!r} is NaN; a flow has NaN for dead buses and missing ratings")
        return by_losses._replace(value=value)


OBJECTIVES = {
    "losses": Objective("Losses", "kW"),
}
