"""The switching order, switch by switch."""

from collections.abc import Sequence
from typing import NamedTuple

from tieswitch.network.elements import End
from tieswitch.network.model import Network, switch_rows
from tieswitch.ordering.action import Action
from tieswitch.study.result import Result

MOST_STEPS = 1000
"""Steps that the page lists and marks."""


class Operation(NamedTuple):
    step: int
    """Counted from 1."""
    verb: str
    """`close` or `open`."""
    switch: int
    """Its row."""


def in_order(action: Action) -> list[tuple[str, str]]:
    """The verb and the switch id of a step's operations, in the order in which they are carried out."""
    both = [("close", action.close), ("open", action.open)]
    return [(verb, switch) for verb, switch in (both[::-1] if action.open_first else both) if switch is not None]


def operations_in(network: Network, actions: Sequence[Action]) -> list[Operation]:
    named = [(step, verb, switch) for step, action in enumerate(actions, 1) for verb, switch in in_order(action)]
    rows = switch_rows(network, [switch for _, _, switch in named], "actions")
    return [Operation(step, verb, row) for (step, verb, _), row in zip(named, rows.tolist(), strict=True)]


def operations_of(result: Result) -> list[Operation]:
    """The operations of the first `MOST_STEPS` steps."""
    return operations_in(result.network, result.actions[:MOST_STEPS])


def place_of(network: Network, switch: int) -> str:
    """Such as `Mill Lane to bus 7` or, for a switch at one end of its branch, `at Mill Lane, towards bus 7`."""
    buses, branch, end = network.buses, network.switches.branch[switch], network.switches.end[switch]
    ends = [
        buses.name[bus] or f"bus {buses.id[bus]}"
        for bus in (network.branches.from_bus[branch], network.branches.to_bus[branch])
    ]
    if end == End.BOTH:
        return f"{ends[0]} to {ends[1]}"
    here, there = ends if end == End.FROM else ends[::-1]
    return f"at {here}, towards {there}"
