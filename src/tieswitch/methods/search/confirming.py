"""Stage 2: the least losses by the AC flow, whose best state can differ from the quadratic's."""

from collections.abc import Iterator

import numpy as np

from tieswitch.judge.judge import Judge
from tieswitch.methods.search.annealing import Annealer
from tieswitch.methods.search.candidate import Candidate
from tieswitch.methods.search.enumeration import best_of_all
from tieswitch.methods.search.params import BudgetParams, ConfirmParams
from tieswitch.methods.search.workspace import Found, Workspace
from tieswitch.network.columns import Ints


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
    seen = {np.sort(cuts).tobytes()}
    for index in range(rounds):
        space.problem.control.tick("checking by AC flow", index / rounds)
        cuts = annealer.round(best.cuts, ConfirmParams.crossing_margin)
        if np.sort(cuts).tobytes() in seen and space.is_small:  # the quadratic has nothing new, but it may be wrong
            cuts = space.perturbed(best.cuts)
        if np.sort(cuts).tobytes() not in seen:
            seen.add(np.sort(cuts).tobytes())
            share, rival = (work - judge.work) // (rounds - index), best.moved(cuts)
            rival.descend(share)
            best = best.combined(rival)
            yield Found(best.cuts)
    if judge.work < work // 2:
        best.recheck(tree.slots)
        best.descend((work - judge.work) // 2, margin=ConfirmParams.final_margin)
        yield Found(best.cuts)
