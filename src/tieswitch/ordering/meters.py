"""Three ways to read the losses, loadings and violations of the states along a switching order."""

import math
from collections.abc import Hashable
from typing import NamedTuple, Protocol

import numpy as np

from tieswitch.clock import off_the_clock
from tieswitch.errors import ConvergenceError
from tieswitch.judge.grade_kernels import BRANCHES, EXCESS, HIGHEST, LOSS, LOWEST, SAME_EXCESS, UNSOLVED
from tieswitch.judge.judge import Graded, Judge
from tieswitch.network.bounds import TOLERANCE_PU
from tieswitch.network.columns import Bytes, Floats, Ints
from tieswitch.network.profiles import Profiles
from tieswitch.problem.excess import excess
from tieswitch.problem.problem import Problem

# States that each need a flow of the whole network go without figures beyond this many bus-flows in all.
_WHOLE_FLOW_WORK = 60_000_000


class Reading(NamedTuple):
    """One state over the steps of a problem. A figure is NaN where there is none."""

    losses_kw: float
    """Weighted by the steps' shares of the time. NaN if a step has no solution."""
    within_limits: bool
    loading_percent: float
    """The highest of any branch or switch."""
    current_a: float
    """The highest at the half that was asked for."""
    excess: dict[Hashable, float]
    """By limit, how far it is passed at worst. Covers at least the feeders that changed. Keys are the meter's own."""
    taken: bool = True
    """False if the flow was left out to save time."""


Beyond = dict[str, tuple[Ints, Floats]]
"""By kind of limit, some elements and how far each passes it."""
NO_SOLUTION = Reading(math.nan, False, math.nan, math.nan, {})
NOT_TAKEN = NO_SOLUTION._replace(taken=False)


class Meter(Protocol):
    def read(self, ends: Bytes, changed: Ints, half: int) -> Reading:
        """The state with these connected `ends`, which differ from the last at the `changed` branches alone, and the
        current at one `half`."""


class HistoryMeter:
    """Solves the whole network at every step of the profiles."""

    def __init__(self, problem: Problem, profiles: Profiles) -> None:
        with off_the_clock:
            from tieswitch.timeseries.historian import Historian
        self._problem, self._historian = problem, Historian(problem.engine, problem.bounds, profiles, problem.workers)

    def read(self, ends: Bytes, changed: Ints, half: int) -> Reading:
        try:
            steps, worst, _, current_pu, _ = self._historian.history(ends.copy())
        except ConvergenceError:
            return NO_SOLUTION
        over = _by_limit(
            {kind: bound.beyond(worst[kind].value) for kind, bound in self._problem.bounds.in_force.items()}
        )
        losses_kw, current_a = (
            np.average(steps.losses_kw, weights=steps.hours),
            current_pu.value[half] * self._problem.circuit.base_a[half],
        )
        return Reading(float(losses_kw), not over, float(steps.max_loading_percent.max()), float(current_a), over)


def exceeded(beyond: Beyond) -> dict[Hashable, float]:
    """The limits that are passed, for `Reading.excess`."""
    return {
        (kind, element): over
        for kind, (elements, by) in beyond.items()
        for element, over in zip(*(each[by > TOLERANCE_PU].tolist() for each in (elements, by)), strict=True)
    }


def _by_limit(beyond: dict[str, Floats]) -> dict[Hashable, float]:
    return exceeded({kind: (np.arange(len(by)), by) for kind, by in beyond.items()})


