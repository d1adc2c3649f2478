"""The search of `search_kernels` for an engine that solves only whole networks, and dearly.

It branches in the same way, but on every live switch, and decides from the topology alone which states are worth a
flow.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from tieswitch.errors import ConvergenceError
from tieswitch.faults.arrays import (
    BEST_MANUAL,
    BEST_OPERATIONS,
    BINDING_KIND,
    BINDING_ROW,
    CLOSING,
    LOADING,
    MOVE_COUNT,
    NO_PLAN,
    NOTHING,
    PROVED,
    SOURCE,
    VOLTAGE,
    Faulted,
    Plans,
)
from tieswitch.judge.judge import VISITS_PER_BUS
from tieswitch.network.columns import Bools, Floats
from tieswitch.network.elements import End
from tieswitch.network.topology import Forest
from tieswitch.powerflow.flow import Flow
from tieswitch.problem.excess import excess

if TYPE_CHECKING:
    from tieswitch.faults.planner import Planner

_WORK_PER_STATE = 10_000
"""In bus visits, besides its walks and flows, so that an allowance lasts about as long in either search."""
_LEAST_FLOWS = 40
_Move = tuple[int, int]


class _OutOfWorkError(Exception):
    pass


class WholeSearch:
    """Fills in one outage's row of `plans`."""

    def __init__(self, planner: "Planner", faulted: Faulted, plans: Plans, outage: int) -> None:
        self._planner, self._layout, self._plans, self._outage = planner, planner.layout, plans, outage
        problem = planner.setting.problem
        self._known, self._work = dict[bytes, float | None](), 0
        self._graph, self._counts = problem.circuit.graph, plans.counts[outage]
        self._ends = planner.setting.sections.isolated(planner.flow.ends, faulted)
        self._barred = ~planner.live
        self._barred[faulted.buses] = True
        self._frozen = self._barred[self._graph.from_bus] | self._barred[self._graph.to_bus]
        self._frozen[faulted.branches] = True
        self._load = self._layout.load * planner.live[:, None]
        self._healthy = self._forest(self._ends == End.BOTH).supplied & ~self._barred
        self._cases = list({id(each): each for each in (problem, planner.setting.pick_up(~self._healthy))}.values())
        self._flow_work = problem.engine.flows_per_call * VISITS_PER_BUS * problem.demand[:, :, 0].size
        plans.faulted[outage], plans.isolated[outage] = self._load[faulted.buses].sum(axis=0), self._lost(self._healthy)
        plans.floor[outage] = self._lost(self._reachable())

    def run(self, most_operations: int, most_work: int) -> int:
        """Returns the work done."""
        plans, outage = self._plans, self._outage
        self._until = max(most_work, _LEAST_FLOWS * (self._flow_work + _WORK_PER_STATE))
        if self._counts[BEST_OPERATIONS] == NO_PLAN:
            plans.lost[outage, 0] = np.inf
        with suppress(_OutOfWorkError):
            for most in range(most_operations + 1):
                self._cut_short = False
                self._explore([], most)
                plans.lost_kw_within[outage, most] = plans.lost[outage, :-1].sum()
                is_complete = (
                    _key(plans.lost[outage]) == _key(plans.floor[outage]) and self._counts[BEST_OPERATIONS] <= most
                )
                self._counts[PROVED] = is_complete or not self._cut_short or most == most_operations
                if self._counts[PROVED]:
                    break
        return self._work

    def _forest(self, closed: Bools) -> Forest:
        self._work += _WORK_PER_STATE + self._graph.bus_count
        return self._graph.forest(closed)

    def _lost(self, live: Bools) -> Floats:
        return np.asarray(~live @ self._load)

    @property
    def _ties(self) -> Bools:
        return np.asarray((self._layout.closing_operations > 0) & ~self._frozen)

    def _reachable(self) -> Bools:
        usable = (self._ends == End.BOTH) | self._ties
        while True:
            forest = self._forest(usable)
            via = forest.via[forest.fed]
            if not len(upward := via[self._layout.feeds_upward[via]]):
                return forest.supplied & ~self._barred
            usable[upward >> 1] = False

    def _losses_kw(self, forest: Forest, live: Bools) -> float | None:
        """None unless the state is within the limits."""
        ends = self._ends * (live[self._graph.from_bus] | live[self._graph.to_bus])
        if (key := ends.tobytes()) not in self._known:
            self._known[key] = None
            self._work += self._flow_work * len(self._cases)
            with suppress(ConvergenceError):
                if not self._layout.feeds_upward[forest.via[forest.fed]].any():
                    flows = [problem.solve(ends) for problem in self._cases]
                    if not any(map(self._violates, flows)):
                        self._known[key] = float(flows[0].losses_kw.mean())
        return self._known[key]

    def _violates(self, flow: Flow) -> bool:
        bounds = self._planner.bounds
        for bound, over in zip(bounds.by_kind.values(), excess(flow, bounds), strict=True):
            if over.any():
                if self._counts[BINDING_KIND] == NOTHING:
                    network, table, row = self._planner.setting.network, bound.check.table, bound.rows[over.argmax()]
                    row = network.switches.branch[row] if table == "switches" else row
                    self._counts[BINDING_KIND] = {"buses": VOLTAGE, "sources": SOURCE}.get(table, LOADING)
                    self._counts[BINDING_ROW] = network.sources.bus[row] if table == "sources" else row
                return True
        return False

    def _may_beat(self, lost: Floats, operations: int) -> bool:
        best = _key(self._plans.lost[self._outage]), self._counts[BEST_OPERATIONS] + self._layout.break_ties
        return (_key(lost), operations) < best

    def _explore(self, moves: list[_Move], most: int) -> None:
        if self._work > self._until:
            raise _OutOfWorkError
        self._planner.setting.problem.control.tick()
        layout, forest = self._layout, self._forest(self._ends == End.BOTH)
        operations = sum(layout.closing_operations[branch] if way == CLOSING else 1 for branch, way in moves)
        live, left = forest.supplied & ~self._barred, most - operations
        is_candidate = (layout.may_shed or live[self._healthy].all()) and self._may_beat(self._lost(live), most)
        # With one operation left, no opening could make a candidate of a state that is none, so it needs no flow.
        losses_kw = self._losses_kw(forest, live) if is_candidate or left > 1 else np.nan
        if is_candidate and losses_kw is not None:
            self._record(moves, operations, self._lost(live), losses_kw)
        self._cut_short |= left == 0 or (left == 1 and not is_candidate)
        if left == 0:
            return
        reachable = self._reachable()
        if not ((layout.may_shed or reachable[self._healthy].all()) and self._may_beat(self._lost(reachable), most)):
            return
        tried = [
            *self._closings(live, left),
            *(self._openings(forest, live, reachable, left) if losses_kw is None else ()),
        ]
        for branch, way in tried:
            was, self._frozen[branch] = self._ends[branch], True
            self._ends[branch] = End.BOTH if way == CLOSING else layout.way_ends[way]
            self._explore([*moves, (branch, way)], most)
            self._ends[branch] = was
        self._frozen[[branch for branch, _ in tried]] = False

    def _closings(self, live: Bools, left: int) -> Iterator[_Move]:
        for branch in np.flatnonzero(self._ties & (live[self._graph.from_bus] != live[self._graph.to_bus])).tolist():
            self._cut_short |= self._layout.closing_operations[branch] > left
            if self._layout.closing_operations[branch] <= left:
                yield branch, CLOSING

    def _openings(self, forest: Forest, live: Bools, reachable: Bools, left: int) -> Iterator[_Move]:
        """Those that could lead to a better plan, the ones that cut off least first."""
        layout, graph = self._layout, self._graph
        tie_ends = np.bincount(graph.bus_at[np.repeat(self._ties, 2)], minlength=graph.bus_count)
        below = forest.subtree_sums(np.column_stack([self._load, self._healthy, tie_ends]))
        buses = forest.fed[(np.diff(layout.first_way) > 0)[forest.via[forest.fed] >> 1]]
        anyway = self._lost(live if left == 1 else reachable)
        for bus in buses[np.argsort(below[buses, :-3].sum(axis=1), kind="stable")].tolist():
            branch, (*load, healthy, ties) = forest.via[bus] >> 1, below[bus]
            is_for_good = left == 1 or not ties
            if is_for_good and ((healthy and not layout.may_shed) or not self._may_beat(anyway + load, 0)):
                self._cut_short |= left == 1
            elif not self._frozen[branch]:
                ways = range(layout.first_way[branch], layout.first_way[branch + 1])
                yield from ((branch, way) for way in ways if not (layout.way_needs_dead[way] and self._healthy[bus]))

    def _record(self, moves: list[_Move], operations: int, lost: Floats, losses_kw: float) -> None:
        layout, plans, outage, counts = self._layout, self._plans, self._outage, self._counts
        manual = sum(
            layout.closing_manual[branch] if way == CLOSING else layout.way_manual[way] for branch, way in moves
        )
        best = _key(plans.lost[outage]), counts[BEST_OPERATIONS], counts[BEST_MANUAL], plans.added_kw[outage]
        if (_key(lost), operations, manual, losses_kw) < best:
            plans.lost[outage], plans.added_kw[outage] = lost, losses_kw
            counts[[BEST_OPERATIONS, BEST_MANUAL, MOVE_COUNT]] = operations, manual, len(moves)
            plans.moves[outage, : len(moves)] = np.reshape(moves, (-1, 2))


def _key(load: Floats) -> list[float]:
    return list(load[:-1].round(5).tolist())
