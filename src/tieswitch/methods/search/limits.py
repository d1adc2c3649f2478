"""Stage 3: deciding which limits can be met, and having them repaired."""

from collections.abc import Generator, Iterator

from tieswitch.judge.judge import Judge
from tieswitch.methods.search.candidate import Candidate
from tieswitch.methods.search.enumeration import best_of_all
from tieswitch.methods.search.params import RepairParams
from tieswitch.methods.search.repair import Allowance, repairs
from tieswitch.methods.search.workspace import Found, Workspace
from tieswitch.network.bounds import Bounds
from tieswitch.network.columns import Ints
from tieswitch.problem.excess import beyond_switching, eased, excess, total_excess, waived


def meet_limits(space: Workspace, unlimited: Ints, start: Ints) -> Iterator[Found]:
    """Ever less excess, and then ever lower losses, from the best state that ignores limits.

    A violation that switching has no hold on would distort the rest, since any loss would be worth a hair off it. So:

    1. Waive those that are plainly incurable, and repair the others.
    2. Waive those of that kind that are still there, and repair again.
    3. If a violation stays, let it grow by a tolerance where that saves much. The very least violation can be dear: it
       may burn losses in other feeders to lower a busbar's voltage.
    """
    problem, bounds, flow = space.problem, space.problem.bounds, space.flow(unlimited)
    first, later = _allowances(space)
    if flow is None:
        yield from _repair(space, bounds, unlimited, start, first)
    if flow is None or not total_excess(flow, bounds):
        return
    space.refreeze(unlimited)
    no_hold, incurable = (
        beyond_switching(problem.switching, bounds),
        RepairParams.incurable * len(flow.v[problem.real_steps]),
    )
    lost = [
        fixed & (over > incurable) | (problem.circuit.graph.is_source if bound.check.table == "buses" else False)
        for bound, fixed, over in zip(bounds.by_kind.values(), no_hold, excess(flow, bounds), strict=True)
    ]
    bounds = waived(bounds, lost)
    best = yield from _repair(space, bounds, unlimited, start, first)

    if flow := space.flow(best):
        lost = [fixed & (over > 0) for fixed, over in zip(no_hold, excess(flow, bounds), strict=True)]
        if any(each.any() for each in lost):
            bounds = waived(bounds, lost)
            best = yield from _repair(space, bounds, unlimited, best, later)

    if (flow := space.flow(best)) is None or not total_excess(flow, bounds):
        return
    worth_kw = (1 - RepairParams.saving_worth_it) * problem.cost_kw(space.tree.chains.cut_point[best])
    if problem.cost_kw(space.tree.chains.cut_point[unlimited]) <= worth_kw:
        *_, found = _repair(space, eased(bounds, flow, RepairParams.tolerance), unlimited, best, later)
        score = space.score(found.cuts, bounds)
        if score.cost_kw < worth_kw and score.excess <= space.score(start, bounds).excess:
            yield found


def _allowances(space: Workspace) -> tuple[Allowance, Allowance]:
    """For the first pass of repairs and for later ones. On a large network, a few times the search before them."""
    work, rounds = space.ac_work, space.effort.repair_rounds
    if space.is_small:
        return Allowance(5 * work, rounds, 8 * work // rounds), Allowance(5 * work, rounds // 2, 4 * work // rounds)
    return Allowance(2 * work, rounds // 2, 2 * work // rounds), Allowance(work // 3, 0, 0)


def _repair(
    space: Workspace, bounds: Bounds, unlimited: Ints, fallback: Ints, allowance: Allowance
) -> Generator[Found, None, Ints]:
    """One pass against these bounds. Yields at least once, and returns the last cuts."""
    best = Candidate(Judge(space.problem, bounds), space.tree, unlimited)
    cuts = best_of_all(best, 3 * allowance.first_work) if best.excess else unlimited
    if cuts is None and not best.needs_newton:
        for each in repairs(best, best.moved(fallback), allowance):
            yield Found(cuts := each.cuts, bounds)
    yield Found(cuts := unlimited if cuts is None else cuts, bounds)
    return cuts
