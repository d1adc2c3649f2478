"""The methods by name, and what each accepts. A method's code is imported when it is run, so `--help` stays fast."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from tieswitch.clock import off_the_clock

if TYPE_CHECKING:
    from tieswitch.problem.problem import Answer, Problem


@dataclass(frozen=True)
class Method:
    """The options that a method can honour. It refuses the others."""

    constrained: bool = False
    """Enforces limits and a budget of operations."""
    over_time: bool = False
    """Takes profiles."""
    priced: bool = False
    """Can put a price on each operation."""
    any_objective: bool = False
    """Takes objectives other than the losses."""
    any_engine: bool = False
    """Takes a network that only an outside engine solves."""
    fast: bool = True
    """`compare` runs it."""


METHODS = {
    "search": Method(constrained=True, over_time=True, priced=True, any_objective=True, any_engine=True),
    "mst": Method(),
    "mst-ls": Method(),
    "distop": Method(),
    "meshed": Method(fast=False),
    "exact": Method(constrained=True, over_time=True, fast=False),
    "mip": Method(constrained=True, priced=True, fast=False),
}
UNMET_CHOICES = ("closest", "no-worse")
EFFORT_NAMES = ("quick", "normal", "thorough")


def run_method(name: str, problem: "Problem") -> "Answer":
    """Solve a problem by one of the `METHODS`."""
    with off_the_clock:
        if name == "search":
            from tieswitch.methods.search.search import search as method
        elif name == "exact":
            from tieswitch.methods.exact.exact import exact as method
        elif name == "mip":
            from tieswitch.methods.mip.mip import mip as method
        elif name == "meshed":
            from tieswitch.methods.meshed import meshed as method
        else:
            from tieswitch.methods.spanning_tree import distop, mst, mst_ls

            method = {"mst": mst, "mst-ls": mst_ls, "distop": distop}[name]
    return method(problem)
