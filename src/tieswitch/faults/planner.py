"""Setting up the search for restorations in one state of a network, and running it."""

import copy
import threading
from collections import defaultdict
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from tieswitch.errors import ConvergenceError
from tieswitch.faults.arrays import (
    BEST_OPERATIONS,
    BEYOND_LIMITS,
    BINDING_KIND,
    BINDING_ROW,
    BRANCH,
    CLOSING,
    LOADING,
    MOVE_COUNT,
    NO_PLAN,
    PROVED,
    SOURCE,
    VOLTAGE,
    WAY,
    Faulted,
    Layout,
    Plans,
    Work,
)
from tieswitch.faults.search_kernels import Flows, plan_outages
from tieswitch.faults.sections import Partition
from tieswitch.faults.setting import Setting
from tieswitch.faults.whole_search import WholeSearch
from tieswitch.judge.judge import Graded, Judge
from tieswitch.network.columns import Bools, Floats, Ints
from tieswitch.network.elements import End
from tieswitch.network.model import connected_ends
from tieswitch.network.topology import Forest
from tieswitch.powerflow.zone_kernels import WORK
from tieswitch.problem.excess import OVERLOAD_DRIFT, eased, total_excess
from tieswitch.threads import in_threads

_NO_MOVES = np.zeros((0, 2), dtype=np.int64)
_OUTAGES_AT_ONCE = 16
_MOST_EXTRA_OPERATIONS = 4


