"""Stage 4: local search in which whole flows decide. It asks nothing of an objective or an engine but a score."""

from collections.abc import Iterator

import numpy as np

from tieswitch.methods.search.enumeration import all_states
from tieswitch.methods.search.params import DescentParams
from tieswitch.methods.search.workspace import Found, Workspace
from tieswitch.network.columns import Ints
from tieswitch.problem.score import NO_SOLUTION, Score


def descend_by_whole_flows(space: Workspace, found: Found, start: Ints) -> Iterator[Found]:
    """Ever better states by `Problem.score`, from the better of what the earlier stages `found` and the `start`.

    Every state is tried if the allowance covers them. Otherwise single exchanges are tried until none helps, and then
    again from a perturbation of the best state. The quadratic only sets the order: exchanges that cost little in losses
    are small moves, and the likeliest to be good by any measure.
    """
    tree, scores = space.tree, _Scores(space, found)
    best = start if scores.of(start).beats(scores.of(found.cuts)) else found.cuts
    tree.set(best)
    every = all_states(tree.chains, best, scores.left)
    if every is None:
        visited = _iterated_descent(space, scores, best)
    else:
        operations = tree.chains.cut_operations
        visited = iter(every[operations[every].sum(axis=1) - operations[best].sum() <= tree.operations_left])
    yield Found(best, found.bounds)
    for cuts in visited:
        if scores.of(cuts).beats(scores.of(best)):
            yield Found(best := cuts, found.bounds)


class _Scores:
    """Remembers each state's score, and counts down the allowance."""

    def __init__(self, space: Workspace, found: Found) -> None:
        problem = space.problem
        size = max(problem.demand[:, :, 0].size / DescentParams.small_buses, 1.0)
        share = max(1 / (size * max(problem.engine.cost, problem.objective.cost)), DescentParams.least_share)
        self.left = self._allowance = int(space.effort.whole_flows * share)
        self._space, self._bounds, self._known = space, found.bounds, dict[bytes, Score]()
        self.least, self.best = NO_SOLUTION, found.cuts

    def of(self, cuts: Ints) -> Score:
        key = np.sort(cuts).tobytes()
        if key not in self._known:
            self._space.problem.control.tick("trying whole states", 1 - self.left / self._allowance)
            self._known[key], self.left = self._space.score(cuts, self._bounds), self.left - 1
            if self._known[key].beats(self.least):
                self.least, self.best = self._known[key], cuts
        return self._known[key]


def _iterated_descent(space: Workspace, scores: _Scores, cuts: Ints) -> Iterator[Ints]:
    """Each state that a descent moves to, while the allowance lasts."""
    while scores.left > 0:
        yield from _descent(space, scores, cuts)
        cuts = space.perturbed(scores.best)
        scores.left -= 1  # so that the loop ends even if it meets no new state


def _descent(space: Workspace, scores: _Scores, cuts: Ints) -> Iterator[Ints]:
    """An exchange that has failed waits until all others have been tried."""
    tree, failed, stale = space.tree, set[tuple[int, int]](), False
    yield cuts
    while scores.left > 0:
        tree.set(cuts)
        exchanges = [
            (kw, slot, cut) for slot in range(len(cuts)) for cut, kw in zip(*tree.exchanges(slot), strict=True)
        ]
        for _, slot, cut in sorted(exchanges):
            if (cuts[slot], cut) not in failed and scores.left > 0:
                moved = np.where(tree.slots == slot, cut, cuts)
                if scores.of(moved).beats(scores.of(cuts)):
                    stale = bool(failed)
                    yield (cuts := moved)
                    break
                failed.add((cuts[slot], cut))
        else:
            if not stale:
                return
            failed, stale = set(), False
