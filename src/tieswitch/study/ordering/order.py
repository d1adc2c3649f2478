"""From the present state to the chosen one, step by step."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from tieswitch.errors import ConvergenceError
from tieswitch.methods.judge.grade_kernels import EXCESS, LOSS, SAME_EXCESS, UNSOLVED
from tieswitch.methods.judge.judge import Graded, Judge
from tieswitch.methods.loops.chains import Chains
from tieswitch.methods.loops.quadratic import freeze
from tieswitch.methods.loops.tree import Tree
from tieswitch.methods.problem import Problem
from tieswitch.methods.search.excess import excess, waived
from tieswitch.network.columns import Bools, Bytes, Ints
from tieswitch.network.elements import End
from tieswitch.network.model import connected_ends
from tieswitch.powerflow.flow import Flow
from tieswitch.powerflow.sweep_kernels import SOLVED, solve_zones
from tieswitch.study.action import Action
from tieswitch.study.ordering.pair_kernels import feeding_half
from tieswitch.study.ordering.pairs import Pairing

# Steps that each need a flow of the whole network go without figures beyond this many bus-flows in all.
_WHOLE_FLOW_WORK = 30_000_000


def switching_order(problem: Problem, ties: Ints) -> list[Action]:
    """Single operations that make the network radial and supplied, if it is not, and then close-then-open pairs."""
    switching = problem.switching
    steps = _Steps(problem, switching.closed(ties))
    if len(ties) < len(switching.nearest_ties):  # the goal has loops, so there is no radial way to it
        return list(steps.singly(steps.goal))
    start = _first_radial_state(problem, ties)
    actions = list(steps.singly(switching.closed(start)))
    if np.isin(start, ties).all():
        return actions
    chains = Chains(switching)
    start_cuts, goal_cuts = chains.cut_of_point[start], chains.cut_of_point[ties]
    tree = Tree(chains, freeze(problem, chains, None), start_cuts, 0, problem.control)
    flow = problem.flow(switching.ends(ties))
    # Limits that even the goal violates cannot be held along the way.
    holdable = waived(problem.bounds, [each > 0 for each in excess(flow, problem.bounds)])
    pairs = Pairing(Judge(problem, holdable), tree, start_cuts, goal_cuts).order()
    return actions + list(steps.in_pairs(chains.cut_point[np.array(pairs)], flow))


def _first_radial_state(problem: Problem, goal: Ints) -> Ints:
    """The nearest radial state that takes only operations which `goal` needs anyway."""
    switching = problem.switching
    closed_now, closed_later = switching.ends_now == End.BOTH, switching.ends(goal) == End.BOTH
    weight = 4.0 * closed_now + 2.0 * closed_later
    with suppress(ConvergenceError):  # of the closed branches, open those that carry least
        current = np.abs(problem.flow(switching.ends_now).series).max(axis=0)
        weight += current / (1 + current.max())
    ties = switching.ties_of_tree(weight)
    goal_point = np.full(len(weight), -1)
    goal_point[switching.point_branch[goal]] = goal
    branches = switching.point_branch[ties]
    return np.where(closed_now[branches], goal_point[branches], ties)


class _Steps:
    """Carries out operations on a copy of the switch states, and measures each."""

    def __init__(self, problem: Problem, goal: Bools) -> None:
        self._problem, self.goal = problem, goal
        self._network, self._graph = problem.circuit.network, problem.circuit.graph
        self._closed = self._network.switches.closed.copy()
        self._whole_flows = _WHOLE_FLOW_WORK // (1000 + problem.demand[:, :, 0].size)
        self._judge = Judge(problem, problem.bounds, spare_links=1)

    def _whole_flow(self) -> Flow | None:
        self._whole_flows -= 1
        if self._whole_flows >= 0:
            with suppress(ConvergenceError):
                return self._problem.flow(connected_ends(self._network, self._closed))
        return None

    def _verdict(self, flow: Flow | None) -> tuple[float | None, bool]:
        """Losses, and whether limits hold."""
        if flow is None:
            return None, False
        violated = any(each.any() for each in excess(flow, self._problem.bounds))
        return float(flow.losses_kw @ self._problem.weight), not violated

    def _half(self, switch: int) -> int:
        switches = self._network.switches
        return int(2 * switches.branch[switch] + (switches.end[switch] == End.TO))

    def _current_a(self, flow: Flow | None, switch: int) -> float | None:
        half = self._half(switch)
        return None if flow is None else float(np.abs(flow.current[:, half]).max() * flow.circuit.base_a[half])

    def _feeding(self, ends: Bytes, branch: int) -> tuple[list[int], bool]:
        """The halves that feed an open branch's two ends, and whether two different sources are behind them."""
        graph, heads, sources = self._graph, [], set()
        for bus in graph.bus_at[2 * branch : 2 * branch + 2].tolist():
            if graph.is_source[bus]:
                sources.add(bus)
            elif (head := feeding_half(self._judge.grid, ends, self._judge.zone, bus)) >= 0:
                heads.append(head)
                sources.add(graph.bus_at[head ^ 1])
        return heads, len(sources) > 1

    def singly(self, closed: Bools) -> Iterator[Action]:
        """Close switches from the sources outward, then open others."""
        switches, graph = self._network.switches, self._graph
        if np.array_equal(closed, self._closed):
            return
        rank = np.zeros(graph.bus_count, dtype=np.int64)
        order = graph.forest(connected_ends(self._network, closed) == End.BOTH).order
        rank[order] = np.arange(len(order))
        closing = np.flatnonzero(closed & ~self._closed)
        outward = np.maximum(rank[graph.from_bus], rank[graph.to_bus])[switches.branch[closing]]
        for switch in [*closing[np.argsort(outward, kind="stable")], *np.flatnonzero(self._closed & ~closed)]:
            name, parallels = switches.id[switch], False
            if closed[switch] and self._whole_flows > 0:
                parallels = self._feeding(connected_ends(self._network, self._closed), switches.branch[switch])[1]
            self._closed[switch] = closed[switch]
            flow = self._whole_flow()
            losses_kw, within_limits = self._verdict(flow)
            if closed[switch]:
                yield Action(name, None, losses_kw, self._current_a(flow, switch), parallels, within_limits)
            else:
                yield Action(None, name, losses_kw, None, False, within_limits)

    def in_pairs(self, pairs: Ints, goal: Flow) -> Iterator[Action]:
        """Carry out pairs of open points, solving only the zones concerned."""
        problem, switches, switching = self._problem, self._network.switches, self._problem.switching
        state = Graded(self._judge, connected_ends(self._network, self._closed))
        # Graded states leave out what happens at and between sources, which is the same in all of them.
        fixed_kw = float(goal.losses_kw @ problem.weight) - Graded(self._judge, goal.ends).losses_kw
        under, over, by_branch, *_ = excess(goal, problem.bounds)
        by_bus = under + over
        sources_hold = not (by_bus[self._graph.sources].any() or by_branch[problem.circuit.between_sources].any())
        trusted = Graded(self._judge, goal.ends).solved
        total = np.array([state.losses_kw + fixed_kw, state.excess])
        open_on: dict[int, list[int]] = {}
        for switch in np.flatnonzero(~self._closed & self.goal).tolist():
            open_on.setdefault(int(switches.branch[switch]), []).append(switch)
        self._v, self._series = np.zeros_like(goal.v), np.zeros_like(goal.series)

        def change(branches: list[int], ends: list[int]) -> tuple[float | None, bool]:
            total[:] += state.apply(np.array(branches), np.array(ends, dtype=np.uint8))
            if trusted and (total[EXCESS] < UNSOLVED - 1 or state.solved):
                return float(total[LOSS]), bool(sources_hold and total[EXCESS] < 5 * SAME_EXCESS)
            return self._verdict(self._whole_flow())

        for closing, opening in pairs.tolist():
            branch, opened = int(switching.point_branch[closing]), int(switching.point_switch[opening])
            waiting = open_on[branch]
            while len(waiting) > 1:
                first = waiting.pop(0)
                self._closed[first] = True
                ends = End.BOTH & ~int(np.bitwise_or.reduce(switches.end[waiting]))
                losses_kw, within_limits = change([branch], [ends])
                yield Action(switches.id[first], None, losses_kw, None, False, within_limits)
            self._closed[waiting[0]] = True
            current_a, parallels = self._while_closed(state.arrays.ends, waiting[0])
            self._closed[opened] = False
            losses_kw, within_limits = change(
                [branch, switches.branch[opened]], [End.BOTH, switching.point_ends[opening]]
            )
            yield Action(switches.id[waiting[0]], switches.id[opened], losses_kw, current_a, parallels, within_limits)

    def _while_closed(self, ends: Bytes, switch: int) -> tuple[float | None, bool]:
        """The current through a switch while the loop that it makes is closed, and whether that joins two sources."""
        grid, zone, half = self._judge.grid, self._judge.zone, self._half(switch)
        branch, bus = half >> 1, grid.bus_at[half]
        heads, parallels = self._feeding(ends, branch)
        status = None
        if heads:
            self._v[0, grid.bus_at[heads[0]]], was, ends[branch] = 0, ends[branch], End.BOTH
            status = solve_zones(
                grid, ends, zone, np.array(heads[:1]), self._problem.demand, False, self._v, self._series
            )
            ends[branch] = was
        if status != SOLVED:
            return self._current_a(self._whole_flow(), switch), parallels
        v = grid.v_source[bus] or self._v[:, bus]
        tap, sign = (1.0, -1) if half & 1 else (grid.tap[branch], 1)
        current = (sign * self._series[:, branch] + grid.leg[half] * v / tap) / tap
        return float(np.abs(current).max() * self._problem.circuit.base_a[half]), parallels
