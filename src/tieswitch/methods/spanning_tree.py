"""The paper's spanning-tree method, its series-neighbour search, and the DISTOP baseline."""

from collections.abc import Iterator

import numpy as np

from tieswitch.network.columns import Bools, Complexes, Floats, Ints
from tieswitch.network.elements import End
from tieswitch.powerflow.flow import Flow
from tieswitch.powerflow.linear import LinearModel
from tieswitch.problem.problem import Answer, Problem

# Pricing a neighbour takes a pass over its feeders, so a very long run of sections is searched in stretches.
_NEIGHBOURS_EACH_WAY = 50
_MOST_PASSES = 20


def _weights(flow: Flow) -> Floats:
    """Current magnitudes, rounded so that equal currents tie exactly and branch order decides between them."""
    current = np.abs(flow.series[0])
    return np.asarray(np.round(current / max(current.max(initial=0), 1e-300), 10))


def mst(problem: Problem) -> Answer:
    """Close everything, run one power flow, and keep the spanning tree of the largest currents."""
    switching = problem.switching
    return Answer(switching.ties_of_tree(_weights(problem.flow(switching.ends(switching.nearest_ties[:0])))))


def distop(problem: Problem) -> Answer:
    """Open the branch of least current that leaves every bus supplied, solve again, and repeat."""
    switching = problem.switching
    opened, answer = switching.nearest_ties[:0], mst(problem).ties
    with problem.control.stoppable():
        while len(opened) < len(answer):
            weight = _weights(problem.flow(switching.ends(opened)))
            weight[switching.point_branch[opened]] = -1
            # The weakest branch that is no bridge is the weakest that the heaviest spanning tree leaves out.
            answer = switching.ties_of_tree(weight)
            left = np.setdiff1d(answer, opened)[::-1]
            opened = np.append(opened, left[weight[switching.point_branch[left]].argmin()])
            problem.control.tick("opening loops", len(opened) / len(answer))
    return Answer(answer)


def mst_ls(problem: Problem) -> Answer:
    """From the spanning tree, close each tie and open whichever series neighbour the outage factors price lowest."""
    switching, graph = problem.switching, problem.circuit.graph
    tree = mst(problem).ties
    ties, ends = tree.copy(), switching.ends(tree)
    model = LinearModel(problem.circuit, _with_held_generators(problem, tree))
    in_series = np.bincount(graph.bus_at[np.repeat(switching.usable, 2)], minlength=graph.bus_count) == 2
    in_series &= ~graph.is_source
    with problem.control.stoppable():
        for _ in range(_MOST_PASSES):
            before = ties.copy()
            for slot, tie in enumerate(before):
                branch = int(switching.point_branch[tie])
                options = np.array([branch, *_series_neighbours(problem, in_series, branch)])
                if len(options) > 1:
                    ends[branch] = End.BOTH
                    losses_kw = model.losses_after_outage_kw(ends, options)
                    if losses_kw is not None and losses_kw.min() < losses_kw[0] * (1 - 1e-9):
                        ties[slot] = switching.first_point[options[losses_kw.argmin()]]
                    ends[switching.point_branch[ties[slot]]] = switching.point_ends[ties[slot]]
                problem.control.tick("searching neighbours", slot / len(ties))
            if np.array_equal(before, ties):
                break
    return Answer(min(tree, ties, key=problem.losses_kw))


def _series_neighbours(problem: Problem, in_series: Bools, branch: int) -> Iterator[int]:
    graph, switching = problem.circuit.graph, problem.switching
    for half in (2 * branch, 2 * branch + 1):
        for _ in range(_NEIGHBOURS_EACH_WAY):
            bus = graph.bus_at[half]
            if not in_series[bus]:
                break
            here = graph.halves[graph.first[bus] : graph.first[bus + 1]].tolist()
            half = next(other for other in here if other != half and switching.usable[other >> 1]) ^ 1
            if switching.openable[half >> 1]:
                yield half >> 1


def _with_held_generators(problem: Problem, ties: Ints) -> Complexes:
    """The demand, with the reactive power that voltage-holding generators give in this state. For pricing only."""
    grid = problem.circuit.grid
    demand: Complexes = problem.demand[0].copy()
    held = np.flatnonzero(grid.v_held)
    if len(held) and (flow := problem.flow_if_any(ties)):
        leaving = np.zeros(len(demand), dtype=complex)
        np.add.at(leaving, grid.bus_at, flow.current[0])
        v = flow.v[0, held]
        demand[held] = 0
        demand[held, 0] = -v * (leaving[held] + grid.y_shunt[held] * v).conj()
    return demand
