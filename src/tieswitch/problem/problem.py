"""What every method is given, and what it hands back."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from tieswitch.errors import ConvergenceError
from tieswitch.network.bounds import CHECKS, Bound, Bounds
from tieswitch.network.columns import Bytes, Complexes, Floats, Ints
from tieswitch.network.switching import Switching
from tieswitch.powerflow.circuit import Circuit
from tieswitch.powerflow.engine import Engine
from tieswitch.powerflow.flow import Flow
from tieswitch.problem.control import Control
from tieswitch.problem.excess import total_excess
from tieswitch.problem.objectives import OBJECTIVES, Objective
from tieswitch.problem.score import NO_SOLUTION, TIE_BREAK, Score


@dataclass
class Problem:
    """A network, what may be switched, the constraints and the settings of one run.

    A state is given by its `ties`, which are open points of `switching`, or by the connected `ends` of every branch.
    """

    engine: Engine
    """Who solves a state."""
    switching: Switching
    bounds: Bounds
    demand: Complexes
    """In kVA at 1 p.u., by step, bus and term: constant power and, if there are three, the parts that go with |V| and
    |V|². There is one step unless there are profiles."""
    weight: Floats
    """Each step's share of the time. Losses are the mean over it."""
    objective: Objective = OBJECTIVES["losses"]
    """What a state is worth."""
    rows: Floats | None = None
    """With profiles, the rows of their series that the steps are made from."""
    max_operations: int | None = None
    operation_kw: float = 0.0
    """What each operation adds to the losses."""
    effort: str = "normal"
    seed: int = 0
    workers: int | None = None
    cold: bool = False
    """The mixed-integer solver gets no warm start."""
    control: Control = field(default_factory=Control)
    _solved: dict[bytes, Flow | ConvergenceError] = field(default_factory=dict, init=False)

    @property
    def circuit(self) -> Circuit:
        return self.engine.circuit

    @property
    def real_steps(self) -> slice:
        """The steps at which limits hold. Any before them are made up, to stand for the energy of many."""
        return slice(self.bounds.first_step, None)

    def solve(self, ends: Bytes) -> Flow:
        """The AC flow of a state at the problem's steps. Raises `ConvergenceError`."""
        return self.engine.solve(ends, self.demand, self.rows)

    def flow(self, ends: Bytes) -> Flow:
        """Likewise. The last few are remembered, since results ask again for what methods checked."""
        key = ends.tobytes()
        known = self._solved.pop(key, None)
        if known is None:
            try:
                known = self.solve(ends)
            except ConvergenceError as error:
                known = error
        # A failure is dear to find again, so flows do not push one out.
        for old in [each for each, kept in list(self._solved.items()) if type(kept) is type(known)][:-2]:
            self._solved.pop(old, None)
        self._solved[key] = known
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
        """Mean AC losses, and the price of the operations."""
        return self.losses_kw(ties) + self.operation_kw * self.switching.operations(ties)

    def worst(self, flow: Flow, kind: str) -> float:
        """The extreme, over the real steps and all elements, of what one of the `CHECKS` limits."""
        check = CHECKS[kind]
        return check.side * float(np.nanmax(check.side * getattr(flow, check.quantity)[self.real_steps]))

    def tightened(self, bounds: Bounds, limits: dict[str, float]) -> Bounds:
        """The bounds with these limits, by kind, on every element whose own is looser."""
        by_kind, feeders = dict(bounds.by_kind), self.circuit.feeders >> 1
        if "feeder_current" in limits:
            by_kind.setdefault(
                "feeder_current", Bound(CHECKS["feeder_current"], feeders, np.full(len(feeders), np.inf), 1.0)
            )
        for kind in limits.keys() & by_kind.keys():
            bound, side = by_kind[kind], CHECKS[kind].side
            limit = side * np.minimum(side * bound.limit, side * limits[kind])
            if bound.check.table == "buses":
                by_kind[kind] = bound._replace(limit=np.where(self.circuit.network.buses.auxiliary, bound.limit, limit))
            else:
                by_kind[kind] = bound._replace(limit=limit, scale=limit)
        return bounds._replace(by_kind=by_kind)

    def score(self, ties: Ints, bounds: Bounds | None = None, to_beat: Score | None = None) -> Score:
        """What a state is worth by a whole flow, against the problem's own bounds or these. See `Objective.score`."""
        if (flow := self.flow_if_any(ties)) is None:
            return NO_SOLUTION
        losses_kw = float(flow.losses_kw @ self.weight)
        cost_kw = losses_kw + (
            self.operation_kw + max(TIE_BREAK, self.engine.accuracy) * abs(losses_kw)
        ) * self.switching.operations(ties)
        return self.objective.score(self, ties, Score(total_excess(flow, bounds or self.bounds), 0.0, cost_kw), to_beat)


@dataclass(frozen=True)
class Proof:
    """How far the answer can be from the best possible, in the named model."""

    status: Literal["optimal", "gap"]
    """Whether the answer is proved optimal, or a gap is left."""
    model: Literal["constant-current", "ac"]
    """The equations for which the bound holds."""
    lower_bound_kw: float
    """No state that the statement covers loses less, in kW."""
    gap_percent: float
    """How far the bound is below the answer, in percent of its losses."""
    nodes: int
    """How many nodes branch and bound visited."""
    statement: str
    """The same in plain words."""


class Milestone(NamedTuple):
    """A state that was the best so far."""

    stage: str
    clock_s: float
    ties: Ints


@dataclass(frozen=True)
class Answer:
    """The open points of the state that a method chose."""

    ties: Ints
    proof: Proof | None = None
    remarks: tuple[str, ...] = ()
    milestones: tuple[Milestone, ...] = ()
