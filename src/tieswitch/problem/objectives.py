"""What a state is worth: the objectives, by name.

To add one, write a function from a problem and a solved state to a number, and give it a line in `OBJECTIVES`. The
search, `optimize(objective=...)`, `--objective` and the results take it from there. This file is read by `--help`, so
it must not import Numba.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tieswitch.powerflow.flow import Flow
    from tieswitch.problem.problem import Problem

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
    excess: Measure | None = None
    """A constraint beyond the network's limits: zero where it is met, and else by how much it is not."""
    cost: int = 1
    """About how many flows by our own sweep it takes to work these out."""


OBJECTIVES = {
    "losses": Objective("Losses", "kW"),
}
