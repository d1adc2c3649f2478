"""Compiled branch exchange in which the quadratic proposes and the AC flow decides."""

import math
from typing import NamedTuple

from tieswitch.jit import inner, kernel
from tieswitch.judge.grade_kernels import (
    EXCESS,
    LOSS,
    SAME_EXCESS,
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
from tieswitch.powerflow.zone_kernels import CLOSED, Grid, Zone
from tieswitch.quadratic.tree_kernels import LENGTH, TreeArrays, exchange, price, settle_loop, uniform, walk

_MOST_TRIALS_PER_TIE = 48


class Plan(NamedTuple):
    """How to refine, and what refining remembers."""

    cut_branch: Ints
    cut_ends: Bytes
    checked_at: Ints
    """By cut, the trial after which no exchange of that tie helped."""
    best_ties: Ints
    gains: Floats
    """Since the start: losses and excess added now, then at `best_ties`."""
    operation_kw: float
    least_gain_kw: float
    """Rounding must not pass for a gain."""
    penalty_kw: float
    doubt: float
    """How far the quadratic may be out, as a share of the gross change that an exchange makes."""
    temperature_kw: float
    most_work: int


@inner
def _shortlist(tree: TreeArrays, plan: Plan, tie: int, allowed_kw: float) -> int:
    """List the exchanges that might add no more than `allowed_kw`, giving the quadratic the benefit of the doubt."""
    walk(tree, tree.cut_chain[tie])
    resistance, drop = settle_loop(tree), 0.0
    for place in range(tree.counters[LENGTH]):
        chain, squared = tree.loop[place] >> 1, 0.0
        for entry in range(len(tree.settled)):
            squared += tree.current[chain, entry] ** 2
        drop += tree.resistance[chain] * math.sqrt(squared)
    count = 0
    for index in range(price(tree, tie, resistance, plan.operation_kw, math.inf)):
        cut, squared = tree.found[index, 0], 0.0
        for entry in range(len(tree.settled)):
            squared += (tree.cut_current[cut, entry] - tree.current[tree.cut_chain[cut], entry]) ** 2
        if tree.found_kw[index] - plan.doubt * (2 * math.sqrt(squared) * drop + resistance * squared) < allowed_kw:
            tree.found[count, 0], tree.found[count, 1] = cut, tree.found[index, 1]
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
def refine(grid: Grid, zone: Zone, rules: Rules, standing: Standing, tree: TreeArrays, plan: Plan, slots: Ints) -> int:
    """Visit the slots once, or until the work runs out. Returns how many were visited.

    At zero temperature, each tie whose zones have changed since its last check takes its first helpful exchange,
    cheapest first. Above zero, each tie tries one exchange by the Metropolis rule.
    """
    warm, until = plan.temperature_kw > 0.0, zone.size[2] + plan.most_work
    for visited in range(len(slots)):
        if zone.size[2] > until:
            return visited
        slot = slots[visited]
        tie = tree.ties[slot]
        closing = plan.cut_branch[tie]
        one, other = grid.bus_at[2 * closing], grid.bus_at[2 * closing + 1]
        if not warm and plan.checked_at[tie] >= max(standing.changed_at[one], standing.changed_at[other]):
            continue
        luck_kw = -plan.temperature_kw * math.log(uniform(tree))
        excess = standing.grade[one, ZONE_EXCESS] + standing.grade[other, ZONE_EXCESS]
        for source in rules.limited_sources:
            excess += standing.grade[source, EXCESS]
        count = _shortlist(tree, plan, tie, luck_kw + (plan.penalty_kw * excess if excess > SAME_EXCESS else 0.0))
        for _ in range(min(count, 1 if warm else _MOST_TRIALS_PER_TIE)):
            chosen = _choose(tree, count, warm)
            cut, tree.found_kw[chosen] = tree.found[chosen, 0], math.inf
            opening = plan.cut_branch[cut]
            standing.ends[closing] = CLOSED
            standing.ends[opening] = plan.cut_ends[cut]
            begin_trial(rules)
            for branch in (closing, opening):
                regrade(grid, zone, rules, standing, branch)
            end_trial(grid, rules, standing)
            added_kw = rules.change[LOSS] + plan.operation_kw * (tree.cut_operations[cut] - tree.cut_operations[tie])
            if improves(added_kw - luck_kw + plan.least_gain_kw, rules.change[EXCESS], plan.penalty_kw):
                commit(grid, rules, standing)
                exchange(tree, slot, cut, tree.found[chosen, 1])
                gains = plan.gains
                gains[0], gains[1] = gains[0] + added_kw, gains[1] + rules.change[EXCESS]
                if warm and improves(gains[0] - gains[2], gains[1] - gains[3], math.inf):
                    gains[2], gains[3] = gains[0], gains[1]
                    for each in range(len(tree.ties)):
                        plan.best_ties[each] = tree.ties[each]
                break
            standing.ends[opening] = CLOSED
            standing.ends[closing] = plan.cut_ends[tie]
            if zone.size[2] > until + plan.most_work:
                break
        if not warm and tree.ties[slot] == tie:
            plan.checked_at[tie] = rules.counters[0]
    return len(slots)
