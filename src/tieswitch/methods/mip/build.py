"""From a problem and the best state known to the finished model."""

import numpy as np

from tieswitch.errors import InputError
from tieswitch.methods.mip.cuts import add_cuts, exclude_islands, share_between_twins
from tieswitch.methods.mip.model import Model
from tieswitch.methods.mip.ranges import WINDOW_PU
from tieswitch.network.columns import Floats, Ints
from tieswitch.network.model import Network
from tieswitch.problem.excess import total_excess
from tieswitch.problem.problem import Problem

MOST_BUSES = 50_000
_CAP_MARGIN = 1.001  # keeps the known state clear of the cap, despite the solver's tolerance


def refuse_unmodelled(network: Network) -> None:
    """Raise `InputError` if no valid model can be built."""
    if len(network.buses) > MOST_BUSES:
        raise InputError(
            f"the mixed-integer model takes at most {MOST_BUSES:,} buses, and this network has {len(network.buses):,}; "
            "use the search or exact method"
        )
    if len(negative := network.branches.id[network.branches.r_ohm < 0]):
        raise InputError(
            f"branch {negative[0]}: the mixed-integer model cannot hold a negative resistance, as this winding has; "
            "use the search method"
        )


def cost_within_limits_kw(problem: Problem, ties: Ints) -> float:
    """The objective of a state, by AC flow; infinite if it violates a limit or its flow does not converge."""
    flow = problem.flow_if_any(ties)
    if flow is None or total_excess(flow, problem.bounds):
        return np.inf
    return problem.cost_kw(ties)


def build(problem: Problem, known: Ints, start: Ints | None) -> Model:
    """The model of all states that are no worse than `known`, with `start`, if any, as its start."""
    grid, flow = problem.circuit.grid, problem.flow_if_any(known)
    _refuse_outside_window(problem, np.abs(grid.v_source) + grid.v_held if flow is None else flow.v_pu[0])
    model = Model(problem, _CAP_MARGIN * max(cost_within_limits_kw(problem, known), 0.0), start)
    exclude_islands(model)
    share_between_twins(model)
    add_cuts(model)
    return model


def _refuse_outside_window(problem: Problem, v_pu: Floats) -> None:
    low, high = WINDOW_PU
    if len(outside := np.flatnonzero((v_pu > 0) & ((v_pu < low) | (v_pu > high)))):
        raise InputError(
            f"bus {problem.circuit.network.buses.id[outside[0]]} is at {v_pu[outside[0]]:.3g} p.u., and the "
            f"mixed-integer model covers only {low:g} to {high:g} p.u.; check the base voltages and the units"
        )
