"""The stages of the search."""

import numpy as np

from tieswitch.judge.judge import Judge
from tieswitch.methods.search.candidate import Candidate
from tieswitch.methods.search.effort import EFFORTS, Effort
from tieswitch.methods.search.enumeration import all_states, best_of
from tieswitch.methods.search.explore import Explorer
from tieswitch.methods.search.repair import Allowance, repairs
from tieswitch.network.bounds import TOLERANCE_PU
from tieswitch.network.columns import Ints
from tieswitch.powerflow.flow import Flow
from tieswitch.problem.excess import beyond_switching, eased, excess, waived
from tieswitch.problem.problem import Answer, Problem
from tieswitch.quadratic.chains import Chains
from tieswitch.quadratic.model import freeze
from tieswitch.quadratic.tree import Tree

# With half this many ties, twice the rounds and sweeps cost no more.
_FEW_TIES = 200
_SWEEPS_TO_CROSS_BARRIERS = 80
_MOST_WORK_FOR_STEPS = 8  # times that for one step
_VISITS_PER_BUS = 12  # in one AC flow
# An excess of this much, in per unit of voltage or of the limit, is past what second-order effects could cure.
_INCURABLE = 0.15
_SLIVER = 0.001  # in the same units
_SAVING_WORTH_A_SLIVER = 0.01


def search(problem: Problem) -> Answer:
    if not len(problem.switching.nearest_ties):
        return Answer(problem.switching.nearest_ties)
    return Answer(Search(problem).run(problem.max_operations, EFFORTS[problem.effort]))


