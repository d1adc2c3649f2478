"""Posing a network's problem, running a method on it, and building the result."""

from dataclasses import replace

import numpy as np

from tieswitch.clock import clock
from tieswitch.errors import ConvergenceError, InputError
from tieswitch.methods.catalogue import run_method
from tieswitch.network.bounds import bounds_of
from tieswitch.network.columns import Ints
from tieswitch.network.model import Network, connected_ends, with_closed
from tieswitch.network.profiles import Profiles
from tieswitch.network.switching import Switching
from tieswitch.powerflow.engine import engine_for
from tieswitch.problem.control import Control, Progress
from tieswitch.problem.objectives import OBJECTIVES
from tieswitch.problem.problem import Answer, Problem
from tieswitch.states.placeholders import without_placeholders
from tieswitch.states.state import State
from tieswitch.study.options import Options
from tieswitch.study.remarks import remarks_on
from tieswitch.study.result import Result


class Study:
    """One set of loads."""

    profiles: Profiles | None = None

    def __init__(self, network: Network, options: Options, locks: tuple[Ints, Ints], progress: Progress | None) -> None:
        self._started, self._network, self._options = clock(), network, options
        control, engine = Control(options.time_limit, progress), engine_for(network)
        circuit = engine.circuit
        switching = Switching(network, circuit.graph, *locks, self.profiles._loaded if self.profiles else None)
        self.fewest_operations = switching.operations(switching.nearest_ties)
        if options.max_operations is not None and options.max_operations < self.fewest_operations:
            raise InputError(
                f"max_operations is {options.max_operations}, but it takes {self.fewest_operations} "
                "to make this network radial with every bus supplied"
            )
        self.problem = Problem(
            *(engine, switching, bounds_of(network, options.limits), circuit.demand, np.ones(1)),
            objective=OBJECTIVES[options.objective],
            max_operations=options.max_operations,
            operation_kw=float(options.min_saving_kw),
            effort=options.effort,
            seed=options.seed,
            cold=options.cold,
            control=control,
        )
        self._before, self._placeholders = without_placeholders(self._state(network))
        self.problem.bounds = self._before._bounds

    def solve(self) -> Answer:
        """The answer that the options ask for."""
        answer = self._run_method()
        if self._options.unmet == "no-worse" and not self._reached(answer.ties).within_limits:
            return self.no_worse() or answer
        return answer

    def no_worse(self) -> Answer | None:
        """The least losses with each limit that is broken now eased to its present value, if there is such a state."""
        before, strict = self._before, self.problem.bounds
        if before.losses_kw is None or before.within_limits:
            return None
        self.problem.bounds = before._tolerated
        try:
            answer = self._run_method()
            found = self._reached(answer.ties).within_limits
        finally:
            self.problem.bounds = strict._replace(first_step=self.problem.bounds.first_step)
        if answer.proof:
            eased = "A limit that the present state breaks counts here at its present value."
            answer = replace(answer, proof=replace(answer.proof, statement=f"{answer.proof.statement} {eased}"))
        return answer if found else None

    def _reached(self, ties: Ints) -> State:
        return self._state(with_closed(self._network, self.problem.switching.closed(ties)))

    def _run_method(self) -> Answer:
        return run_method(self._options.method, self.problem)

    def _state(self, network: Network) -> State:
        problem = self.problem
        try:
            flow = problem.flow(connected_ends(network))
        except ConvergenceError:
            return State(network, None, problem.circuit.graph, problem.bounds, None)
        return State(network, float(flow.losses_kw[0]), problem.circuit.graph, problem.bounds, flow)

    def result(self, answer: Answer) -> Result:
        problem, before = self.problem, self._before
        after = self._reached(answer.ties)
        if after.losses_kw is None and before.losses_kw is not None and not before.radial:
            raise ConvergenceError(
                "the power flow converges in the present, meshed state but in no radial state that was tried. "
                "A transmission network needs its loops; the meshed method keeps them"
            )
        if after.losses_kw is None:
            raise ConvergenceError(
                "the power flow did not converge in any state that was tried: the network cannot carry this load. "
                "Check the units of loads (kW or MW) and impedances (ohms or per unit), and the base voltage"
            )
        remarks = (*self._placeholders, *remarks_on(problem, self._options, self.profiles, before, after))
        return Result(
            method=self._options.method,
            before=before,
            after=after,
            proof=answer.proof,
            warnings=(*remarks, *answer.remarks),
            interrupted=problem.control.interrupted,
            _options=self._options,
            _problem=replace(problem, control=Control()),  # without the caller's callback, it pickles
            _profiles=self.profiles,
            _cut_short=problem.control.stopped,
            _ties=answer.ties,
            _milestones=tuple(each._replace(clock_s=each.clock_s - self._started) for each in answer.milestones),
            _solve_seconds=clock() - self._started,
        )
