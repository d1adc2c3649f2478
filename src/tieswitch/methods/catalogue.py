"""The methods by name, and what each accepts. Importing this loads none of them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Method:
    module: str
    function: str
    constrained: bool = False
    """Enforces limits and a budget of operations."""
    over_time: bool = False
    """Takes profiles."""
    priced: bool = False
    """Can put a price on each operation."""
    fast: bool = True


METHODS = {
    "search": Method("search.search", "search", constrained=True, over_time=True, priced=True),
    "mst": Method("spanning_tree", "mst"),
    "mst-ls": Method("spanning_tree", "mst_ls"),
    "distop": Method("spanning_tree", "distop"),
    "meshed": Method("meshed", "meshed", fast=False),
    "exact": Method("exact.exact", "exact", constrained=True, over_time=True, fast=False),
    "mip": Method("mip.mip", "mip", constrained=True, priced=True, fast=False),
}
UNMET_CHOICES = ("closest", "no-worse")
EFFORT_NAMES = ("quick", "normal", "thorough")
