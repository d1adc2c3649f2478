"""What a change of state means for regulators and other controls, which the plan holds still."""

from collections.abc import Iterator
from dataclasses import replace

from tieswitch.errors import listed
from tieswitch.network.unbalanced import UnbalancedNetwork
from tieswitch.states.state import State
from tieswitch.states.violation import describe


def remarks_on_controls(before: State, after: State, *, over_time: bool) -> Iterator[str]:
    """`over_time`, controls are never let act."""
    network = after.network
    if not isinstance(network, UnbalancedNetwork) or after._flow is None:
        return
    inputs = network.regulated ^ 1
    was, now = (each._forest.via[each._graph.bus_at[inputs]] == inputs for each in (before, after))
    if len(backwards := network.branches.id[inputs[now & ~was] >> 1]):
        yield (
            f"the plan feeds the regulator {listed(backwards.tolist())} backwards, where it may run to its last tap; "
            "block it or set it to reverse before switching"
        )
    if over_time:
        return
    if (controlled := after._flow.with_controls) is None:
        yield "with its regulators and capacitors acting, the new state does not converge; its figures hold them still"
    elif after.within_limits and (violations := replace(after, _flow=controlled).violations):
        yield f"the limits are met with taps and capacitors held still, but once they act, {describe(violations[0])}"
