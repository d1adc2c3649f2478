"""One power flow."""

from typing import TYPE_CHECKING, Literal

from tieswitch.errors import InputError
from tieswitch.network.limits import Limits, bounds_of
from tieswitch.network.model import Ids, Network, connected_ends
from tieswitch.study.options import check_network

if TYPE_CHECKING:
    from tieswitch.study.state import State


def power_flow(
    network: Network, *, open: Ids | None = None, model: Literal["ac", "linear"] = "ac", limits: Limits | None = None
) -> "State":
    """Solve the network as it stands, or with exactly the switches in `open` open: `open=[]` closes everything.

    With `model="linear"`, voltages and currents are the paper's linear model's; `losses_kw` is still the AC flow's.
    Raises `ConvergenceError` if there is no solution.
    """
    check_network(network)
    if model not in ("ac", "linear"):
        raise InputError(f"unknown model {model!r}; choose from ac, linear")
    network = network if open is None else network.with_open(open)

    from tieswitch.powerflow import ac, linear
    from tieswitch.powerflow.circuit import Circuit
    from tieswitch.study.state import State

    circuit, ends, bounds = Circuit(network), connected_ends(network), bounds_of(network, limits or Limits())
    flow = ac.solve(circuit, ends)
    losses_kw = float(flow.losses_kw[0])
    if model == "ac":
        return State(network, losses_kw, circuit.graph, bounds, flow)
    flow = linear.solve(circuit, ends)
    return State(network, losses_kw, circuit.graph, bounds, flow, linear_losses_kw=float(flow.losses_kw[0]))
