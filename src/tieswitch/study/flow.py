"""One power flow."""

from contextlib import suppress
from typing import TYPE_CHECKING, Literal

from tieswitch.errors import ConvergenceError, InputError
from tieswitch.network.bounds import SOURCE_COLUMNS, bounds_of
from tieswitch.network.limits import Limits
from tieswitch.network.model import Ids, Network, connected_ends
from tieswitch.network.plausibility import doubts_about_limits
from tieswitch.network.unbalanced import refuse_unbalanced
from tieswitch.study.optimize import warn
from tieswitch.study.options import check_network

if TYPE_CHECKING:
    from tieswitch.states.state import State


def power_flow(
    network: Network, *, open: Ids | None = None, model: Literal["ac", "linear"] = "ac", limits: Limits | None = None
) -> "State":
    """Solve one state of a network. Raises `ConvergenceError` if there is no solution.

    Args:
        network: From `read`, `example` or `from_pandapower`. It is not changed.
        open: The ids of exactly the switches to have open: `[]` closes everything. By default, those open now.
        model: `ac`, or `linear` for the voltages and currents of the paper's model. `losses_kw` is the AC flow's.
        limits: Overrides of the file's voltage and loading limits.
    """
    check_network(network)
    if model not in ("ac", "linear"):
        raise InputError(f"unknown model {model!r}; choose from ac, linear")
    if model == "linear":
        refuse_unbalanced(network, "the linear model", "use the ac model")
    present, network = network, network if open is None else network.with_open(open)

    from tieswitch.powerflow import linear
    from tieswitch.powerflow.engine import engine_for
    from tieswitch.states.placeholders import without_placeholders
    from tieswitch.states.state import State

    limits = limits or Limits()
    warn(doubts_about_limits(network, limits))
    engine, ends, bounds = engine_for(network), connected_ends(network), bounds_of(network, limits)
    circuit = engine.circuit
    flow = engine.solve(ends, circuit.demand)
    losses_kw = float(flow.losses_kw[0])
    if not bounds.by_kind.keys().isdisjoint(SOURCE_COLUMNS):
        with suppress(ConvergenceError):
            now = flow if open is None else engine.solve(connected_ends(present), circuit.demand)
            state, placeholders = without_placeholders(State(present, None, circuit.graph, bounds, now))
            bounds = state._bounds
            warn(placeholders)
    if model == "ac":
        return State(network, losses_kw, circuit.graph, bounds, flow)
    flow = linear.solve(circuit, ends)
    return State(network, losses_kw, circuit.graph, bounds, flow, linear_losses_kw=float(flow.losses_kw[0]))
