"""What every method is given, and what it hands back."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from tieswitch.errors import ConvergenceError
from tieswitch.network.bounds import Bounds
from tieswitch.network.columns import Bytes, Complexes, Floats, Ints
from tieswitch.network.switching import Switching
from tieswitch.powerflow import ac
from tieswitch.powerflow.circuit import Circuit
from tieswitch.powerflow.flow import Flow
from tieswitch.problem.control import Control


@dataclass
class Problem:
    """A network, what may be switched, the constraints and the settings of one run."""

    circuit: Circuit
    switching: Switching
    bounds: Bounds
    demand: Complexes
    """By step, bus and term. There is one step unless there are profiles."""
    weight: Floats
    """Each step's share of the time. The objective is the mean loss."""
    max_operations: int | None = None
    operation_kw: float = 0.0
    """What each operation adds to the objective."""
    effort: str = "normal"
    seed: int = 0
    cold: bool = False
    """The mixed-integer solver gets no warm start."""
    control: Control = field(default_factory=Control)
    _solved: dict[bytes, Flow | ConvergenceError] = field(default_factory=dict)

    def flow(self, ends: Bytes) -> Flow:
        """The AC flow of a state. The last few are remembered, since results ask again for what methods checked."""
        key = ends.tobytes()
        known = self._solved.pop(key, None)
        if known is None:
            try:
                known = ac.solve(self.circuit, ends, self.demand)
            except ConvergenceError as error:
                known = error
        self._solved = {**dict(list(self._solved.items())[-2:]), key: known}
        if isinstance(known, ConvergenceError):
            raise known
        return known

    def flow_if_any(self, ties: Ints) -> Flow | None:
        """The AC flow with these ties open, or None if it does not converge."""
        try:
            return self.flow(self.switching.ends(ties))
        except ConvergenceError:
            return None

    def losses_kw(self, ties: Ints) -> float:
        """Mean AC losses with these ties open; infinite if the flow does not converge."""
        flow = self.flow_if_any(ties)
        return np.inf if flow is None else float(flow.losses_kw @ self.weight)

    def cost_kw(self, ties: Ints) -> float:
        """The objective: mean AC losses, and the price of the operations."""
        return self.losses_kw(ties) + self.operation_kw * self.switching.operations(ties)


@dataclass(frozen=True)
class Proof:
    """How far the answer can be from the best possible, in the named model."""

    status: Literal["optimal", "gap"]
    model: Literal["constant-current", "ac"]
    lower_bound_kw: float
    gap_percent: float
    nodes: int
    statement: str
    """The same in plain words."""


@dataclass(frozen=True)
class Answer:
    """The open points of the state that a method chose."""

    ties: Ints
    proof: Proof | None = None
    remarks: tuple[str, ...] = ()
