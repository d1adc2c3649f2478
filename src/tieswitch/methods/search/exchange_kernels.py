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
from tieswitch.network.columns import Bytes, Ints
from tieswitch.powerflow.zone_kernels import CLOSED, WORK, Grid, Zone
from tieswitch.quadratic.tree_kernels import (
    CUT,
    LENGTH,
    PLACE,
    TreeArrays,
    cheapest,
    exchange,
    price,
    settle_loop,
    walk_loop,
)

_MOST_TRIALS_PER_TIE = 48  # on a very long loop, those further from the quadratic's best are not worth their flows


class Descent(NamedTuple):
    """The settings of one descent, and what it remembers."""

    cut_branch: Ints
    cut_ends: Bytes
    """By cut, the ends of its branch that stay connected."""
    checked_at: Ints
    """By cut, the trial after which no exchange of that tie helped."""
    operation_kw: float
    """The price of an operation."""
    least_gain_kw: float
    """Rounding must not pass for a gain."""
    penalty_kw: float
    """The price of an excess of 1."""
    relative_error: float
    """How far the quadratic may be out, as a share of the gross change that an exchange makes."""


@inner
def _shortlist(tree: TreeArrays, descent: Descent, tie: int, allowed_kw: float) -> int:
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
    for index in range(price(tree, tie, resistance, descent.operation_kw, math.inf)):
        cut, squared = tree.found[index, CUT], 0.0
        for entry in range(len(tree.settled)):
            squared += (tree.cut_current[cut, entry] - tree.current[tree.cut_chain[cut], entry]) ** 2
        if (
            tree.found_kw[index] - descent.relative_error * (2 * math.sqrt(squared) * drop + resistance * squared)
            < allowed_kw
        ):
            tree.found[count, CUT], tree.found[count, PLACE] = cut, tree.found[index, PLACE]
            tree.found_kw[count] = tree.found_kw[index]
            count += 1
    return count


@kernel
def try_exchanges(
    grid: Grid, zone: Zone, rules: Rules, standing: Standing, tree: TreeArrays, descent: Descent, first: int, work: int
) -> int:
    """Visit the slots from `first` on, for about `work` bus visits. Returns the slot to go on with.

    Each tie whose zones have changed since its last check takes its first helpful exchange, cheapest first. An exchange
    can at best remove all the excess in its two zones, which bounds the losses that it may add.
    """
    until = zone.counters[WORK] + work
    for slot in range(first, len(tree.ties)):
        if zone.counters[WORK] > until:
            return slot
        tie = tree.ties[slot]
        closing = descent.cut_branch[tie]
        one, other = grid.bus_at[2 * closing], grid.bus_at[2 * closing + 1]
        if descent.checked_at[tie] >= max(standing.changed_at[one], standing.changed_at[other]):
            continue
        excess = standing.grade[one, ZONE_EXCESS] + standing.grade[other, ZONE_EXCESS]
        for source in rules.limited_sources:
            excess += standing.grade[source, EXCESS]
        count = _shortlist(tree, descent, tie, descent.penalty_kw * excess if excess > SAME_EXCESS else 0.0)
        for _ in range(min(count, _MOST_TRIALS_PER_TIE)):
            chosen = cheapest(tree, count)
            cut, tree.found_kw[chosen] = tree.found[chosen, CUT], math.inf
            opening = descent.cut_branch[cut]
            standing.ends[closing] = CLOSED
            standing.ends[opening] = descent.cut_ends[cut]
            begin_trial(rules)
            for branch in (closing, opening):
                regrade(grid, zone, rules, standing, branch)
            end_trial(grid, rules, standing)
            added_kw = rules.change[LOSS] + descent.operation_kw * (tree.cut_operations[cut] - tree.cut_operations[tie])
            if improves(added_kw + descent.least_gain_kw, rules.change[EXCESS], descent.penalty_kw):
                commit(grid, rules, standing)
                exchange(tree, slot, cut, tree.found[chosen, PLACE])
                break
            standing.ends[opening] = CLOSED
            standing.ends[closing] = descent.cut_ends[tie]
            if zone.counters[WORK] > until + work:
                break
        if tree.ties[slot] == tie:
            descent.checked_at[tie] = rules.counters[TRIALS]
    return len(tree.ties)