class Planner:
    """Plans outages of the state with these switches `closed`."""

    def __init__(self, setting: Setting, closed: Bools, *, roughly: bool = False) -> None:
        """A violation in this state may stay but not grow.

        To plan `roughly` is to open each line at one end only, and to take the first of equal plans. It never finds
        more load than can be restored, and seldom less.
        """
        self.setting, self.closed = setting, closed
        self.flow = flow = setting.problem.solve(connected_ends(setting.network, closed))
        self.bounds = eased(setting.problem.bounds, flow, 0.0)
        self.allows_drift = not setting.problem.engine.solves_zones and self._allow_drift()
        self.live: Bools = flow.v_pu[0] > 0
        self.layout, self.way_switch = self._lay_out(roughly)
        self._own = threading.local()

    def _allow_drift(self) -> bool:
        """Ease the bounds by `OVERLOAD_DRIFT`, and say whether there is such an overload."""
        by_kind, found = dict(self.bounds.by_kind), False
        for kind in by_kind.keys() & {"overload", "switch_overload"}:
            bound, own = by_kind[kind], self.setting.problem.bounds.by_kind[kind]
            drifts = (bound.limit > own.limit) & self.setting.beyond_reach[bound.check.table][bound.rows]
            by_kind[kind] = bound._replace(limit=bound.limit * (1 + OVERLOAD_DRIFT * drifts))
            found |= bool(drifts.any())
        self.bounds = self.bounds._replace(by_kind=by_kind)
        return found

    def has_drifted(self, faulted: Faulted, moves: Ints) -> bool:
        """Whether this outage's plan, which is within `bounds`, ends with a violation larger than it was."""
        if not self.allows_drift:
            return False
        problem, graph = self.setting.problem, self.forest.graph
        ends = self.setting.sections.isolated(self.flow.ends, faulted)
        for branch, way in moves.tolist():
            ends[branch] = End.BOTH if way == CLOSING else self.layout.way_ends[way]
        live = graph.forest(ends == End.BOTH).supplied & self.live
        live[faulted.buses] = False
        flow = problem.solve(ends * (live[graph.from_bus] | live[graph.to_bus]))
        return total_excess(flow, eased(problem.bounds, self.flow, problem.engine.accuracy)) > 0

    def _lay_out(self, roughly: bool) -> tuple[Layout, Ints]:
        setting, ends, closed = self.setting, self.flow.ends, self.closed
        switches, count = setting.network.switches, len(ends)
        ways = np.flatnonzero((setting.operable | setting.disconnectors) & (ends[switches.branch] == End.BOTH))
        # Which end opens matters only on a branch that draws current of its own. Of the rest, the handiest is kept.
        ways = ways[np.lexsort((~switches.remote[ways], setting.disconnectors[ways]))]
        draws = np.abs(setting.problem.circuit.grid.leg).reshape(-1, 2).max(axis=1)[switches.branch[ways]] > 0
        ways = ways[
            np.unique(4 * switches.branch[ways] + switches.end[ways] * (draws & (not roughly)), return_index=True)[1]
        ]
        closing = np.bincount(switches.branch[~closed], minlength=count)
        closing[switches.branch[~closed & ~setting.operable]] = closing[setting.across_shift] = 0
        in_use = np.zeros(2 * count, dtype=bool)
        in_use[self.forest.via[self.forest.fed]] = True
        layout = Layout(
            first_way=np.searchsorted(switches.branch[ways], np.arange(count + 1)),
            way_ends=np.uint8(End.BOTH) & ~switches.end[ways],
            way_manual=(~switches.remote[ways]).astype(np.int64),
            way_needs_dead=setting.disconnectors[ways],
            closing_operations=closing,
            closing_manual=np.bincount(switches.branch[~closed & ~switches.remote], minlength=count),
            isolated_ends=setting.sections.isolated_ends,
            feeds_upward=setting.steps_up & ~in_use,
            load=setting.load,
            generation=setting.generation,
            is_monotone=setting.is_monotone,
            may_shed=setting.options.shed_healthy,
            break_ties=not roughly,
        )
        return layout, ways

    @cached_property
    def forest(self) -> Forest:
        return self.setting.problem.circuit.graph.forest(self.flow.ends == End.BOTH)

    @cached_property
    def protection(self) -> Partition:
        """The parts between breakers. A fault trips the whole of its part, and so all that is fed through that."""
        open_halves = self.flow.ends[:, None] & np.array([End.FROM, End.TO]) == 0
        return Partition(self.forest.graph, self.setting.sections.breakers(self.forest) | open_halves.ravel())

    def _scratch(self, most_moves: int) -> tuple[Flows, Work]:
        """This thread's."""
        if not hasattr(self._own, "flows"):
            problem, loops = self.setting.problem, len(self.forest.links(self.flow.ends == End.BOTH))
            pick_up = judge = Judge(problem, self.bounds, spare_links=loops)
            state, grid = Graded(judge, self.flow.ends), judge.grid
            if not state.solved:
                raise ConvergenceError("the network is too near voltage collapse, or too meshed, to plan for faults")
            if len(self.layout.generation):
                pick_up = Judge(replace(problem, demand=problem.demand.copy()), self.bounds, spare_links=loops)
            grids = (grid, judge.rules, grid._replace(v_held=grid.v_held.copy()), pick_up.rules)
            self._own.flows, self._own.work = Flows(*grids, judge.zone, state.arrays), None
        if self._own.work is None or len(self._own.work.level) <= most_moves:
            self._own.work = Work.of(self.live, self.layout, most_moves)
        return self._own.flows, self._own.work

    def search(
        self,
        faulted: Faulted,
        outages: Ints,
        plans: Plans,
        most_operations: int,
        most_work: int,
        forced: Ints = _NO_MOVES,
    ) -> int:
        """Better these outages' plans; see `plan_outages`. Returns the work done."""
        if not self.setting.problem.engine.solves_zones:
            return sum(
                WholeSearch(self, faulted.one(each), plans, each).run(most_operations, most_work) for each in outages
            )
        flows, work = self._scratch(plans.moves.shape[1])
        before = int(flows.zone.counters[WORK])
        plan_outages(flows, self.layout, work, faulted, outages, forced, most_operations, most_work, plans)
        return int(flows.zone.counters[WORK]) - before

    def empty_plans(self, faulted: Faulted, most_operations: int) -> Plans:
        return Plans.empty(len(faulted.first_bus) - 1, self.layout.load.shape[1], max(most_operations, 0))

    def cut_off(self, faulted: Faulted, outages: Ints) -> Floats:
        """By outage, the load that loses supply with it."""
        plans = self.empty_plans(faulted, 0)
        self.search(faulted, outages, plans, -1, 0)
        return plans.isolated

    def plan(self, faulted: Faulted, outages: Ints, most_operations: int, most_work: int) -> Plans:
        """The best plan found for each of these outages. The answer does not depend on the number of threads."""
        plans = self.empty_plans(faulted, most_operations)
        count = 1 + len(outages) // _OUTAGES_AT_ONCE
        chunks = [outages[first::count].copy() for first in range(count)]  # neighbours tend to be hard together
        plan_some = partial(self.plan_some, faulted, plans, most_operations, most_work)
        for done, _ in enumerate(in_threads(plan_some, chunks, self.setting.options.workers), 1):
            self.setting.problem.control.tick("planning outages", done / len(chunks))
        return plans

    def plan_some(self, faulted: Faulted, plans: Plans, most_operations: int, most_work: int, outages: Ints) -> int:
        """Fill in these outages' plans, in this thread. Returns the work done."""
        work, counts = self.search(faulted, outages, plans, most_operations, most_work), plans.counts
        for one in outages[(counts[outages, PROVED] == 0) | (counts[outages, BEST_OPERATIONS] == NO_PLAN), None]:
            planner: Planner | None = self
            if counts[one[0], BEST_OPERATIONS] == NO_PLAN:
                counts[one, BEYOND_LIMITS], counts[one, PROVED] = True, False
                if planner := self._tolerating(faulted, one[0]):
                    work += planner.search(faulted, one, plans, most_operations, most_work)
            if planner and counts[one[0], BEST_OPERATIONS] < NO_PLAN:
                work += planner._improve(faulted, one, plans, most_operations, most_work)
            else:
                counts[one, BEST_OPERATIONS], plans.lost[one] = 0, plans.isolated[one]
        return work

    def _tolerating(self, faulted: Faulted, outage: int) -> "Planner | None":
        """A planner that also accepts the violations which isolating this outage brings, if that state has a flow."""
        problem, ends = self.setting.problem, self.setting.sections.isolated(self.flow.ends, faulted.one(outage))
        try:
            flow = problem.solve(ends)
        except ConvergenceError:
            return None
        planner, forest = copy.copy(self), self.forest.graph.forest(ends == End.BOTH)
        upward = self.layout.feeds_upward.copy()
        upward[forest.via[forest.fed]] = False
        planner.bounds, planner.layout = eased(self.bounds, flow, 0.0), self.layout._replace(feeds_upward=upward)
        planner._own = threading.local()
        return planner

    def _improve(self, faulted: Faulted, one: Ints, plans: Plans, most_operations: int, most_work: int) -> int:
        """Where the complete search ran out of work: keep the best plan's moves, or all but one, and add a few."""
        counts, work, extra = plans.counts[one[0]], 0, 1
        most_work *= self.setting.problem.engine.solves_zones  # only the compiled search takes forced moves
        while not counts[PROVED] and extra <= _MOST_EXTRA_OPERATIONS and work < most_work:
            moves, before = plans.moves[one[0], : counts[MOVE_COUNT]].copy(), plans.lost[one[0]].tolist()
            operations = np.where(moves[:, WAY] == CLOSING, self.layout.closing_operations[moves[:, BRANCH]], 1)
            for dropped in range(len(moves), -1, -1):
                kept = np.arange(len(moves)) != dropped
                if kept.any() and work < most_work and plans.lost[one[0]].tolist() == before:
                    most = min(int(operations[kept].sum()) + extra, most_operations)
                    work += self.search(faulted, one, plans, most, 1 + (most_work - work) // 4, moves[kept])
            extra = extra + 1 if np.allclose(plans.lost[one[0]], before, rtol=1e-12) else 1
        return work

    def switches_of(self, moves: Ints) -> tuple[Ints, Ints]:
        """The rows of the switches that these moves close, and of those that they open."""
        is_closing = moves[:, WAY] == CLOSING
        closing = [switch for branch in moves[is_closing, BRANCH].tolist() for switch in self._open_on[branch]]
        return np.array(closing, dtype=np.int64), self.way_switch[moves[~is_closing, WAY]]

    @cached_property
    def _open_on(self) -> dict[int, list[int]]:
        open_on = defaultdict(list)
        for switch in np.flatnonzero(~self.closed).tolist():
            open_on[int(self.setting.network.switches.branch[switch])].append(switch)
        return open_on

    def binding(self, counts: Ints) -> str | None:
        """In words, the first limit that the search for one outage ran into."""
        network, kind, row = self.setting.network, counts[BINDING_KIND], counts[BINDING_ROW]
        if kind == SOURCE:
            return f"the capacity of source {network.sources.id[network.sources.bus == row][0]}"
        if kind == LOADING:
            return f"the loading of branch {network.branches.id[row]}"
        if kind == VOLTAGE and not self.bounds.v_min_pu[row] and np.isinf(self.bounds.v_max_pu[row]):
            return f"voltage collapse near bus {network.buses.id[row]}"
        return f"the voltage at bus {network.buses.id[row]}" if kind == VOLTAGE else None
