"""Security as an objective: no more partial outages than now, or the least yearly cost of losses and outages."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from tieswitch.errors import ConvergenceError
from tieswitch.faults.contingency import Rates, Survey, is_partial
from tieswitch.faults.planner import Planner
from tieswitch.faults.setting import Setting
from tieswitch.network.columns import Ints
from tieswitch.network.profiles import HOURS_IN_YEAR
from tieswitch.problem.objectives import Objective
from tieswitch.problem.problem import Problem
from tieswitch.problem.score import NO_SOLUTION, Score
from tieswitch.threads import in_threads

_WORK = 1_200_000_000
"""Bus visits for all the states that one search weighs: some ten seconds."""
_WORK_PER_STATE = 400_000  # besides its outages
_OUTAGES_AT_ONCE, _MOST_ROUNDS = 4, 40


@dataclass
class _Memory:
    """What weighing states has taught."""

    work: int = 0
    harm: dict[int, float] = field(default_factory=dict)
    """By section, what its outage last added beyond the inevitable. The worst are planned first."""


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
        return self._memory.work > _WORK * self.setting.options.work_factor

    def score(self, problem: Problem, ties: Ints, by_losses: Score, to_beat: Score | None) -> Score:
        """Plans the outages a few at a time, and stops as soon as those so far show that `to_beat` stands."""
        plain = super().score(problem, ties, by_losses, to_beat)

        def with_security(partial_count: int, ens_mwh: float) -> Score:
            over = 0 if self.most_partial is None else max(partial_count - self.most_partial, 0)
            cost = (
                plain.value
                if self.outage_price is None
                else yearly_cost(plain.cost_kw, ens_mwh, self.price, self.outage_price)
            )
            return Score(plain.excess + over, cost, plain.cost_kw)

        if to_beat and not with_security(0, 0.0).beats(to_beat):
            return with_security(0, 0.0)
        try:
            planner = Planner(self.setting, problem.switching.closed(ties))
            planner.layout = planner.layout._replace(break_ties=False)
            survey, members, memory = Survey(planner, self.rates), self.setting.sections.members, self._memory
        except ConvergenceError:
            return NO_SOLUTION
        outages = self.rates.outages
        outages = outages if self.most_partial is not None else outages[self.rates.per_year[outages] > 0]
        plans = planner.empty_plans(members, survey.budget)
        memory.work += _WORK_PER_STATE + planner.search(members, outages, plans, -1, 0)
        plans.lost[:] = plans.floor  # the least that is possible, until each is planned
        hardest = sorted(outages.tolist(), key=lambda each: -memory.harm.get(each, 0.0))
        chunks = np.array_split(np.array(hardest), min(1 + len(hardest) // _OUTAGES_AT_ONCE, _MOST_ROUNDS))
        score = with_security(0, float(survey.ens_mwh(plans.isolated, plans.lost).sum()))
        if to_beat and not score.beats(to_beat):
            return score
        settled, least = plans.floor.copy(), survey.ens_mwh(plans.isolated, plans.floor)
        partial_count, plan_some = 0, partial(planner.plan_some, members, plans, survey.budget, survey.work)
        for some, work in zip(chunks, in_threads(plan_some, chunks, self.setting.options.workers), strict=True):
            settled[some], memory.work = plans.lost[some], memory.work + work
            ens_mwh, partial_now = survey.ens_mwh(plans.isolated, settled), is_partial(plans, some)
            memory.harm.update(zip(some.tolist(), ((ens_mwh - least)[some] + 1e-9 * partial_now).tolist(), strict=True))
            partial_count += int(partial_now.sum())
            score = with_security(partial_count, float(ens_mwh.sum()))
            if to_beat and not score.beats(to_beat):
                break
            problem.control.tick()
        return score


def yearly_cost(losses_kw: float, ens_mwh: float, price: float, outage_price: float) -> float:
    return price * losses_kw * HOURS_IN_YEAR / 1000 + outage_price * ens_mwh
