"""Stage 2: the least losses by the AC flow, whose best state can differ from the quadratic's."""

from collections.abc import Generator, Iterator
from contextlib import closing
from functools import partial

import numpy as np

from tieswitch.judge.judge import Judge
from tieswitch.methods.search.annealing import Annealer
from tieswitch.methods.search.candidate import Candidate
from tieswitch.methods.search.enumeration import best_of_all
from tieswitch.methods.search.params import BudgetParams, ConfirmParams
from tieswitch.methods.search.workspace import Found, Workspace
from tieswitch.network.columns import Ints
from tieswitch.quadratic.tree import Tree


def confirm(space: Workspace, annealer: Annealer, cuts: Ints) -> Iterator[Found]:
    """Ever lower AC losses, from the quadratic's best state. Limits are ignored.

    The quadratic errs by a few percent of what an exchange moves. So it proposes every exchange, and every outcome of
    further anneals, that it cannot rule out by that margin, and the AC flow of the feeders concerned decides.
    """
    rounds, work, tree = space.effort.confirming_rounds, space.ac_work, space.tree
    if not rounds and not space.is_small:
        return
    space.refreeze(cuts)
    judge = Judge(space.problem, None)
    best = Candidate(judge, tree, cuts)
    if (enumerated := best_of_all(best, work)) is not None:
        yield Found(enumerated)
    if enumerated is not None or best.needs_newton:
        return
    if tree.max_operations is not None and space.is_small:
        rounds *= BudgetParams.confirming_factor
    best.descend(work // 2)
    yield Found(best.cuts)
    seen, left = {np.sort(cuts).tobytes()}, work - judge.work
    for done in range(0, rounds, space.abreast):
        space.problem.control.tick("checking by AC flow", done / rounds)
        rival_of = partial(_rival, space, best, seen, left // (rounds - done))
        best, used = _merged(best, space.side_by_side(rival_of, annealer.abreast(min(space.abreast, rounds - done))))
        left -= used
        yield Found(best.cuts)
    if left > work // 2:
        rechecked = partial(_rechecked, best, left // (2 * space.abreast))
        shares = [(tree.twin(0), slots) for slots in np.array_split(tree.slots, space.abreast)]
        yield Found(_merged(best, space.side_by_side(rechecked, shares))[0].cuts)


def _rival(space: Workspace, best: Candidate, seen: set[bytes], work: int, annealer: Annealer) -> Candidate | None:
    """What one more round of annealing leads to, after a descent by AC flow. None if it has been `seen`."""
    cuts = annealer.round(best.cuts, ConfirmParams.crossing_margin)
    if space.abreast == 1:
        if np.sort(cuts).tobytes() in seen and space.is_small:  # the quadratic has nothing new, but it may be wrong
            cuts = space.perturbed(best.cuts)
        if np.sort(cuts).tobytes() in seen:
            return None
        seen.add(np.sort(cuts).tobytes())
    rival = best.apart(annealer.tree).moved(cuts)
    rival.descend(work)
    return rival


def _rechecked(best: Candidate, work: int, share: tuple[Tree, Ints]) -> Candidate:
    """After a descent that looks at these ties again, with a wider margin."""
    tree, slots = share
    rival = best.apart(tree)
    rival.recheck(slots)
    rival.descend(work, margin=ConfirmParams.final_margin)
    return rival


def _merged(best: Candidate, rivals: Generator[Candidate | None, None, None]) -> tuple[Candidate, int]:
    """The best parts of all, and the work that went into the rivals and into this.

    Each is merged as it comes, since holding them all would take much memory.
    """
    judge, work = best.judge, -best.work
    with closing(rivals):
        for rival in filter(None, rivals):
            work += rival.work
            best = best.combined(rival.beside(best))
    return best, work + judge.work
