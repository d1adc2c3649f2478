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
    if tree.max_operations is not None:
        rounds *= min(2 * annealer.few_ties_factor - 1, BudgetParams.most_confirming_factor)
    best.descend(work // 2)
    yield Found(best.cuts)
    seen = {np.sort(cuts).tobytes()}
    for index in range(rounds):
        space.problem.control.tick("checking by AC flow", index / rounds)
        cuts = annealer.round(best.cuts, ConfirmParams.crossing_margin)
        if np.sort(cuts).tobytes() not in seen:
            seen.add(np.sort(cuts).tobytes())
            share, rival = (work - judge.work) // (rounds - index), best.moved(cuts)
            rival.descend(share)
            best = best.combined(rival)
            yield Found(best.cuts)
    # What work is left goes to exchanges that only pay together, and to a wider margin.
    left, scale_kw = work - judge.work, float(np.median(tree.scale_kw()))
    if left > work // 2:
        for hot in ConfirmParams.hot:
            temperatures_kw = scale_kw * np.geomspace(hot, ConfirmParams.cold, ConfirmParams.stages)
            passed = best.copy().anneal(tree.slots, temperatures_kw, np.full(ConfirmParams.stages, np.inf), left // 4)
            best = best.combined(best.moved(passed))
        best.recheck(tree.slots)
        best.descend(left // 2, margin=ConfirmParams.final_margin)
        yield Found(best.cuts)
