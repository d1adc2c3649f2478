"""Compiled branch exchange in which the quadratic proposes and the AC flow decides."""

import math
from typing import NamedTuple

from tieswitch.jit import inner, kernel
from tieswitch.judge.grade_kernels import (
    EXCESS,
    LOSS,
    SAME_EXCESS,
    TRIALS,
    ZONE_EXCESS,
    Rules,
    Standing,
    begin_trial,
    commit,
    end_trial,
    improves,
    regrade,
)
from tieswitch.network.columns import Bytes, Floats, Ints
from tieswitch.powerflow.zone_kernels import CLOSED, WORK, Grid, Zone
from tieswitch.quadratic.tree_kernels import (
    CUT,
    LENGTH,
    PLACE,
    TreeArrays,
    exchange,
    price,
    settle_loop,
    uniform,
    walk_loop,
)

_NOW, _AT_BEST = range(2)
_MOST_TRIALS_PER_TIE = 48


class Walk(NamedTuple):
    """The settings of one descent or anneal, and what it remembers."""

    cut_branch: Ints
    cut_ends: Bytes
    """By cut, the ends of its branch that stay connected."""
    checked_at: Ints
    """By cut, the trial after which no exchange of that tie helped."""
    best_ties: Ints
    """The best state that an anneal has passed."""
    added: Floats
    """The `LOSS` in kW and the `EXCESS` added since the start: `_NOW`, and `_AT_BEST`."""
    operation_kw: float
    """The price of an operation."""
    least_gain_kw: float
    """Rounding must not pass for a gain."""
    penalty_kw: float
    """The price of an excess of 1."""
    relative_error: float
    """How far the quadratic may be out, as a share of the gross change that an exchange makes."""
    temperature_kw: float
    most_work: int
    """In bus visits."""


@inner
def _shortlist(tree: TreeArrays, walk: Walk, tie: int, allowed_kw: float) -> int:
    """List the exchanges that might add no more than `allowed_kw`, if the quadratic errs in their favour.

    An exchange sends a current x round the loop. Its terms 2·r·J·x and r·|x|² partly cancel, but their errors need not,
    so the error is taken as a share of their sizes: 2·|x|·Σ r·|J| + R·|x|².
    """
    walk_loop(tree, tree.cut_chain[tie])
    resistance, drop = settle_loop(tree), 0.0
    for place in range(tree.counters[LENGTH]):
        chain, squared = tree.loop[place] >> 1, 0.0
        for entry in range(len(tree.settled)):
            squared += tree.current[chain, entry] ** 2
        drop += tree.resistance[chain] * math.sqrt(squared)
    count = 0
    for index in range(price(tree, tie, resistance, walk.operation_kw, math.inf)):
        cut, squared = tree.found[index, CUT], 0.0
        for entry in range(len(tree.settled)):
            squared += (tree.cut_current[cut, entry] - tree.current[tree.cut_chain[cut], entry]) ** 2
        if (
            tree.found_kw[index] - walk.relative_error * (2 * math.sqrt(squared) * drop + resistance * squared)
            < allowed_kw
        ):
            tree.found[count, CUT], tree.found[count, PLACE] = cut, tree.found[index, PLACE]
            tree.found_kw[count] = tree.found_kw[index]
            count += 1
    return count


@inner
def _choose(tree: TreeArrays, count: int, at_random: bool) -> int:
    """The cheapest listed exchange, or the cheaper of two drawn at random."""
    chosen = int(uniform(tree) * count) if at_random else 0
    for index in range(1 if at_random else count):
        other = int(uniform(tree) * count) if at_random else index
        if tree.found_kw[other] < tree.found_kw[chosen]:
            chosen = other
    return chosen


@kernel
def try_exchanges(
    grid: Grid, zone: Zone, rules: Rules, standing: Standing, tree: TreeArrays, walk: Walk, slots: Ints
) -> int:
    """Visit the slots once, or until the work runs out. Returns how many were visited.

    At zero temperature, each tie whose zones have changed since its last check takes its first helpful exchange,
    cheapest first. Above zero, each tie tries one exchange by the Metropolis rule: it is kept if it adds less
    than a random threshold, -T·ln(u). An exchange can at best remove all the excess in its two zones, which bounds the
    losses that it may add, and so which are worth a trial.
    """
    warm, until = walk.temperature_kw > 0.0, zone.counters[WORK] + walk.most_work
    for visited in range(len(slots)):
        if zone.counters[WORK] > until:
            return visited
        slot = slots[visited]
        tie = tree.ties[slot]
        closing = walk.cut_branch[tie]
        one, other = grid.bus_at[2 * closing], grid.bus_at[2 * closing + 1]
        if not warm and walk.checked_at[tie] >= max(standing.changed_at[one], standing.changed_at[other]):
            continue
        threshold_kw = -walk.temperature_kw * math.log(uniform(tree))
        excess = standing.grade[one, ZONE_EXCESS] + standing.grade[other, ZONE_EXCESS]
        for source in rules.limited_sources:
            excess += standing.grade[source, EXCESS]
        count = _shortlist(tree, walk, tie, threshold_kw + (walk.penalty_kw * excess if excess > SAME_EXCESS else 0.0))
        for _ in range(min(count, 1 if warm else _MOST_TRIALS_PER_TIE)):
            chosen = _choose(tree, count, warm)
            cut, tree.found_kw[chosen] = tree.found[chosen, CUT], math.inf
            opening = walk.cut_branch[cut]
            standing.ends[closing] = CLOSED
            standing.ends[opening] = walk.cut_ends[cut]
            begin_trial(rules)
            for branch in (closing, opening):
                regrade(grid, zone, rules, standing, branch)
            end_trial(grid, rules, standing)
            added_kw = rules.change[LOSS] + walk.operation_kw * (tree.cut_operations[cut] - tree.cut_operations[tie])
            if improves(added_kw - threshold_kw + walk.least_gain_kw, rules.change[EXCESS], walk.penalty_kw):
                commit(grid, rules, standing)
                exchange(tree, slot, cut, tree.found[chosen, PLACE])
                now, best = walk.added[_NOW], walk.added[_AT_BEST]
                now[LOSS], now[EXCESS] = now[LOSS] + added_kw, now[EXCESS] + rules.change[EXCESS]
                if warm and improves(now[LOSS] - best[LOSS], now[EXCESS] - best[EXCESS], math.inf):
                    best[LOSS], best[EXCESS] = now[LOSS], now[EXCESS]
                    for each in range(len(tree.ties)):
                        walk.best_ties[each] = tree.ties[each]
                break
            standing.ends[opening] = CLOSED
            standing.ends[closing] = walk.cut_ends[tie]
            if zone.counters[WORK] > until + walk.most_work:
                break
        if not warm and tree.ties[slot] == tie:
            walk.checked_at[tie] = rules.counters[TRIALS]
    return len(slots)
