"""Who solves a state: the seam between the methods and a power flow."""

from abc import ABC, abstractmethod

from tieswitch.network.columns import Bytes, Complexes
from tieswitch.network.model import Network
from tieswitch.powerflow import ac
from tieswitch.powerflow.circuit import Circuit
from tieswitch.powerflow.flow import Flow


class Engine(ABC):
    """Every figure that a user sees comes from `solve`."""

    solves_zones = False
    """The compiled sweep gives this engine's results, so the judge may try changes on a few feeders at a time.

    Otherwise the search proposes states on the quadratic and spends a small allowance of whole flows on them.
    """
    flows_per_call = 30
    """About how many flows by our own sweep one `solve` is worth."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit

    @abstractmethod
    def solve(self, ends: Bytes, demand: Complexes) -> Flow:
        """The state with these connected `ends` by branch, at each step of `demand`. Raises `ConvergenceError`."""


class Sweeps(Engine):
    """Our own balanced power flow."""

    solves_zones = True
    flows_per_call = 1

    def solve(self, ends: Bytes, demand: Complexes) -> Flow:
        return ac.solve(self.circuit, ends, demand)


def engine_for(network: Network) -> Engine:
    """The one place that decides who solves a network."""
    return Sweeps(Circuit(network))
