"""Gathering states, and choosing one for each period."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tieswitch.methods.search.params import EFFORTS, RepairParams
from tieswitch.methods.search.search import search
from tieswitch.methods.search.workspace import Workspace
from tieswitch.network.columns import Floats, Ints
from tieswitch.problem.problem import Problem
from tieswitch.schedules.path_kernels import least_costs, trace_back
from tieswitch.schedules.table import Table


class ScheduleParams:
    """Raising any of these takes longer and finds the best schedule more often."""

    work = 250_000_000
    """Bus-steps for weighing states at normal effort: some five seconds."""
    work_per_state = 40_000
    """What Python adds to each."""
    least_states = 30
    searched_periods, rows_per_search = 24, 10
    """Periods that get a search of their own at first, and as many again where limits are not met."""
    kept, added = 300, 700
    """The states that a round keeps from the last, and the new ones that it takes in."""
    cells = 6_000_000
    """Periods times states in one round, for the sake of memory."""
    nearest_cuts, cheapest_cuts = 6, 2
    """For each tie, a state's neighbours are the exchanges that move least load, and those that lose least."""
    work_per_collapse = 5_000_000
    """What it takes to learn that a period's flow has no solution."""
    patience = 3
    """Rounds without a gain."""


class Choice(NamedTuple):
    states: list[Ints]
    """The ties for each period."""
    single: Ints
    """The best ties to keep throughout."""


_Key = bytes