class WholeMeter:
    """Solves the whole network for each reading, so any state will do."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._flows_left = _WHOLE_FLOW_WORK // (1000 + problem.demand[:, :, 0].size)

    def read(self, ends: Bytes, changed: Ints, half: int) -> Reading:
        problem, limited = self._problem, self._problem.real_steps
        self._flows_left -= 1
        if self._flows_left < 0:
            return NOT_TAKEN
        try:
            flow = problem.flow(ends.copy())
        except ConvergenceError:
            return NO_SOLUTION
        in_force = problem.bounds.in_force.items()
        over = _by_limit(
            {kind: each.beyond(getattr(flow, each.check.quantity)[limited]).max(axis=0) for kind, each in in_force}
        )
        current_a = np.abs(flow.current[limited, half]).max() * problem.circuit.base_a[half]
        loading = flow.highest_loading_percent[limited].max()
        return Reading(float(flow.losses_kw @ problem.weight), not over, float(loading), float(current_a), over)


class ZoneMeter:
    """Follows a state through changes that cut no bus off, and solves only the zones that each one touches."""

    def __init__(self, problem: Problem, ends: Bytes) -> None:
        """Raises `ConvergenceError` if the state that it starts from has no solution."""
        circuit, flow = problem.circuit, problem.flow(ends.copy())
        self._circuit, self._judge = circuit, Judge(problem, problem.bounds, spare_links=1, record=True)
        self._state = Graded(self._judge, ends)
        if not self._state.solved:
            raise ConvergenceError("only Newton's method solves this state")
        # The judge leaves out what happens at and between sources, which is the same in every state.
        self._total = np.array([float(flow.losses_kw @ problem.weight), self._state.excess])
        fixed = {"buses": circuit.graph.is_source, "branches": np.zeros(len(ends), dtype=bool)}
        fixed["branches"][circuit.between_sources] = True
        fixed["switches"] = fixed["branches"][circuit.network.switches.branch]
        self._sources_hold = not any(
            over[fixed[bound.check.table][bound.rows]].any()
            for bound, over in zip(problem.bounds.by_kind.values(), excess(flow, problem.bounds), strict=True)
            if bound.check.table in fixed
        )
        self._rating_pu = np.fmin(circuit.rating_pu, circuit.switch_rating_pu).reshape(-1, 2)
        self._rated = not np.isnan(self._rating_pu).all()
        if self._rated:
            peak_pu = np.abs(flow.current[problem.real_steps]).max(axis=0).reshape(-1, 2)
            self._loading = _loading(peak_pu, self._rating_pu)
            self._fullest = int(self._loading.argmax())

    def read(self, ends: Bytes, changed: Ints, half: int) -> Reading:
        rules = self._judge.rules
        self._total += self._state.apply(changed, ends[changed])
        if self._total[EXCESS] > UNSOLVED - 1 and not self._state.solved:
            return NO_SOLUTION
        buses, branches = self.solved
        holds = self._total[EXCESS] < 5 * SAME_EXCESS
        return Reading(
            float(self._total[LOSS]),
            bool(holds and self._sources_hold),
            self._highest_loading_percent(changed, branches),
            float(rules.peak_current_pu[half] * self._circuit.base_a[half]),
            {} if holds else exceeded(self.beyond(buses, branches)),
        )

    def _highest_loading_percent(self, changed: Ints, solved: Ints) -> float:
        if not self._rated:
            return math.nan
        loading, peak_pu = self._loading, self._judge.rules.peak_current_pu.reshape(-1, 2)
        highest = loading[self._fullest]
        loading[changed] = 0.0
        loading[solved] = _loading(peak_pu[solved], self._rating_pu[solved])
        if loading[self._fullest] < highest:  # seldom, on a large network
            self._fullest = int(loading.argmax())
        elif len(solved) and loading[fullest := solved[loading[solved].argmax()]] > loading[self._fullest]:
            self._fullest = int(fullest)
        return float(100 * loading[self._fullest])

    @property
    def solved(self) -> tuple[Ints, Ints]:
        """The buses and the closed branches that the latest reading solved."""
        rules = self._judge.rules
        return self._state.touched, rules.touched_branches[: rules.counters[BRANCHES]]

    @property
    def outlet_kva(self) -> complex:
        """What the branches at the first limited source take from it, at the first step."""
        return complex(self._judge.rules.source_kva[0, 0] - self._judge.rules.source_own_kva[0, 0])

    def lowest_v_pu(self, bus: int) -> float:
        return float(self._judge.rules.v_range_pu[bus, LOWEST])

    def beyond(self, buses: Ints, branches: Ints) -> Beyond:
        """For these buses and closed branches, and the limited sources."""
        rules, buses = self._judge.rules, buses[~self._circuit.graph.is_source[buses]]
        halves = (2 * branches[:, None] + np.arange(2)).ravel()
        return {
            "undervoltage": (buses, rules.v_min[buses] - rules.v_range_pu[buses, LOWEST]),
            "overvoltage": (buses, rules.v_range_pu[buses, HIGHEST] - rules.v_max[buses]),
            "current": (halves, rules.peak_current_pu[halves] / rules.i_max[halves] - 1),
            "source": (rules.limited_sources, self._state.arrays.grade[rules.limited_sources, EXCESS]),
        }


def _loading(current_pu: Floats, rating_pu: Floats) -> Floats:
    """By branch, from the currents and ratings of its two halves. Zero where there is no rating."""
    loading = current_pu / rating_pu
    return np.asarray(np.fmax(np.fmax(loading[:, 0], loading[:, 1]), 0.0))
