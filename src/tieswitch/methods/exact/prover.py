"""The attempt to prove one state best, which may turn up a better one instead."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tieswitch.clock import clock
from tieswitch.methods.exact.branching import UNLIMITED, WORK_PER_SECOND
from tieswitch.methods.exact.feeding import Feeding
from tieswitch.methods.exact.model import Model
from tieswitch.methods.exact.part import Part, Survey, independent_parts
from tieswitch.methods.exact.ranking import Move, Ranking
from tieswitch.methods.exact.regions import Decomposition, Meshed
from tieswitch.methods.exact.statement import Findings
from tieswitch.methods.exact.windows import Neighbourhood
from tieswitch.network.columns import Ints
from tieswitch.problem.problem import Problem

_KEEP, _MOST_KEPT = 64, 20_000
"""States listed for each part: at first, and when those are not all that the model rates above its own."""
_FIRST_WORK, _GROWTH = WORK_PER_SECOND, 4
"""What a part's search may take in the first round, and the factor on that in each further one."""
_WINDOW_LOOPS, _WINDOW_KEEP, _WINDOW_DIVISIONS = 20, 16, 2
"""The most loops in a window, the states listed for it, and how often a large part is divided into windows."""
_NEGLIGIBLE = 1e-4
"""Once one way of bounding a part has ended with a gap below this share of the losses, the other stops too."""


@dataclass
class _Turn:
    """One way of bounding a part, and the time that it has had, weighted by how far it lags."""

    part: Part
    bound: Decomposition | Feeding
    rounds: Iterator[float]
    charged_seconds: float = 0.0


