"""Posing a network's problem, running a method on it, and building the result."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from tieswitch.clock import clock, off_the_clock
from tieswitch.errors import ConvergenceError, InputError
from tieswitch.faults.options import FaultOptions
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
from tieswitch.study.remarks import remarks_on, remarks_on_faults
from tieswitch.study.result import Result

if TYPE_CHECKING:
    from tieswitch.faults.setting import Setting
    from tieswitch.study.security import SecurityStudy


class Study:
    """One set of loads."""

    profiles: Profiles | None = None

    def __init__(self, network: Network, options: Options, locks: tuple[Ints, Ints], progress: Progress | None) -> None:
        self._started, self._network, self._options = clock(), network, options
        control, engine = Control(options.time_limit, progress), engine_for(network, self.profiles)
        circuit = engine.circuit
        switching = Switching(network, circuit.graph, *locks, self.profiles._loaded if self.profiles else None)
        self.fewest_operations = switching.operations(switching.nearest_ties)
        if options.max_operations is not None and options.max_operations < self.fewest_operations:
            raise InputError(
                f"max_operations is {options.max_operations}, but it takes {self.fewest_operations} "
                "to make this network radial with every bus supplied"
            )
        self._objective = OBJECTIVES[options.objective]
        if self._objective.without_ratings and np.isnan(np.fmin(circuit.rating_pu, circuit.switch_rating_pu)).all():
            self._objective = self._objective.without_ratings
        self.problem = Problem(
            *(engine, switching, bounds_of(network, options.limits), circuit.demand, np.ones(1)),
            objective=self._objective,
            max_operations=options.max_operations,
            operation_kw=float(options.min_saving_kw),
            effort=options.effort,
            seed=options.seed,
            cold=options.cold,
            workers=options.workers,
            control=control,
        )
        self.before, self._placeholders = without_placeholders(self._state(network))
        self.problem.bounds, self._locks = self.before._bounds, locks

    def hardest_steps(self) -> Ints:
        """The steps at which faults are planned for, that of the highest losses first."""
        return np.zeros(1, dtype=np.int64)

    def fault_setting(self, options: FaultOptions) -> "Setting":
        """Raises `ConvergenceError` if the present state has no solution."""
        with off_the_clock:
            from tieswitch.faults.setting import Setting, in_emergency
        if self.before.losses_kw is None:
            raise ConvergenceError(
                "the power flow of the state before any fault does not converge, so none can be planned for"
            )
        problem = replace(self.problem, bounds=in_emergency(self._network, self.problem.bounds, self._options.limits))
        setting = Setting(problem, self._locks, self.profiles, self.hardest_steps(), options)
        setting.notes = (
            *self._placeholders,
            *remarks_on_faults(self.before, self._options.limits, self.profiles, len(setting.problem.weight)),
        )
        return setting

    @cached_property
    def _security(self) -> "SecurityStudy | None":
        if not self._options.checks_security:
            return None
        with off_the_clock:
            from tieswitch.study.security import SecurityStudy
        return SecurityStudy(self.fault_setting(self._options.fault_options), self.before, self._options)

    def solve(self) -> Answer:
        """The answer that the options ask for."""
        if self._security:
            self.problem.objective = self._security.objective(self.problem.objective)
        answer = self._run_method()
        if self._options.unmet == "no-worse" and not self._reached(answer.ties).within_limits:
            return self.no_worse() or answer
        return answer

    def no_worse(self) -> Answer | None:
        """The least losses with each limit that is broken now eased to its present value, if there is such a state."""
        before, strict = self.before, self.problem.bounds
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
        problem, before = self.problem, self.before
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
        contingencies = None
        if self._security:
            before, after, contingencies, more = self._security.checked(after)
            remarks = tuple(dict.fromkeys((*remarks, *more)))
        return Result(
            method=self._options.method,
            before=before,
            after=after,
            proof=answer.proof,
            warnings=(*remarks, *answer.remarks),
            interrupted=problem.control.interrupted,
            _options=self._options,
            _contingencies=contingencies,
            _problem=replace(
                problem, control=Control(), objective=self._objective
            ),  # without the caller's callback, it pickles
            _profiles=self.profiles,
            _cut_short=problem.control.stopped,
            _ties=answer.ties,
            _milestones=tuple(each._replace(clock_s=each.clock_s - self._started) for each in answer.milestones),
            _solve_seconds=clock() - self._started,
        )