class Search:
    """One network's chains and quadratic, for any number of runs."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._control = problem, problem.control
        self.chains = Chains(problem.switching)
        self._start = self._best = self.chains.cut_of_point[problem.switching.nearest_ties]
        quadratic = freeze(problem, self.chains, problem.flow_if_any(problem.switching.nearest_ties))
        self.tree = Tree(self.chains, quadratic, self._start, problem.seed, problem.control)
        self.tree.min_saving_kw = problem.operation_kw
        self._explorer = Explorer(self.tree, problem.seed)
        self._doubt, self._bounds = 0.1, problem.bounds
        self._spare = max(_FEW_TIES // len(self._start), 1)

    def run(self, max_operations: int | None, effort: Effort, start: Ints | None = None) -> Ints:
        """The best ties found, never worse than `start`, which is by default the nearest radial state."""
        problem, chains = self._problem, self.chains
        self._start = self._best = chains.cut_of_point[problem.switching.nearest_ties if start is None else start]
        self.tree.max_operations, self._effort, self._bounds = max_operations, effort, problem.bounds
        self._work = effort.ac_work_per_bus * max(problem.circuit.graph.bus_count, effort.small_buses)
        self._work *= min(len(problem.weight), _MOST_WORK_FOR_STEPS)
        self._earlier = [self._start]
        with self._control.stoppable():
            self._explore()
            if effort.judged_rounds or problem.circuit.graph.bus_count < effort.small_buses:
                self._judge()
            self._meet_limits()
        return self.best_of([chains.cut_point[cuts] for cuts in (self._best, *self._earlier)])

    def _explore(self) -> None:
        """The least losses by the quadratic."""
        tree, effort = self.tree, self._effort
        tree.set(self._start)
        try:
            self._explorer.start()
        finally:  # on a large mesh, time may run out during the first descent
            self._best = tree.cuts
        self._control.tick("searching")
        spare = self._spare
        rounds = effort.rounds * min(spare, effort.few_ties_factor)
        sweeps = max(effort.sweeps, min(spare * effort.sweeps, _SWEEPS_TO_CROSS_BARRIERS))
        # Long loops make a sweep dear. Work stays in proportion to the size of the network.
        self._sweeps = int(np.clip(4 * sweeps * self._work // effort.ac_work_per_bus // tree.sweep_work, 4, sweeps))
        for index in range(rounds):
            if index == 0 and rounds > 1:
                self._refreeze()
            self._best = self._explorer.challenger(self._best, self._sweeps)
            self._control.tick("searching", (index + 1) / rounds)

    def _refreeze(self) -> None:
        """Take currents from the best state's voltages, and from their spread how far to trust the quadratic."""
        flow = self._flow(self._best)
        if flow is not None:
            self.tree.use(freeze(self._problem, self.chains, flow))
            v_pu = flow.v_pu[flow.v_pu > 0]
            self._doubt = 0.005 + 0.5 * float(v_pu.max() - v_pu.min()) + 0.5 * bool(flow.circuit.grid.v_held.any())

    def _judge(self) -> None:
        """The least losses by the AC flow, whose best state can differ from the quadratic's."""
        self._refreeze()
        best = Candidate(Judge(self._problem, None), self.tree, self._best)
        if self._try_all(best, self._work) or self._blind(best):
            return
        self._earlier.append(self._best)
        judge, rounds = best.judge, self._effort.judged_rounds
        if self.tree.max_operations is not None:  # moving a budget takes two exchanges at once, which polishing misses
            rounds *= min(2 * self._spare - 1, 8)
        best.polish(self._doubt, self._work // 2)
        self._best = best.cuts
        seen = {np.sort(self._earlier[-1]).tobytes()}
        for index in range(rounds):
            self._control.tick("checking by AC flow", index / rounds)
            share = (self._work - judge.work) // (rounds - index)
            cuts = self._explorer.challenger(best.cuts, self._sweeps, 0.5 * self._doubt)
            if np.sort(cuts).tobytes() not in seen:
                seen.add(np.sort(cuts).tobytes())
                challenger = best.moved(cuts)
                challenger.polish(self._doubt, share)
                best = best.combined(challenger)
                self._best = best.cuts
        # What work is left goes to doubting the quadratic more, and to exchanges that only pay together.
        left, scale_kw = self._work - judge.work, float(np.median(self.tree.scale_kw()))
        if left > self._work // 2:
            for hot in (0.03, 0.3):
                temperatures_kw = scale_kw * np.geomspace(hot, 0.003, 6)
                passed = best.copy().wander(
                    self.tree.slots, temperatures_kw, np.full(6, np.inf), self._doubt, left // 4
                )
                best = best.combined(best.moved(passed))
            best.recheck(self.tree.slots)
            best.polish(4 * self._doubt, left // 2)
            self._best = best.cuts

    def _blind(self, candidate: Candidate) -> bool:
        """Whether only Newton's method solves this state, in which case the judge's sweeps say nothing of it."""
        return not candidate.solved and self._flow(candidate.cuts) is not None

    def _try_all(self, start: Candidate, work: int) -> bool:
        """If the work allows, settle the matter by trying every state."""
        most = work // (_VISITS_PER_BUS * self._problem.demand[:, :, 0].size)
        states = all_states(self.chains, start.cuts, most)
        if states is not None:
            self._earlier.append(self._best)
            self._best = best_of(start, states).cuts
        return states is not None

    def _meet_limits(self) -> None:
        """Repair violations. One that switching has no hold on is waived, so that it does not distort the rest."""
        loose, flow = self._best, self._flow(self._best)
        first, later = self._allowances()
        if flow is None:
            self._repair(loose, self._start, first)
            return
        if not self._total_excess(flow):
            return
        self._refreeze()
        fixed = beyond_switching(self._problem.switching, self._bounds)
        hopeless, at_source = _INCURABLE * len(flow.v[self._bounds.first_step :]), flow.circuit.graph.is_source
        lost = [
            is_fixed & (over > hopeless) | (at_source if bound.check.table == "buses" else False)
            for bound, is_fixed, over in zip(
                self._bounds.by_kind.values(), fixed, excess(flow, self._bounds), strict=True
            )
        ]
        self._bounds = waived(self._bounds, lost)
        self._repair(loose, self._start, first)

        if flow := self._flow(self._best):
            lost = [is_fixed & (over > 0) for is_fixed, over in zip(fixed, excess(flow, self._bounds), strict=True)]
            if any(each.any() for each in lost):
                self._bounds = waived(self._bounds, lost)
                self._repair(loose, self._best, later)
        self._ease_what_cannot_be_met(loose, later)

    def _allowances(self) -> tuple[Allowance, Allowance]:
        """For the first pass of repairs and for later ones. On a large network, a few times the search before them."""
        work, rounds = self._work, self._effort.repair_rounds
        if self._problem.circuit.graph.bus_count < self._effort.small_buses:
            return Allowance(5 * work, rounds, 8 * work // rounds), Allowance(5 * work, rounds // 2, 4 * work // rounds)
        return Allowance(2 * work, rounds // 2, 2 * work // rounds), Allowance(work // 3, 0, 0)

    def _ease_what_cannot_be_met(self, loose: Ints, allowance: Allowance) -> None:
        """Give up a sliver of a violation that stays anyway, if that saves much.

        The very least violation can be dear: it may burn losses in other feeders to lower a busbar's voltage.
        """
        strict, bounds, flow = self._best, self._bounds, self._flow(self._best)
        worth_kw = (1 - _SAVING_WORTH_A_SLIVER) * self._cost_kw(strict)
        if flow is None or not self._total_excess(flow) or self._cost_kw(loose) > worth_kw:
            return
        self._bounds = easy_bounds = eased(bounds, flow, _SLIVER)
        self._repair(loose, strict, allowance)
        easy, self._best, self._bounds = self._best, strict, bounds
        easy_excess, start_excess = (self._total_excess(self._flow(cuts)) for cuts in (easy, self._start))
        if self._cost_kw(easy) < worth_kw and easy_excess <= start_excess:
            self._best, self._bounds = easy, easy_bounds

    def _repair(self, cuts: Ints, fallback: Ints, allowance: Allowance) -> None:
        self._earlier.append(self._best)
        self._best = cuts
        loose = Candidate(Judge(self._problem, self._bounds), self.tree, cuts)
        if not loose.excess or self._try_all(loose, 3 * allowance.first_work) or self._blind(loose):
            return
        for best in repairs(loose, loose.moved(fallback), self._doubt, allowance):
            self._best = best.cuts

    def _flow(self, cuts: Ints) -> Flow | None:
        return self._problem.flow_if_any(self.chains.cut_point[cuts])

    def _cost_kw(self, cuts: Ints) -> float:
        return self._problem.cost_kw(self.chains.cut_point[cuts])

    def _total_excess(self, flow: Flow | None) -> float:
        return np.inf if flow is None else float(sum(each.sum() for each in excess(flow, self._bounds)))

    def best_of(self, states: list[Ints]) -> Ints:
        """The best of these sets of ties, by whole AC flows. The search's own arithmetic has no say here."""
        problem = self._problem
        distinct = {np.sort(ties).tobytes(): np.sort(ties) for ties in states}
        ranks = []
        for ties in reversed(distinct.values()):  # the likely winner last, so that its flow is remembered
            total = self._total_excess(problem.flow_if_any(ties))
            cost_kw = problem.losses_kw(ties) + self.tree.operation_kw * problem.switching.operations(ties)
            ranks.append((total, cost_kw, ties))
        least = min(total for total, _, _ in ranks)
        return min((rank for rank in ranks if rank[0] <= least + 0.5 * TOLERANCE_PU), key=lambda rank: rank[1])[2]
