"""Stage 5: local search in which whole flows decide. It asks nothing of an objective or an engine but a score."""

from collections.abc import Iterator

import numpy as np

from tieswitch.methods.search.enumeration import all_states
from tieswitch.methods.search.params import DescentParams, RepairParams
from tieswitch.methods.search.workspace import Found, Workspace
from tieswitch.network.bounds import Bounds
from tieswitch.network.columns import Ints
from tieswitch.problem.excess import excess, waived
from tieswitch.problem.score import NO_SOLUTION, Score


def descend_by_whole_flows(space: Workspace, found: Found, start: Ints) -> Iterator[Found]:
    """Ever better states by `Problem.score`, from the better of what the earlier stages `found` and the `start`.

    Every state is tried if the allowance covers them. Otherwise single exchanges are tried until none helps, and then
    again from a perturbation of the best state. The quadratic only sets the order: exchanges that cost little in losses
    are small moves, and the likeliest to be good by any measure.

    Where an outside engine is dear and only losses count, the quadratic also rules out all but the likely exchanges.
    """
    problem, tree = space.problem, space.tree
    if not problem.engine.solves_zones:
        found = found._replace(bounds=_within_reach(space, start))
    scores = _Scores(space, found)
    origins = [start, found.cuts] if scores.beats(start, found.cuts) else [found.cuts, start]
    tree.set(best := origins[0])
    every = all_states(
        tree.chains, best, DescentParams.likely_exchanges * len(best) if scores.is_frugal else scores.left
    )
    if every is None:
        visited = _iterated_descent(space, scores, origins)
    else:
        operations = tree.chains.cut_operations
        visited = iter(every[operations[every].sum(axis=1) - operations[best].sum() <= tree.operations_left])
    yield Found(best, found.bounds)
    for cuts in visited:
        if scores.beats(cuts, best):
            yield Found(best := cuts, found.bounds)
        if space.problem.objective.is_exhausted:
            return


def _within_reach(space: Workspace, start: Ints) -> Bounds:
    """Without the limits that the start violates where switching has no hold, unless all of those look curable.

    Otherwise the search would pay losses for the last digit of a service transformer's overload.
    """
    problem, bounds = space.problem, space.problem.bounds
    if (flow := space.flow(start)) is None:
        return bounds
    beyond_reach = problem.switching.beyond_reach
    overs = [
        over * beyond_reach[bound.check.table][bound.rows]
        for bound, over in zip(bounds.by_kind.values(), excess(flow, bounds), strict=True)
    ]
    is_curable = space.is_small and all((each <= RepairParams.incurable).all() for each in overs)
    return bounds if is_curable else waived(bounds, (each > 0 for each in overs))


class _Scores:
    """Remembers each state's score, and counts down the allowance."""

    def __init__(self, space: Workspace, found: Found) -> None:
        problem = self._problem = space.problem
        size = max(problem.demand[:, :, 0].size / DescentParams.cheap_buses, 1.0)
        share = max(1 / (size * problem.engine.flows_per_call), DescentParams.least_share)
        self.left = self._allowance = int(space.effort.whole_flows * share)
        self.screens = problem.objective.is_losses and not problem.engine.solves_zones
        """The likely exchanges are tried before any others..."""
        self.is_frugal = self.screens and self.left < DescentParams.frugal_flows
        """...and no others are, while the limits are met."""
        self._cut_point, self._bounds = space.tree.chains.cut_point, found.bounds
        self._known: dict[bytes, tuple[Score, bool]] = {}
        """With whether it is final, or only as far as it took to lose."""
        self.least, self.best = NO_SOLUTION, found.cuts

    @property
    def may_go_on(self) -> bool:
        return self.left > 0 and not self._problem.objective.is_exhausted

    def meets_limits(self, cuts: Ints) -> bool:
        return not self._score(cuts, None).excess

    def beats(self, cuts: Ints, other: Ints) -> bool:
        to_beat = self._score(other, None)
        return self._score(cuts, to_beat).beats(to_beat)

    def _score(self, cuts: Ints, to_beat: Score | None) -> Score:
        key = np.sort(cuts).tobytes()
        score, is_final = self._known.get(key, (None, False))
        if score is None or not (is_final or (to_beat and not score.beats(to_beat))):
            self._problem.control.tick("trying whole states", 1 - self.left / self._allowance)
            score, self.left = self._problem.score(self._cut_point[cuts], self._bounds, to_beat), self.left - 1
            self.left -= DescentParams.flows_per_failure * (score is NO_SOLUTION and self._problem.engine.solves_zones)
            is_final = to_beat is None or score.beats(to_beat)
            self._known[key] = score, is_final
            if is_final and score.beats(self.least):
                self.least, self.best = score, cuts
        return score


def _iterated_descent(space: Workspace, scores: _Scores, origins: list[Ints]) -> Iterator[Ints]:
    """Each state that a descent moves to: from the origins, and then from perturbations of the best state."""
    if scores.screens:
        yield from _descent(space, scores, origins[0], likely_only=True)
        if scores.is_frugal and not scores.least.excess:
            return
        origins = [scores.best, origins[1]]
    for cuts in origins:
        yield from _descent(space, scores, cuts)
    fruitless = 0
    while scores.may_go_on and fruitless < DescentParams.patience:
        best = scores.best
        yield from _descent(space, scores, space.perturbed(best))
        fruitless = fruitless + 1 if scores.best is best else 0


def _descent(space: Workspace, scores: _Scores, cuts: Ints, *, likely_only: bool = False) -> Iterator[Ints]:
    """Take helpful exchanges until there is none. One that has failed waits until all others have been tried."""
    failed: set[tuple[int, int]] = set()
    moved_since_a_failure = False
    while scores.may_go_on:
        if likely_only:
            space.refreeze(cuts)
        exchanges = _exchanges(space, cuts, likely_only and scores.meets_limits(cuts))
        if (better := _first_better(scores, cuts, exchanges, failed)) is not None:
            cuts, moved_since_a_failure = better, bool(failed) and not (likely_only and scores.is_frugal)
            yield cuts
        elif moved_since_a_failure:
            failed, moved_since_a_failure = set(), False
        else:
            break
    yield scores.best


def _exchanges(space: Workspace, cuts: Ints, likely_only: bool) -> list[tuple[int, int]]:
    """As (slot, cut to open), cheapest first. One that the quadratic expects to gain is always likely."""
    tree, found = space.tree, []
    tree.set(cuts)
    most_kw = DescentParams.likely_share * abs(tree.losses_kw)
    for slot in range(len(cuts)):
        for rank, (cut, kw) in enumerate(zip(*tree.exchanges(slot), strict=True)):
            if not likely_only or kw < 0 or (rank < DescentParams.likely_exchanges and kw <= most_kw):
                found.append((kw, slot, cut))
    return [(slot, cut) for _, slot, cut in sorted(found)]


def _first_better(
    scores: _Scores, cuts: Ints, exchanges: list[tuple[int, int]], failed: set[tuple[int, int]]
) -> Ints | None:
    """Try the exchanges in turn, adding each that does not help to `failed` as (cut closed, cut opened)."""
    for slot, cut in exchanges:
        if (cuts[slot], cut) not in failed and scores.may_go_on:
            moved = np.where(np.arange(len(cuts)) == slot, cut, cuts)
            if scores.beats(moved, cuts):
                return moved
            failed.add((cuts[slot], cut))
    return None
