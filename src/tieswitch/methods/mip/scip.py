"""Solving a program with SCIP, silently, so that the time limit and Ctrl-C can stop it."""

import math
import threading
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tieswitch.clock import clock
from tieswitch.extras import require
from tieswitch.methods.mip.program import Program
from tieswitch.network.columns import Floats
from tieswitch.problem.control import Control

SETTINGS = {
    "limits/gap": 1e-5,
    # Cones go in as norms, which are convex: tangent planes are all they need, and no nonlinear solver.
    "constraints/nonlinear/assumeconvex": True,
    "constraints/nonlinear/sepafreq": 1,
    "nlhdlr/convex/detectsum": True,
    "nlhdlr/convex/extendedform": False,
    "nlhdlr/soc/enabled": False,
    "nlp/disable": True,
    # They must stay convex. If presolve puts a binary y into one, it turns y² into y, and tangents cut off solutions.
    "presolving/maxrounds": 0,
    "presolving/maxrestarts": 0,
    # Bounds deduced through the tiny coefficients of a very short branch magnify rounding errors, with the same result.
    "constraints/linear/propfreq": -1,
    "constraints/nonlinear/propfreq": -1,
    # These cost more time than they save.
    "propagating/obbt/freq": -1,
    "misc/usesymmetry": 0,
    # Either would make SCIP or its LP solver print, whatever the verbosity.
    "constraints/nonlinear/tightenlpfeastol": False,
    "misc/catchctrlc": False,
}
_LARGEST_COST = 100.0  # SCIP's tolerances on costs are absolute, and losses range from watts to megawatts
_MOST_SOLUTIONS = 10  # that are handed on to the AC flow
_POLL_SECONDS = 0.05
_GRACE_SECONDS = 0.5  # the wait for SCIP to stop, once it is told to


def library() -> Any:
    return require("pyscipopt", extra="mip", purpose="the mip method")


@dataclass(frozen=True)
class Outcome:
    bound: float
    """On the objective: infinite if there is no solution, minus infinity if nothing is known."""
    solutions: tuple[Floats, ...] = ()
    """The values of the variables, the best solution first."""
    nodes: int = 0
    """Of the branch-and-bound tree."""
    finished: bool = False
    """The solver closed the gap, or proved that there is no solution."""
    failed: bool = False
    """The solver gave up with an error."""


