"""Security as an objective: no more partial outages than now, or the least yearly cost of losses and outages."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import starmap
from typing import NamedTuple

import numpy as np

from tieswitch.errors import ConvergenceError
from tieswitch.faults.arrays import BEST_OPERATIONS
from tieswitch.faults.contingency import Rates, Survey, is_partial
from tieswitch.faults.planner import Planner
from tieswitch.faults.setting import Setting
from tieswitch.network.columns import Ints
from tieswitch.network.profiles import HOURS_IN_YEAR
from tieswitch.problem.objectives import Objective
from tieswitch.problem.problem import Problem
from tieswitch.problem.score import NO_SOLUTION, Score
from tieswitch.threads import in_threads

_WORK = 750_000_000
"""Bus visits for all the states that one search weighs: some ten seconds on one core."""
_PATIENCE = 0.35
"""The share of that after which a search that finds nothing better ends."""
_WORK_PER_STATE = 400_000  # besides its outages
_OUTAGES_AT_ONCE, _MOST_ROUNDS = 3, 24


class _Harm(NamedTuple):
    """What outages do beyond the inevitable, which is to lose the load that has no path."""

    partial_count: int
    ens_mwh: float


@dataclass
class _Memory:
    """What weighing states has taught."""

    work: int = 0
    best: Score = NO_SOLUTION
    work_at_best: int = 0
    by_section: dict[int, float] = field(default_factory=dict)
    """The harm of each outage when it was last planned. The worst are planned first."""
    by_open_branches: dict[bytes, _Harm] = field(default_factory=dict)
    """At the least. It hardly matters at which of its ends a line is open."""


@dataclass(frozen=True, kw_only=True)
class Security(Objective):
    """Another objective with a constraint on partial outages, a price on energy not supplied, or both."""

    setting: Setting
    rates: Rates
    most_partial: int | None = None
    price: float = 0.0
    outage_price: float | None = None
    """Both for a MWh. With them the value is the yearly cost."""
    _memory: _Memory = field(default_factory=_Memory)

    @property
    def is_losses(self) -> bool:
        return False

    @property
    def is_exhausted(self) -> bool:
        memory, allowance = self._memory, _WORK * self.setting.options.work_factor
        return memory.work > min(allowance, memory.work_at_best + _PATIENCE * allowance)

    def score(self, problem: Problem, ties: Ints, by_losses: Score, to_beat: Score | None) -> Score:
        """Stops as soon as the outages planned so far show that `to_beat` stands."""
        plain = super().score(problem, ties, by_losses, to_beat)
        most_partial = self.most_partial if problem.switching.operations(ties) else None

        def with_security(partial_count: int, ens_mwh: float) -> Score:
            over = 0 if most_partial is None else max(partial_count - most_partial, 0)
            if self.outage_price is None:
                return plain._replace(excess=plain.excess + over)
            return Score(
                plain.excess + over, yearly_cost(plain.cost_kw, ens_mwh, self.price, self.outage_price), plain.cost_kw
            )

        score = with_security(0, 0.0)
        if to_beat is None or score.beats(to_beat):
            with suppress(ConvergenceError):
                for score in starmap(with_security, self._estimates(problem, ties)):
                    if to_beat and not score.beats(to_beat):
                        return score
                if score.beats(self._memory.best):
                    self._memory.best, self._memory.work_at_best = score, self._memory.work
                return score
            return NO_SOLUTION
        return score

    def _estimates(self, problem: Problem, ties: Ints) -> Iterator[tuple[int, float]]:
        """A state's partial outages and its energy not supplied: quick estimates first, then as outages are planned."""
        planner = Planner(self.setting, problem.switching.closed(ties), roughly=True)
        survey, members, memory = Survey(planner, self.rates), self.setting.sections.members, self._memory
        is_priced = (self.rates.per_year > 0) & (self.outage_price is not None)
        outages = self.rates.outages[is_priced[self.rates.outages] | (self.most_partial is not None)]
        plans = planner.empty_plans(members, survey.budget)
        memory.work += _WORK_PER_STATE + planner.search(members, outages, plans, -1, 0)
        least_mwh = survey.ens_mwh(plans.isolated, plans.floor)
        key = np.sort(problem.switching.point_branch[ties]).tobytes()
        harm = memory.by_open_branches.get(key, _Harm(0, 0.0))
        yield harm.partial_count, float(least_mwh.sum()) + harm.ens_mwh

        # Where only the verdict counts, a plan must restore everything to be of interest, which prunes most.
        plans.lost[~is_priced], plans.counts[~is_priced, BEST_OPERATIONS] = plans.floor[~is_priced], survey.budget + 1
        hardest = np.array(sorted(outages.tolist(), key=lambda each: -memory.by_section.get(each, 0.0)), dtype=np.int64)
        # The few hard ones go in small groups, so as to stop early, and the many easy ones in ever larger groups.
        firsts = np.geomspace(_OUTAGES_AT_ONCE, max(len(hardest), _OUTAGES_AT_ONCE), _MOST_ROUNDS)
        chunks = np.split(hardest, np.unique(firsts.astype(int) // _OUTAGES_AT_ONCE * _OUTAGES_AT_ONCE))
        harm, plan_some = _Harm(0, 0.0), partial(planner.plan_some, members, plans, survey.budget, survey.work)
        for some, work in zip(chunks, in_threads(plan_some, chunks, self.setting.options.workers), strict=True):
            fails = is_partial(plans, some) | (plans.counts[some, BEST_OPERATIONS] > survey.budget)
            added_mwh = (
                self.rates.hours_to_repair[some] * (plans.lost[some] - plans.floor[some])[:, :-1].sum(axis=1) / 1000
            )
            harm = memory.by_open_branches[key] = _Harm(
                harm.partial_count + int(fails.sum()), harm.ens_mwh + float(added_mwh.sum())
            )
            memory.by_section.update(zip(some.tolist(), (added_mwh + 1e-9 * fails).tolist(), strict=True))
            memory.work += work
            problem.control.tick()
            yield harm.partial_count, float(least_mwh.sum()) + harm.ens_mwh


def yearly_cost(losses_kw: float, ens_mwh: float, price: float, outage_price: float) -> float:
    return price * losses_kw * HOURS_IN_YEAR / 1000 + outage_price * ens_mwh
