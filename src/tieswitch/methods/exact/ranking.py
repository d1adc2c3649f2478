"""Judging by AC flow the states that branch and bound lists."""

from typing import NamedTuple

import numpy as np

from tieswitch.judge.grade_kernels import EXCESS, LOSS, SAME_EXCESS, UNSOLVED
from tieswitch.judge.judge import Changes, Graded, Judge
from tieswitch.methods.exact.model import Model
from tieswitch.methods.exact.part import Survey
from tieswitch.network.columns import Bools, Floats, Ints
from tieswitch.network.elements import End
from tieswitch.problem.excess import excess
from tieswitch.problem.problem import Problem

# Bus visits, about a second's worth, after which only the states that a proof depends on are judged.
_NEAR_MISS_WORK = 100_000_000
# In the model's tolerance: what a state must save to be proposed, to be confirmed by a whole flow, and to stand
# against a proof. The second is the least, so that rounding cannot undo a proposal.
_PROPOSED, _CONFIRMED, _STANDING = 0.5, 0.25, 10


class Move(NamedTuple):
    """Other cuts for one part."""

    added_kw: float
    """To the losses; negative if it saves."""
    leaving: Ints
    """The cuts that close."""
    coming: Ints
    """The cuts that open."""


class Verdict(NamedTuple):
    """What the AC flow says of a survey."""

    move: Move | None
    """To the best state that improves on the model's."""
    loses_less: Bools
    """By state, whatever the limits and the budget."""
    breaks_limits: Bools
    """By state. Never, if the model's state breaks them too."""


class _Grade(NamedTuple):
    """A state by a whole flow."""

    losses_kw: float
    excess: Floats
    """Over the limits, by element."""


class Ranking:
    """Compares states with the model's.

    A state improves on another if it keeps to the budget and either loses less and is no further outside the limits,
    or is the only one of the two within them.
    """

    def __init__(self, problem: Problem, model: Model) -> None:
        self._problem, self._model, self._chains = problem, model, model.chains
        self._graded: Graded | None = None
        budget = np.inf if problem.max_operations is None else problem.max_operations
        self._budget = budget - problem.switching.operations(model.ties)
        self._own = self._grade(model.cuts)
        self.within_limits = not self._own.excess.any()

    def judge(self, survey: Survey) -> Verdict:
        """Grade all rivals, and near misses while the work allows."""
        outcome, own, operations = self._outcomes(survey), survey.part.cuts, self._chains.cut_operations
        added = operations[survey.states].sum(axis=1) - operations[own].sum()
        cost_kw = outcome[:, LOSS] + self._model.tolerance_kw * added
        worse = outcome[:, EXCESS] > SAME_EXCESS
        cures = (outcome[:, EXCESS] + self._own.excess.sum() < SAME_EXCESS) & (not self.within_limits)
        improves = (added <= self._budget) & (cures | ~worse & (cost_kw < -_PROPOSED * self._model.tolerance_kw))
        move = None
        if improves.any():
            best = np.lexsort((cost_kw, ~cures, ~improves))[0]
            move = Move(float(cost_kw[best]), own, survey.states[best])
        return Verdict(move, outcome[:, LOSS] < -_STANDING * self._model.tolerance_kw, worse & self.within_limits)

    def _outcomes(self, survey: Survey) -> Floats:
        """By state, the change in `LOSS` (kW) and `EXCESS` by AC flow; infinite if it is not graded or not solved."""
        if self._graded is None:
            judge = Judge(self._problem, self._problem.bounds)
            self._graded = Graded(judge, self._problem.switching.ends(self._model.ties))
        own = survey.part.cuts
        wanted = survey.is_rival | (self._graded.judge.work < _NEAR_MISS_WORK)
        outcome = np.full((len(survey.states), 2), np.inf)
        outcome[wanted] = self._graded.probe(self._changes(own, survey.states[wanted]))
        # Where sweeps fail, Newton's method may not.
        unsolved = survey.is_rival & (outcome[:, EXCESS] > UNSOLVED / 2) if self._graded.solved else wanted
        for row in np.flatnonzero(unsolved):
            self._problem.control.tick()
            losses_kw, over = self._grade(_moved(self._model.cuts, own, survey.states[row]))
            outcome[row] = losses_kw - self._own.losses_kw, over.sum() - self._own.excess.sum()
        outcome[outcome[:, EXCESS] > UNSOLVED / 2, LOSS] = np.inf
        return outcome

    def adopt(self, moves: list[Move]) -> Ints | None:
        """The ties after those of the moves that whole AC flows confirm, or None if they confirm none."""
        if not moves:
            return None
        best, grade = self._model.cuts, self._own
        pending = [sorted(moves, key=lambda move: move.added_kw)]
        while pending:  # all at once, and by halves where that fails
            some = pending.pop()
            cuts = _moved(best, np.concatenate([m.leaving for m in some]), np.concatenate([m.coming for m in some]))
            if self._is_allowed(cuts) and self._improves(cuts, new := self._grade(cuts), best, grade):
                best, grade = cuts, new
            elif len(some) > 1 and not self._problem.control.stopped:
                pending += [some[len(some) // 2 :], some[: len(some) // 2]]
            with self._problem.control.stoppable():
                self._problem.control.tick()
        return None if best is self._model.cuts else np.sort(self._chains.cut_point[best])

    def _is_allowed(self, cuts: Ints) -> bool:
        """Within the budget, and radial, which moves in windows that share chains may not be together."""
        chains = self._chains
        added = chains.cut_operations[cuts].sum() - chains.cut_operations[self._model.cuts].sum()
        distinct = len(np.unique(chains.cut_chain[cuts])) == len(cuts)
        return bool(added <= self._budget and distinct and chains.forest(cuts).supplied.all())

    def _improves(self, cuts: Ints, grade: _Grade, other: Ints, its: _Grade) -> bool:
        (losses_kw, over), (other_kw, other_over) = grade, its
        if other_over.any() and not over.any():
            return True
        added = self._chains.cut_operations[cuts].sum() - self._chains.cut_operations[other].sum()
        no_further_out = over.sum() <= other_over.sum() + SAME_EXCESS and not over[other_over == 0].any()
        return bool(no_further_out and losses_kw + self._model.tolerance_kw * (added + _CONFIRMED) < other_kw)

    def _grade(self, cuts: Ints) -> _Grade:
        problem = self._problem
        flow = problem.flow_if_any(self._chains.cut_point[cuts])
        if flow is None:
            return _Grade(np.inf, np.full(len(self._own.excess), UNSOLVED))
        return _Grade(float(flow.losses_kw @ problem.weight), np.concatenate(excess(flow, problem.bounds)))

    def _changes(self, own: Ints, states: Ints) -> Changes:
        """From `own` to each state, naming only the branches that differ, so that other zones are not solved."""
        chains, own = self._chains, np.sort(own)
        slot = np.minimum(np.searchsorted(own, states), len(own) - 1)
        is_own, stays = own[slot] == states, np.zeros(states.shape, dtype=bool)
        stays[np.nonzero(is_own)[0], slot[is_own]] = True
        differs = ~np.hstack([stays, is_own])
        cuts = np.hstack([np.broadcast_to(own, states.shape), states])[differs]
        ends = np.hstack([np.full(states.shape, End.BOTH, dtype=np.uint8), chains.cut_ends[states]])[differs]
        return Changes(np.concatenate([[0], np.cumsum(differs.sum(axis=1))]), chains.cut_branch[cuts], ends)


def _moved(cuts: Ints, leaving: Ints, coming: Ints) -> Ints:
    return np.concatenate([cuts[~np.isin(cuts, leaving)], coming])
