"""Stage 4: an objective that is a worst case, lowered by treating it as a limit."""

import math
from collections.abc import Iterator
from dataclasses import replace

from tieswitch.judge.judge import Judge
from tieswitch.methods.search.candidate import Candidate
from tieswitch.methods.search.params import TighteningParams
from tieswitch.methods.search.repair import Allowance, repair
from tieswitch.methods.search.workspace import Found, Workspace
from tieswitch.problem.objectives import Objective


def tighten(space: Workspace, found: Found) -> Iterator[Found]:
    """Ever lower values of an objective that has `as_limit`, and at last the least losses for the lowest.

    A single exchange seldom lowers a maximum, since another feeder is nearly as bad. A limit a little below the best
    value so far turns it into a sum of excesses, which rewards every step towards it. So each pass sets such a limit
    and has it repaired. After a pass that falls short, the next asks for less.
    """
    problem, params = space.problem, TighteningParams
    as_limit, bounds = problem.objective.as_limit, found.bounds or problem.bounds
    if as_limit is None:
        return
    best, share, failures = found.cuts, params.first_share, 0
    # A dear objective that wraps this one has its say afterwards.
    plain = replace(problem, objective=Objective("", "", problem.objective.value))
    least = plain.score(space.tree.chains.cut_point[best], bounds)
    work = int(space.ac_work * (params.small_work if space.is_small else params.large_work))
    rounds = space.effort.repair_rounds // 2 if space.is_small else 0
    allowance = Allowance(work, rounds, work // max(rounds, 1))
    passes = params.small_passes if space.is_small else params.large_passes
    for index in range(passes + 1):
        if not 0 < least.value < math.inf:
            return
        is_last = index == passes or failures == params.patience
        target = least.value * (1 if is_last else 1 - share)
        with problem.control.quietly("lowering the objective", index / passes):
            now = Candidate(Judge(problem, as_limit(problem, bounds, target)), space.tree, best)
            origin = now.moved(found.cuts) if is_last else now
            *_, reached = repair(origin, now, allowance) if origin.excess and origin.solved else [origin]
        score = plain.score(space.tree.chains.cut_point[reached.cuts], bounds)
        if score.beats(least):
            yield Found(best := reached.cuts, found.bounds)
            least = score
        if is_last:
            return
        if least.value > target:
            failures += share == params.least_share
            share = max(share / params.retreat, params.least_share)
        else:
            failures = 0