class Chooser:
    """Dynamic programming finds the best sequence of the states in a pool. The rest is choosing the pool.

    It starts from the best states of single periods. A forward and a backward pass then give, for each state, the cost
    of the best schedule that uses it. The neighbours of the most promising states join the pool, and the least
    promising leave, until that brings no more.
    """

    def __init__(
        self, problem: Problem, table: Table, price: float, operation_cost: float, most_per_change: int | None
    ) -> None:
        self._problem, self._table, self._price, self._operation_cost = problem, table, price, operation_cost
        self._most_per_change = np.inf if most_per_change is None else most_per_change
        self._figures: dict[_Key, tuple[Floats, Floats]] = {}
        self._pool: list[_Key] = []
        self._searched: set[int] = set()
        self._tree = (
            Workspace.of(problem, EFFORTS[problem.effort]).tree if len(problem.switching.nearest_ties) else None
        )

    def choose(self, known: list[Ints], work: int) -> Choice:
        """The best sequence found, from `known` states and those of earlier calls."""
        params, control, periods = ScheduleParams, self._problem.control, len(self._table.starts)
        self._figures.clear()  # the table may check other steps by now
        self._pool = list(dict.fromkeys([*map(_key, known), *self._pool]))
        always, expanded = [_key(each) for each in known], set[_Key]()
        cost_of_state = params.work_per_state + self._table.bus_steps * self._problem.engine.flows_per_call
        most_states = len(self._pool) + max(work // cost_of_state, params.least_states)
        room = max(params.cells // periods, 2 * params.least_states)
        # An outside engine fails as fast as it solves. Ours tries Newton's method first.
        collapses_left, is_collapse_dear = 1 + work // params.work_per_collapse, self._problem.engine.solves_zones
        path, fruitless = self._rank(), 0
        with control.stoppable():
            wanted = np.linspace(0, periods - 1, params.searched_periods).round().astype(int)
            while self._tree and fruitless < params.patience and len(self._figures) < most_states:
                violating = [period for period, key in enumerate(path) if self._figures[key][1][period] > 0]
                new = [*self._by_search([*wanted, *violating[:: 1 + len(violating) // 4]])]
                searched = len(new)
                most_new = min(params.added, room // 2, most_states - len(self._figures))
                for key in dict.fromkeys([*path, self._best_single, *self._pool]):
                    if len(new) < most_new and key not in expanded:
                        expanded.add(key)
                        new += self._neighbours(key)
                kept = [*always, self._best_single, *path, *self._pool[: min(params.kept, room // 2)]]
                self._pool = list(dict.fromkeys([*kept, *new[:searched]]))
                for key in dict.fromkeys(new[searched : len(wanted) + most_new]):
                    if key not in self._figures and collapses_left > 0:
                        self._figures[key] = self._table.of(_ties(key))
                        collapses_left -= int(np.isinf(self._figures[key][1]).sum()) * is_collapse_dear
                    self._pool += [key] * (key in self._figures)
                self._pool = list(dict.fromkeys(self._pool))
                control.tick("choosing states", len(self._figures) / most_states)
                before, path = path, self._rank()
                fruitless = fruitless + 1 if path == before else 0
        return Choice([_ties(key) for key in path], _ties(self._best_single))

    def _by_search(self, periods: list[int]) -> Iterator[_Key]:
        for period in dict.fromkeys(periods):
            if period not in self._searched and len(self._searched) < 2 * ScheduleParams.searched_periods:
                self._searched.add(period)
                problem = self._table.problem_of(period, ScheduleParams.rows_per_search)
                with problem.control.quietly("searching periods", len(self._searched) / len(periods)):
                    yield _key(search(replace(problem, operation_kw=0.0, effort="quick")).ties)
                problem.control.tick()

    def _neighbours(self, key: _Key) -> Iterator[_Key]:
        tree, ties = self._tree, _ties(key)
        assert tree is not None
        tree.max_operations = None
        tree.set(tree.chains.cut_of_point[ties])
        for slot in range(len(ties)):
            cuts = tree.exchanges(slot)[0]
            moved = np.linalg.norm(
                tree.arrays.cut_current[cuts] - tree.arrays.current[tree.chains.cut_chain[cuts]], axis=1
            )
            nearest = cuts[np.argsort(moved, kind="stable")[: ScheduleParams.nearest_cuts]]
            for cut in dict.fromkeys([*nearest, *cuts[: ScheduleParams.cheapest_cuts]]):
                yield _key(np.where(tree.slots == slot, tree.chains.cut_point[cut], ties))

    def _costs(self, keys: list[_Key]) -> tuple[Floats, Floats, float]:
        """By period and state, the cost of losses; by state, the open switches, the present state's last; and the price
        of what is forbidden."""
        for key in keys:
            if key not in self._figures:
                self._figures[key] = self._table.of(_ties(key))
        energy_mwh, excess = (np.array(each).T for each in zip(*map(self._figures.get, keys), strict=True))
        switching = self._problem.switching
        opened = ~np.array([*(switching.closed(_ties(key)) for key in keys), switching.network.switches.closed])
        cost = self._price * energy_mwh
        forbidden = (
            10 * (np.abs(cost).max(axis=1).sum() + 2 * self._operation_cost * len(cost) * opened.sum(axis=1).max())
            + 1e-9
        )
        # Where no state meets the limits, all that come nearly as close as the closest are allowed.
        least = excess.min(axis=1, keepdims=True)
        faults = (excess > least + RepairParams.tolerance * (least > 0)) + np.isinf(excess) * 2.0
        return cost + forbidden * faults, opened[:, opened.any(axis=0) & ~opened.all(axis=0)].astype(float), forbidden

    def _rank(self) -> list[_Key]:
        """Sort the pool by the cost of the best schedule through each state, and return the best schedule."""
        cost, opened, forbidden = self._costs(self._pool)
        cost, counts = np.ascontiguousarray(cost), opened.sum(axis=1)
        operations = counts[:, None] + counts - 2 * opened @ opened.T
        too_many = operations > self._most_per_change
        # Even a free operation is not made for nothing.
        change = operations * (self._operation_cost + 1e-13 * forbidden) + 4 * len(cost) * forbidden * too_many
        first, change = change[-1, :-1], np.ascontiguousarray(change[:-1, :-1])
        forward, backward = np.empty((2, *cost.shape))
        forward[0], backward[0] = first + cost[0], cost[-1]
        least_costs(cost, change, not too_many.any(), forward)
        least_costs(cost[::-1].copy(), change, not too_many.any(), backward)
        path = np.full(len(cost), forward[-1].argmin())
        trace_back(forward, change, path)
        self._best_single: _Key = self._pool[int((first + cost.sum(axis=0)).argmin())]
        keys = [self._pool[state] for state in path]
        through = (forward + backward[::-1] - cost).min(axis=0)
        self._pool = [self._pool[state] for state in np.argsort(through, kind="stable")]
        return keys


def _key(ties: Ints) -> _Key:
    return np.sort(ties).astype(np.int64).tobytes()


def _ties(key: _Key) -> Ints:
    return np.frombuffer(key, dtype=np.int64).copy()
