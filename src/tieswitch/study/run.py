"""Posing a network's problem, running a method on it, and building the result."""

from dataclasses import replace

import numpy as np

from tieswitch.errors import ConvergenceError, InputError
from tieswitch.jit import clock, load
from tieswitch.methods.catalogue import METHODS
from tieswitch.methods.control import Control, Progress
from tieswitch.methods.problem import Answer, Problem
from tieswitch.network.columns import Ints
from tieswitch.network.limits import bounds_of
from tieswitch.network.model import Network, connected_ends, with_closed
from tieswitch.network.profiles import Profiles
from tieswitch.network.switching import Switching
from tieswitch.powerflow.circuit import Circuit
from tieswitch.study.options import Options
from tieswitch.study.remarks import remarks_on
from tieswitch.study.result import Result
from tieswitch.study.state import State


class Study:
    """One set of loads."""

    profiles: Profiles | None = None

    def __init__(self, network: Network, options: Options, locks: tuple[Ints, Ints], progress: Progress | None) -> None:
        self._started, self._network, self._options = clock(), network, options
        control, circuit = Control(options.time_limit, progress), Circuit(network)
        switching = Switching(network, circuit.graph, *locks)
        self.fewest_operations = switching.operations(switching.nearest_ties)
        if options.max_operations is not None and options.max_operations < self.fewest_operations:
            raise InputError(
                f"max_operations is {options.max_operations}, but it takes {self.fewest_operations} "
                "to make this network radial with every bus supplied"
            )
        self.problem = Problem(
            *(circuit, switching, bounds_of(network, options.limits), circuit.demand, np.ones(1)),
            max_operations=options.max_operations,
            effort=options.effort,
            seed=options.seed,
            cold=options.cold,
            control=control,
        )
        self._before = self._state(network)

    def solve(self) -> Answer:
        method = METHODS[self._options.method]
        answer: Answer = getattr(load(f"tieswitch.methods.{method.module}"), method.function)(self.problem)
        return answer

    def _state(self, network: Network) -> State:
        problem = self.problem
        try:
            flow = problem.flow(connected_ends(network))
        except ConvergenceError:
            return State(network, None, problem.circuit.graph, problem.bounds, None)
        return State(network, float(flow.losses_kw[0]), problem.circuit.graph, problem.bounds, flow)

    def result(self, answer: Answer) -> Result:
        problem, before = self.problem, self._before
        after = self._state(with_closed(self._network, problem.switching.closed(answer.ties)))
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
        return Result(
            method=self._options.method,
            before=before,
            after=after,
            proof=answer.proof,
            warnings=(*remarks_on(problem, self._options, self.profiles, before, after), *answer.remarks),
            interrupted=problem.control.interrupted,
            _options=self._options,
            _problem=replace(problem, control=Control(), _solved={}),  # without the caller's callback, it pickles
            _profiles=self.profiles,
            _ties=answer.ties,
            _solve_seconds=clock() - self._started,
        )
