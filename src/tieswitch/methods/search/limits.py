"""Stage 3: deciding which limits can be met, and having them repaired."""

from collections.abc import Generator, Iterator

import numpy as np

from tieswitch.judge.judge import Judge
from tieswitch.methods.search.candidate import Candidate
from tieswitch.methods.search.enumeration import best_of_all
from tieswitch.methods.search.params import RepairParams
from tieswitch.methods.search.repair import Allowance, repair
from tieswitch.methods.search.workspace import Found, Workspace
from tieswitch.network.bounds import Bounds
from tieswitch.network.columns import Bools, Ints
from tieswitch.powerflow.flow import Flow
from tieswitch.problem.excess import eased, excess, total_excess, waived
from tieswitch.problem.problem import Problem


def meet_limits(space: Workspace, least_loss: Ints, start: Ints) -> Iterator[Found]:
    """Ever less excess, and then ever lower losses, from the cuts of `least_loss`, which ignore limits.

    Some limits are *beyond reach*: those of a bus that every state feeds by the same path, or of a branch on no loop.
    Switching moves them only through voltages elsewhere, so any loss would be spent on a hair off such a violation. So:

    1. Waive those that are plainly incurable, and repair the others.
    2. Waive those beyond reach that are still violated, and repair again.
    3. If a violation stays, let it grow by a tolerance where that saves much.
    """
    problem, bounds, flow = space.problem, space.problem.bounds, space.flow(least_loss)
    first, later = _allowances(space)
    if flow is None:
        yield from _one_pass(space, bounds, least_loss, start, first)
    if flow is None or not total_excess(flow, bounds):
        return
    space.refreeze(least_loss)
    incurable = RepairParams.incurable * len(flow.v[problem.real_steps])
    bounds = waived(bounds, _beyond_reach(problem, flow, bounds, incurable))
    best = yield from _one_pass(space, bounds, least_loss, start, first)

    if (flow := space.flow(best)) and total_excess(flow, bounds):
        still = waived(bounds, _beyond_reach(problem, flow, bounds, 0.0))
        if total_excess(flow, still) < total_excess(flow, bounds):
            best = yield from _one_pass(space, bounds := still, least_loss, best, later)

    if (flow := space.flow(best)) and total_excess(flow, bounds):
        # The very least violation can be dear: it may burn losses in other feeders to lower a busbar's voltage.
        most_kw = (1 - RepairParams.saving_worth_it) * space.cost_kw(best)
        if space.cost_kw(least_loss) <= most_kw:
            *_, found = _one_pass(space, eased(bounds, flow, RepairParams.tolerance), least_loss, best, later)
            over, at_start = (
                total_excess(each, bounds) if each else np.inf for each in map(space.flow, (found.cuts, start))
            )
            if space.cost_kw(found.cuts) < most_kw and over <= at_start:
                yield found


def _beyond_reach(problem: Problem, flow: Flow, bounds: Bounds, least_excess: float) -> Iterator[Bools]:
    """For each kind of limit, the entries beyond reach that exceed it by more than this; and the sources' voltages."""
    for bound, over in zip(bounds.by_kind.values(), excess(flow, bounds), strict=True):
        entries = problem.switching.beyond_reach[bound.check.table][bound.rows] & (over > least_excess)
        yield entries | problem.circuit.graph.is_source if bound.check.table == "buses" else entries


def _allowances(space: Workspace) -> tuple[Allowance, Allowance]:
    """For the first pass of repairs and for later ones. A large network gets half the rounds, and later ones none."""
    work, rounds = space.ac_work, space.effort.repair_rounds
    first, later = (
        Allowance(int(descents * work), each_rounds, int(in_rounds * work) // rounds)
        for (descents, in_rounds), each_rounds in zip(
            RepairParams.small_work if space.is_small else RepairParams.large_work,
            (rounds, rounds // 2) if space.is_small else (rounds // 2, 0),
            strict=True,
        )
    )
    return first, later


def _one_pass(
    space: Workspace, bounds: Bounds, least_loss: Ints, fallback: Ints, allowance: Allowance
) -> Generator[Found, None, Ints]:
    """One pass against these bounds. Yields at least once, and returns the last cuts."""
    best = Candidate(Judge(space.problem, bounds), space.tree, least_loss)
    cuts = best_of_all(best, allowance.total_work) if best.excess else least_loss
    if cuts is None and not best.needs_newton:
        for each in repair(best, best.moved(fallback), allowance):
            yield Found(cuts := each.cuts, bounds)
    yield Found(cuts := least_loss if cuts is None else cuts, bounds)
    return cuts
