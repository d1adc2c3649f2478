"""The spanning-tree method, its series-neighbour search, and the DISTOP baseline.

From H. Ahmadi and J. R. Martí, "Minimum-Loss Network Reconfiguration: A Minimum Spanning Tree Problem". Each method
takes a problem with one set of loads, and returns the ties of a radial state. None enforces limits.
"""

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
_LEAST_GAIN = 1e-9  # as a share of the losses; less is rounding
_DECIMALS = 10  # to which currents are compared, as shares of the largest


def _weights(flow: Flow) -> Floats:
    """Current magnitudes, rounded so that equal currents tie exactly and branch order decides between them."""
    current = np.abs(flow.series[0])
    return np.asarray(np.round(current / max(current.max(initial=0), 1e-300), _DECIMALS))


def mst(problem: Problem) -> Answer:
    """Close everything, run one power flow, and keep the spanning tree of the largest currents.

    The meshed flow loses nearly the least possible, and opening a branch disturbs it in proportion to that branch's
    current. So the tree that maximises Σ |I| over its branches stays close to it (Ahmadi and Martí, section 3).
    """
    switching = problem.switching
    return Answer(switching.ties_of_tree(_weights(problem.flow(switching.ends(switching.nearest_ties[:0])))))


def distop(problem: Problem) -> Answer:
    """Open the branch of least current that leaves every bus supplied, solve again, and repeat.

    This is DISTOP as Ahmadi and Martí describe it in section 1. It takes one flow for each loop where `mst` takes one
    in all, and so each choice sees the currents that the earlier ones left. If stopped, it ends with a spanning tree.
    """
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
    """From the spanning tree, close each tie and open whichever series neighbour the outage factors price lowest.

    Series neighbours are branches joined by buses that have no third branch, so any of them breaks the same loop
    (Ahmadi and Martí, section 3.1). In the linear power flow, opening branch k turns the currents f into f + M·f_k,
    with the outage factors M of their equation 12, and the losses into Σ R·|f + M·f_k|² (equations 13 and 14). Passes
    over the ties repeat until none moves, and the result is kept only if its AC losses are below the tree's.
    """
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
                    if losses_kw is not None and losses_kw.min() < losses_kw[0] * (1 - _LEAST_GAIN):
                        ties[slot] = switching.first_point[options[losses_kw.argmin()]]
                    ends[switching.point_branch[ties[slot]]] = switching.point_ends[ties[slot]]
                problem.control.tick("searching neighbours", slot / len(ties))
            if np.array_equal(before, ties):
                break
    return Answer(min(tree, ties, key=problem.losses_kw))


def _series_neighbours(problem: Problem, in_series: Bools, branch: int) -> Iterator[int]:
    """The branches that can open on either side of this one, as far as buses are `in_series`."""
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
