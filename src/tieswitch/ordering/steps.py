"""The operations that lead from the present state to the chosen one, in order."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tieswitch.errors import ConvergenceError
from tieswitch.network.columns import Bools, Ints
from tieswitch.network.elements import End
from tieswitch.network.model import connected_ends
from tieswitch.network.switching import Switching
from tieswitch.ordering.busbar import common_busbar
from tieswitch.ordering.pairs import Pairing
from tieswitch.problem.excess import excess, waived
from tieswitch.problem.problem import Problem
from tieswitch.quadratic.chains import Chains
from tieswitch.quadratic.model import freeze
from tieswitch.quadratic.tree import Tree


class Step(NamedTuple):
    """One or two operations. Switches are rows."""

    close: int | None
    open: int | None
    half: int
    """Where the closing switch is, or else the opening one."""
    ends: dict[int, int]
    """The connected ends afterwards, of the closing switch's branch and then the opening one's."""

    @property
    def is_pair(self) -> bool:
        return self.close is not None and self.open is not None


class Route:
    """Single operations that make the network radial and supplied, if it is not, and then close-and-open pairs."""

    def __init__(self, problem: Problem, ties: Ints) -> None:
        switching = self._switching = problem.switching
        self._goal, self._pairing = switching.closed(ties), None
        self._radial = self._goal  # a goal with loops has no radial way to it
        if len(ties) < len(switching.nearest_ties):
            return
        start = _first_radial_state(problem, ties)
        self._radial = switching.closed(start)
        if not np.isin(start, ties).all():
            chains = self._chains = Chains(switching)
            start_cuts, goal_cuts = chains.cut_of_point[start], chains.cut_of_point[ties]
            tree = Tree(chains, freeze(problem, chains, None), start_cuts, 0, problem.control)
            # Limits that even the goal violates cannot be held along the way.
            flow, connected = problem.flow(switching.ends(ties)), np.ones(switching.graph.branch_count, dtype=bool)
            problem = replace(
                problem, bounds=waived(problem.bounds, (each > 0 for each in excess(flow, problem.bounds)))
            )
            if busbar := common_busbar(problem):  # near enough to choose by; each step is checked afterwards
                problem, connected = busbar.pinned(problem, float(flow.v_pu[0, busbar.bus])), busbar.below
            self._pairing = Pairing(problem, connected, tree, start_cuts, goal_cuts)

    def steps(self, *, mind_loops: bool) -> list[Step]:
        """With `mind_loops`, which takes longer, pairs are also chosen to keep within limits while closed."""
        switching, points = self._switching, np.zeros((0, 2), dtype=np.int64)
        if self._pairing:
            points = self._chains.cut_point[np.array(self._pairing.order(mind_loops=mind_loops))]
        operations = [*_singly(switching, self._radial), *_in_pairs(switching, points, self._radial, self._goal)]
        return list(_with_ends(switching, operations))


Operations = tuple[int | None, int | None]
"""The switch to close and the switch to open."""


def _first_radial_state(problem: Problem, goal: Ints) -> Ints:
    """The nearest radial state that takes only operations which `goal` needs anyway."""
    switching = problem.switching
    closed_now, closed_later = switching.ends_now == End.BOTH, switching.ends(goal) == End.BOTH
    weight = 4.0 * closed_now + 2.0 * closed_later
    if switching.has_phases:
        weight = 4 * weight + switching.phase_counts
    with suppress(ConvergenceError):  # of the closed branches, open those that carry least
        current = np.abs(problem.flow(switching.ends_now).series).max(axis=0)
        weight += current / (1 + current.max())
    ties = switching.ties_of_tree(weight)
    goal_point = np.full(len(weight), -1)
    goal_point[switching.point_branch[goal]] = goal
    branches = switching.point_branch[ties]
    return np.where(closed_now[branches], goal_point[branches], ties)


def _singly(switching: Switching, closed: Bools) -> Iterator[Operations]:
    """Close switches from the sources outward, then open others."""
    network, graph = switching.network, switching.graph
    closing = np.flatnonzero(closed & ~network.switches.closed)
    if len(closing):
        rank = np.zeros(graph.bus_count, dtype=np.int64)
        order = graph.forest(connected_ends(network, closed) == End.BOTH).order
        rank[order] = np.arange(len(order))
        outward = np.maximum(rank[graph.from_bus], rank[graph.to_bus])[network.switches.branch[closing]]
        yield from ((switch, None) for switch in closing[np.argsort(outward, kind="stable")].tolist())
    yield from ((None, switch) for switch in np.flatnonzero(network.switches.closed & ~closed).tolist())


def _in_pairs(switching: Switching, points: Ints, closed: Bools, goal: Bools) -> Iterator[Operations]:
    """From pairs of open points. Where a tie has several open switches, all but the last close singly."""
    open_on = defaultdict(list)
    for switch in np.flatnonzero(~closed & goal).tolist():
        open_on[int(switching.network.switches.branch[switch])].append(switch)
    for closing, opening in points.tolist():
        *first, last = open_on[int(switching.point_branch[closing])]
        yield from ((switch, None) for switch in first)
        yield last, int(switching.point_switch[opening])


def _with_ends(switching: Switching, operations: list[Operations]) -> Iterator[Step]:
    switches, open_on = switching.network.switches, defaultdict[int, dict[int, int]](dict)
    for switch in np.flatnonzero(~switches.closed).tolist():
        open_on[int(switches.branch[switch])][switch] = int(switches.end[switch])
    for closing, opening in operations:
        operated, ends = [each for each in (closing, opening) if each is not None], {}
        for switch in operated:
            branch = int(switches.branch[switch])
            if switch == closing:
                del open_on[branch][switch]
            else:
                open_on[branch][switch] = int(switches.end[switch])
            ends[branch] = End.BOTH.value
            for end in open_on[branch].values():
                ends[branch] &= ~end
        half = 2 * int(switches.branch[operated[0]]) + int(switches.end[operated[0]] == End.TO.value)
        yield Step(closing, opening, half, ends)