class Solver:
    """One run. Call inside `control.stoppable()`: setting up can be stopped, and `solve` always returns."""

    def __init__(self, program: Program, control: Control, *, start: bool, priorities: bool) -> None:
        self._library, self._program, self._control = library(), program, control
        self.scip = self._library.Model()
        self.scip.hideOutput()
        self.scip.setHeuristics(self._library.SCIP_PARAMSETTING.OFF)
        self.scip.setSeparating(self._library.SCIP_PARAMSETTING.OFF)
        self.scip.setParams(SETTINGS)
        self._scale = _LARGEST_COST / max(map(abs, program.objective.values()), default=1.0)
        self._variables = [
            self.scip.addVar(
                each.name, "B" if each.binary else "C", each.low, each.high, self._scale * program.objective.get(n, 0.0)
            )
            for n, each in enumerate(program.variables)
        ]
        self._add_rows()
        values = [*zip(self._variables, (each.start for each in program.variables), strict=True), *self._add_cones()]
        self.start_accepted = start and self._add_start(values)
        for variable, each in zip(self._variables, program.variables, strict=True):
            if priorities and each.priority:
                self.scip.chgVarBranchPriority(variable, each.priority)
        self._outcome, self._seen, self._first_gap, self._closed = Outcome(-math.inf), 0, 0.0, 0.0
        self._stopping, self._done = threading.Event(), threading.Event()
        events = self._library.SCIP_EVENTTYPE
        self.scip.attachEventHandlerCallback(self._note, [events.PRESOLVEROUND, events.LPEVENT, events.NODESOLVED])

    def _add_rows(self) -> None:
        for row in self._program.rows:
            self._control.tick()
            left = self._library.quicksum(each * self._variables[n] for n, each in row.terms.items())
            sides = {"lhs": None if row.sense == "<=" else row.side, "rhs": None if row.sense == ">=" else row.side}
            self.scip.addCons(self._library.ExprCons(left, **sides), row.name)

    def _add_cones(self) -> list[tuple[Any, float]]:
        """p² + q² <= a b as |(p, q, d)| <= (a + b) / 2, where d = (a - b) / 2. Returns each d with its start."""
        differences = []
        for cone in self._program.cones:
            self._control.tick()
            first, second = (self._variables[n] for n in cone.product)
            difference = self.scip.addVar(f"d_{cone.name}", lb=None)
            self.scip.addCons(2 * difference == first - second)
            squares = self._library.quicksum(x * x for x in (difference, *(self._variables[n] for n in cone.squares)))
            self.scip.addCons(self._library.sqrt(squares) <= 0.5 * (first + second), cone.name)
            starts = [self._program.variables[n].start for n in cone.product]
            differences.append((difference, (starts[0] - starts[1]) / 2))
        return differences

    def _add_start(self, values: list[tuple[Any, float]]) -> bool:
        solution = self.scip.createSol()
        for variable, value in values:
            self.scip.setSolVal(solution, variable, value)
        # Before solving, addSol only stores a candidate, and says yes even to one that SCIP will throw away.
        feasible = self.scip.checkSol(solution, printreason=False, original=True)
        return bool(self.scip.addSol(solution) and feasible)

    def solve(self) -> Outcome:
        if math.isfinite(self._control.deadline):  # unlike an interruption, this also stops a long LP
            self.scip.setParam("limits/time", min(max(self._control.deadline - clock(), 0.0), 1e9))
        # Python sees Ctrl-C only between its own instructions, so SCIP works in another thread.
        threading.Thread(target=self._run, name="tieswitch-scip", daemon=True).start()
        try:
            with self._control.stoppable():
                while not self._done.wait(_POLL_SECONDS):
                    self._control.tick("proving", self._closed)
        finally:
            self._stopping.set()
            # Nothing interrupts an LP. If one takes longer than this, the thread is left to end when it does.
            with suppress(KeyboardInterrupt):
                self._done.wait(_GRACE_SECONDS)
        return self._outcome

    # The rest runs in the solver's thread, the only one that may touch SCIP once it has started.

    def _run(self) -> None:
        try:
            self.scip.optimizeNogil()
            status = self.scip.getStatus()
            self._control.timed_out |= status == "timelimit"
            self._outcome = replace(self._so_far(), finished=status in ("optimal", "gaplimit", "infeasible"))
            self.scip.freeTransform()
        except Exception:  # noqa: BLE001 (PySCIPOpt raises this very class)
            self._outcome = replace(self._outcome, failed=True)
        finally:
            self._done.set()

    def _note(self, *_: Any) -> None:
        if self._stopping.is_set():
            self.scip.interruptSolve()
        if self.scip.getStage() == self._library.SCIP_STAGE.SOLVING:
            self._outcome, gap = self._so_far(), min(self.scip.getGap(), 1.0)
            self._first_gap = self._first_gap or gap
            self._closed = 1 - gap / self._first_gap if self._first_gap else 1.0

    def _so_far(self) -> Outcome:
        scip, bound, solutions = self.scip, self.scip.getDualbound(), self._outcome.solutions
        if scip.getNSolsFound() + scip.getNSols() > self._seen:
            self._seen = scip.getNSolsFound() + scip.getNSols()
            best = scip.getSols()[:_MOST_SOLUTIONS]
            solutions = tuple(np.array([scip.getSolVal(each, x) for x in self._variables]) for each in best)
        bound = math.copysign(math.inf, bound) if scip.isInfinity(abs(bound)) else bound / self._scale
        return Outcome(bound, solutions, scip.getNTotalNodes())