class Prover:
    """What is known about the model of one state. It is true at every moment, so a run may stop at any."""

    def __init__(self, problem: Problem, model: Model, windows_until: float) -> None:
        """Windows stop at the time `windows_until`, since every state that they improve puts off its bound."""
        self._windows_until = windows_until
        self._problem, self._control, self.model = problem, problem.control, model
        self._ranking, self._parts = Ranking(problem, model), independent_parts(model)
        self._whole = Part(model, np.arange(model.chains.count))
        self._surveys: dict[Part, Survey] = {}
        self._most_saving_kw: dict[Part, float] = {}
        self._cleared: set[Part] = set()
        """Parts all of whose rivals the AC flow has ruled out."""
        self._blocked: set[Part] = set()
        """Parts with a rival that only the limits or the budget rule out."""
        self._moves: dict[Part, Move] = {}
        self.nodes = 0

    def attempt(self) -> Ints | None:
        """Work until the proof is complete or can get no further. Returns ties if it finds a better state.

        Each round lists the best states of every independent part, with more work than the last, and has the AC flow
        judge them. A part is proved once all its rivals are listed and none stands. Parts that the first round cannot
        finish are improved in windows and bounded, which takes half the time left if further rounds follow.
        """
        work = _FIRST_WORK
        while True:
            pending = [part for part in self._parts if self._is_pending(part)]
            for index, part in enumerate(pending):
                self._control.tick("proving", index / len(pending))
                self._survey(part, work)
            if (better := self._adopt()) is not None or self._is_proved:
                return better
            if self._whole_is_pending:
                self._survey(self._whole, work)
                if (better := self._adopt()) is not None or self._is_proved:
                    return better
            goes_on = any(map(self._is_pending, self._parts)) or self._whole_is_pending
            if work == _FIRST_WORK and (unfinished := self._unfinished):
                if clock() < self._windows_until and (better := self._improve_windows(unfinished)) is not None:
                    return better
                self._decompose(unfinished, share_of_time=0.5 if goes_on else 1.0)
            if not goes_on:
                return None
            work = min(work * _GROWTH, UNLIMITED)

    def best_found(self) -> Ints | None:
        """After a stop: the ties of a better state, if one was found but not yet adopted."""
        for part, survey in self._surveys.items():
            if survey.is_rival.any():
                self._moves.setdefault(part, Move(float(survey.added_kw[0]), part.cuts, survey.states[0]))
        if self._whole in self._moves:
            self._moves = {self._whole: self._moves[self._whole]}
        return self._adopt()

    def findings(self) -> Findings:
        """The tightest bound known: the sum of the parts', or that of the whole network under its constraints."""
        known = self._most_saving_kw
        if unsettled := self._unfinished:
            by_chain = Meshed(self.model).most_saving_kw
            for part in unsettled:
                self._tighten(part, float(by_chain[part.members].sum()))
        free_kw = sum(known[part] for part in self._parts)
        constrained_kw = known.get(self._whole, math.inf)
        return Findings(
            losses_kw=self.model.losses_kw,
            most_saving_kw=min(free_kw, constrained_kw),
            constrained=constrained_kw < free_kw - self.model.tolerance_kw or self._whole in self._cleared,
            rivals_cleared=self._is_proved,
            part_by_part=len(self._parts) > 1 and self._whole not in self._cleared,
            within_limits=self._ranking.within_limits,
        )

    @property
    def _unfinished(self) -> list[Part]:
        return [part for part in self._parts if part not in self._surveys or not self._surveys[part].finished]

    @property
    def _whole_is_pending(self) -> bool:
        """Limits and the budget tie the parts together, so then the network has to be searched as one."""
        tied = self._problem.max_operations is not None or bool(self._blocked and self._ranking.within_limits)
        return tied and self._is_pending(self._whole)

    @property
    def _is_proved(self) -> bool:
        return self._whole in self._cleared or self._cleared.issuperset(self._parts)

    def _is_pending(self, part: Part) -> bool:
        """Whether a longer search or a longer list could show more."""
        if (survey := self._surveys.get(part)) is None or not survey.finished:
            return part.tractable
        return not survey.has_all_rivals and len(survey.states) < _MOST_KEPT and part not in self._blocked

    def _survey(self, part: Part, work: int) -> None:
        """List a part's best states, tighten its bound, and record what the AC flow says of them."""
        problem, last, is_whole = self._problem, self._surveys.get(part), part is self._whole
        budget = UNLIMITED
        if is_whole and problem.max_operations is not None:
            budget = min(problem.max_operations - problem.switching.operations_to_close_all, UNLIMITED)
        keep = _KEEP if last is None else _MOST_KEPT if last.finished else last.keep
        search = part.survey if keep == _KEEP else part.rivals
        self._surveys[part] = survey = search(self._control, keep, work, budget)
        self.nodes += survey.nodes
        self._tighten(part, survey.most_saving_kw())
        self._control.tick()

        verdict = self._ranking.judge(survey)
        if verdict.move is not None:
            self._moves[part] = verdict.move
        standing = survey.is_rival & verdict.loses_less
        if is_whole:
            standing &= ~verdict.breaks_limits
            self._tighten(part, survey.most_saving_kw(without=verdict.breaks_limits))
        elif standing.any():
            self._blocked.add(part)
        if survey.has_all_rivals and not standing.any():
            self._cleared.add(part)

    def _tighten(self, part: Part, most_saving_kw: float) -> None:
        self._most_saving_kw[part] = min(most_saving_kw, self._most_saving_kw.get(part, math.inf))

    def _adopt(self) -> Ints | None:
        better = self._ranking.adopt(list(self._moves.values()))
        self._moves = {}
        return better

    def _improve_windows(self, unfinished: list[Part]) -> Ints | None:
        """Solve windows of the parts that are too large to solve whole."""
        cuts, random = np.concatenate([part.cuts for part in unfinished]), np.random.default_rng(self._problem.seed)
        neighbourhood = Neighbourhood(self.model, cuts, self._control)
        for _ in range(_WINDOW_DIVISIONS):
            windows = neighbourhood.windows(_WINDOW_LOOPS, random)
            for index, window in enumerate(windows):
                self._control.tick("solving windows", index / len(windows))
                if clock() > self._windows_until:
                    return self._adopt()
                survey = window.rivals(self._control, _WINDOW_KEEP, _FIRST_WORK // 10)
                self.nodes += survey.nodes
                if len(survey.states) and (move := self._ranking.judge(survey).move) is not None:
                    self._moves[window] = move
            if (better := self._adopt()) is not None:
                return better
        return None

    def _decompose(self, unfinished: list[Part], share_of_time: float) -> None:
        """Bound these parts in two ways, since either may be the better. The one that leads gets more of the time."""
        meshed, until = Meshed(self.model), clock() + share_of_time * (self._control.deadline - clock())
        turns = []
        for part in unfinished:
            by_regions = Decomposition(part, meshed, self._control)
            self._tighten(part, by_regions.most_saving_kw)
            both = Feeding(part, by_regions.most_saving_kw, self._control), by_regions
            turns += [_Turn(part, bound, bound.rounds()) for bound in both]
        while turns and (started := clock()) < until:
            turn = min(turns, key=lambda each: each.charged_seconds)
            nodes = turn.bound.nodes
            try:
                fraction = next(turn.rounds, None)
            finally:
                self._tighten(turn.part, turn.bound.most_saving_kw)
                self.nodes += turn.bound.nodes - nodes
            least_kw = self._most_saving_kw[turn.part] + self.model.tolerance_kw
            turn.charged_seconds += (clock() - started) * max(turn.bound.most_saving_kw / least_kw, 1.0)
            if fraction is None:
                turns = [
                    each
                    for each in turns
                    if each is not turn
                    and (each.part is not turn.part or least_kw > _NEGLIGIBLE * self.model.losses_kw)
                ]
            self._control.tick("bounding", fraction or 0.0)
