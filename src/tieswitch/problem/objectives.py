"""What a state is worth: the objectives, by name.

To add one, write a function from a problem and a solved state to a number, and give it a line in `OBJECTIVES`, as
docs/architecture.md shows. The
search, `optimize(objective=...)`, `--objective` and the results take it from there. This file is read by `--help`, so
it must not import Numba.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tieswitch.network.bounds import Bounds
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
    as_limit: "Callable[[Problem, Bounds, float], Bounds] | None" = None
    """If the value is a worst case: the bounds, tightened so that only states with at most a given value meet them.

    This is optional, but lets the compiled repair of limits do most of the search.
    """
    without_ratings: "Objective | None" = None
    """What takes its place on a network that has no ratings."""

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


def objective_words(value: float | None, objective: Mapping[str, Any]) -> str:
    """A value of `Result.objective` with its unit, to five significant figures."""
    if value is None:
        return "-"
    decimals = max(4 - math.floor(math.log10(abs(objective["after"]) or 1)), 0)
    return f"{value:z,.{decimals}f} {objective['unit']}".replace(" %", "%")


def largest_deviation_pu(problem: "Problem", flow: "Flow") -> float:
    low, high = (problem.worst(flow, kind) for kind in ("undervoltage", "overvoltage"))
    return max(1 - low, high - 1)


def within_deviation(problem: "Problem", bounds: "Bounds", most_pu: float) -> "Bounds":
    return problem.tightened(bounds, {"undervoltage": 1 - most_pu, "overvoltage": 1 + most_pu})


def highest_loading_percent(problem: "Problem", flow: "Flow") -> float:
    return float(flow.highest_loading_percent[problem.real_steps].max())


def within_loading(problem: "Problem", bounds: "Bounds", most_percent: float) -> "Bounds":
    return problem.tightened(bounds, {"overload": most_percent, "switch_overload": most_percent})


def highest_feeder_current_a(problem: "Problem", flow: "Flow") -> float:
    return float(flow.feeder_current_a[problem.real_steps].max(initial=0.0))


def within_feeder_current(problem: "Problem", bounds: "Bounds", most_a: float) -> "Bounds":
    return problem.tightened(bounds, {"feeder_current": most_a})


_BY_CURRENT = Objective("Highest feeder current", "A", highest_feeder_current_a, within_feeder_current)
OBJECTIVES = {
    "losses": Objective("Losses", "kW"),
    "voltage": Objective("Largest voltage deviation", "p.u.", largest_deviation_pu, within_deviation),
    "balance": Objective("Highest loading", "%", highest_loading_percent, within_loading, _BY_CURRENT),
}
