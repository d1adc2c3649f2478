"""Who solves a state: the seam between the methods and a power flow."""

import copy
from abc import ABC, abstractmethod
from typing import Self

from tieswitch.clock import off_the_clock
from tieswitch.network.columns import Bools, Bytes, Complexes, Floats
from tieswitch.network.model import Network
from tieswitch.network.profiles import Profiles
from tieswitch.network.unbalanced import UnbalancedNetwork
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
    accuracy = 0.0
    """The share of the losses by which equal states may differ. An operation must save more."""

    def __init__(self, circuit: Circuit, profiles: Profiles | None = None) -> None:
        self.circuit, self.profiles = circuit, profiles

    @abstractmethod
    def solve(self, ends: Bytes, demand: Complexes, rows: Floats | None = None) -> Flow:
        """The state with these connected `ends` by branch, at each step of `demand`. Raises `ConvergenceError`.

        With profiles, `rows` are the rows of their series that `demand` was made from, for an engine that needs to know
        each load. Without, `demand` is the network's own.
        """

    def without_generators(self, off: Bools) -> Self:
        """With the generators at these buses tripped. The caller takes their power out of `demand`."""
        engine, grid = copy.copy(self), self.circuit.grid
        engine.circuit = copy.copy(self.circuit)
        engine.circuit.grid = grid._replace(v_held=grid.v_held * ~off)
        return engine


class Sweeps(Engine):
    """Our own balanced power flow."""

    solves_zones = True
    flows_per_call = 1

    def solve(self, ends: Bytes, demand: Complexes, rows: Floats | None = None) -> Flow:
        return ac.solve(self.circuit, ends, demand)


def engine_for(network: Network, profiles: Profiles | None = None) -> Engine:
    """The one place that decides who solves a network."""
    if isinstance(network, UnbalancedNetwork):
        with off_the_clock:
            from tieswitch.powerflow.phases import OpenDss
        return OpenDss(Circuit(network), profiles)
    return Sweeps(Circuit(network), profiles)
