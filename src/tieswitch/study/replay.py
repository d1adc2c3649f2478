"""A switching order's figures over every step of the profiles."""

from dataclasses import replace

from tieswitch.errors import ConvergenceError
from tieswitch.jit import load
from tieswitch.methods.problem import Problem
from tieswitch.network.model import connected_ends, with_closed
from tieswitch.network.profiles import Profiles
from tieswitch.study.action import Action
from tieswitch.study.state import State, state_over_time
from tieswitch.study.timeseries.history import history_of

_MOST_BUS_STEPS = 60_000_000  # some seconds


def over_all_steps(actions: list[Action], problem: Problem, profiles: Profiles, after: State) -> list[Action]:
    """Replace the figures of the compressed steps by those of all steps. Where that takes too long, the last alone."""
    circuit, network = problem.circuit, problem.circuit.network
    last = replace(actions[-1], losses_kw=after.losses_kw, within_limits=after.within_limits)
    if not problem.bounds.first_step or len(actions) * len(profiles) * len(network.buses) > _MOST_BUS_STEPS:
        return [*actions[:-1], last]
    demand = load("tieswitch.study.timeseries.demand").Demand(profiles)
    closed, replayed = network.switches.closed, []
    for action in actions[:-1]:
        closed = (closed | (network.switches.id == action.close)) & (network.switches.id != action.open)
        try:
            history = history_of(circuit, problem.bounds, connected_ends(network, closed), profiles, demand.at)
        except ConvergenceError:
            replayed.append(replace(action, losses_kw=None, within_limits=False))
        else:
            state = state_over_time(with_closed(network, closed), problem.bounds, history)
            replayed.append(replace(action, losses_kw=state.losses_kw, within_limits=state.within_limits))
    return [*replayed, last]
