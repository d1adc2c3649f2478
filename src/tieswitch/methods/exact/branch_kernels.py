"""Compiled branch and bound in loop space.

At a node some chains are open, some are held closed, and the *free* ones carry the flow of least losses. Any other
flow differs from that one by `factor`·y and loses |y|² more. So with H = factor·factorᵀ, opening chain c at a point
that carries x costs exactly |x|²/H_cc. Updating the factor, not H, halves the digits that unequal resistances cost.

Only chains on a loop of the graph are ever opened, so a bridge, whose H_cc is rounding noise, needs no tolerance.
"""

import math
from typing import NamedTuple

from tieswitch.jit import inner, kernel
from tieswitch.network.columns import Floats, Ints
from tieswitch.network.graph_kernels import find

# The entries of `Stack.counters` and `bounds_kw`, and the columns of `level` and `level_kw`.
DEPTH, NODES, WORK = range(3)
CUTOFF, ROOT_BOUND, TOLERANCE = range(3)
FREE, PLACE, _CUT, BUDGET = range(4)
_COST, _CUT_COST = range(2)
UNEXPANDED = -1
# What a child's sorting and joining cost, in multiplications.
_CHAIN_WORK, _JUNCTION_WORK = 20, 4


class Stack(NamedTuple):
    """A problem, the path to the present node, and the best states so far.

    A node's *depth* is the number of chains that it has opened. Resistances and currents are in per unit on 1 kVA, so
    that r·|J|² is in kW. Costs count from the losses with every chain closed.
    """

    at: Ints
    """The junction at each half of each chain."""
    resistance: Floats
    """By chain."""
    first_cut: Ints
    """A chain's cuts are `first_cut[chain]:first_cut[chain + 1]`."""
    cut_current: Floats
    """By cut and entry, the current of its chain while it is open; see `Quadratic`."""
    cut_operations: Ints
    """By cut, the operations that having it open adds: negative if it is open now."""
    counters: Ints
    """The present `DEPTH`, the `NODES` expanded, and `WORK` in multiplications."""
    bounds_kw: Floats
    """The `CUTOFF` that a state must beat, the `ROOT_BOUND` on all, and the `TOLERANCE` within which costs tie."""
    factor: Floats
    """By depth, chain and loop that is still closed."""
    conductance: Floats
    """By depth and chain, H_cc: one over the resistance that a current meets going round through the chain."""
    outage_factor: Floats
    """By depth and chain, the change in its current for a unit change in that of the chain opened last."""
    current: Floats
    """By depth, chain and entry."""
    group: Ints
    """By depth, a union-find of the junctions that held chains join."""
    free: Ints
    """By depth, the chains that are neither open nor held."""
    loop: Ints
    """By depth, the free chains of the loop to break, cheapest first."""
    level: Ints
    """By depth: how many chains are `FREE`, the `PLACE` in `loop` or `UNEXPANDED`, the `_CUT` being tried or -1, and
    the `BUDGET` of operations left."""
    level_kw: Floats
    """By depth, the node's `_COST`, and the `_CUT_COST` that the cut being tried adds."""
    opening_kw: Floats
    """By chain, the cost of its cheapest cut. This and the next six are scratch."""
    weight: Floats
    """By chain, what `_lightest_openings` adds up: kW or operations."""
    effort: Floats
    """By chain, the search that opening it leaves: each cut counts by its share of slack left, to the fourth power."""
    order: Ints
    """Chains, sorted or along a loop."""
    joined: Ints
    """By junction, a working copy of `group`."""
    via: Ints
    """By junction, its own half of the chain towards its root in `_choose_loop`'s forest, or -1."""
    mark: Ints
    """By junction, the last chain whose loop was traced through it."""
    pool: Ints
    """The best states, as rows of cuts."""
    pool_kw: Floats
    """Their costs; infinite in an empty row."""
    heap: Ints
    """Rows of the pool, dearest on top."""


@inner
def _squared_current(stack: Stack, depth: int, chain: int, cut: int) -> float:
    """|x|², where x is the current that flows at a cut."""
    squared = 0.0
    for entry in range(stack.cut_current.shape[1]):
        squared += (stack.current[depth, chain, entry] - stack.cut_current[cut, entry]) ** 2
    return squared


@inner
def _join(at: Ints, group: Ints, chain: int) -> bool:
    """Join a chain's ends. False if that closes a loop."""
    one, other = find(group, at[2 * chain]), find(group, at[2 * chain + 1])
    group[max(one, other)] = min(one, other)
    return one != other


@inner
def _sort(chains: Ints, count: int, key: Floats) -> None:
    """Dearest first, by insertion: a child's order is nearly its parent's."""
    for place in range(1, count):
        chain = chains[place]
        while place and key[chains[place - 1]] < key[chain]:
            chains[place] = chains[place - 1]
            place -= 1
        chains[place] = chain


@inner
def _lightest_openings(stack: Stack, depth: int) -> tuple[float, float]:
    """The least `weight` of any free chains that break every loop, and the heaviest of those chains' weights."""
    count, total, heaviest = stack.level[depth, FREE], 0.0, -math.inf
    for place in range(count):
        stack.order[place] = stack.free[depth, place]
    for junction in range(len(stack.joined)):
        stack.joined[junction] = stack.group[depth, junction]
    _sort(stack.order, count, stack.weight)
    for place in range(count):
        if not _join(stack.at, stack.joined, stack.order[place]):
            total += stack.weight[stack.order[place]]
            heaviest = max(heaviest, stack.weight[stack.order[place]])
    return total, heaviest


@inner
def _most_operations(stack: Stack, depth: int) -> float:
    """The most that one cut may take if the other loops are to be broken within the budget."""
    if stack.level[depth, BUDGET] >= stack.pool.shape[1] - depth:  # no cut takes more than one
        return math.inf
    for place in range(stack.level[depth, FREE]):
        chain = stack.free[depth, place]
        stack.weight[chain] = 1.0
        for cut in range(stack.first_cut[chain], stack.first_cut[chain + 1]):
            stack.weight[chain] = min(stack.weight[chain], stack.cut_operations[cut])
    total, heaviest = _lightest_openings(stack, depth)
    return float(stack.level[depth, BUDGET]) - total + heaviest


@inner
def _price(stack: Stack, depth: int) -> bool:
    """Price each free chain's cheapest opening, and hold those that are too dear. False if they close a loop."""
    slack_kw, most = stack.bounds_kw[CUTOFF] - stack.level_kw[depth, _COST], _most_operations(stack, depth)
    count = 0
    for place in range(stack.level[depth, FREE]):
        chain, least, effort = stack.free[depth, place], math.inf, 0.0
        allowed = slack_kw * stack.conductance[depth, chain]
        for cut in range(stack.first_cut[chain], stack.first_cut[chain + 1]):
            if stack.cut_operations[cut] <= most:
                squared = _squared_current(stack, depth, chain, cut)
                least = min(least, squared)
                if squared < allowed:
                    effort += ((1.0 - squared / allowed) ** 2) ** 2
        stack.counters[WORK] += (1 + stack.first_cut[chain + 1] - stack.first_cut[chain]) * stack.cut_current.shape[1]
        if least < allowed:
            stack.effort[chain] = effort
            stack.opening_kw[chain] = least / stack.conductance[depth, chain]
            stack.weight[chain] = least * stack.resistance[chain]
            stack.free[depth, count] = chain
            count += 1
        elif not _join(stack.at, stack.group[depth], chain):
            return False
    stack.level[depth, FREE] = count
    return True


@inner
def _trace(stack: Stack, depth: int, link: int) -> tuple[int, float]:
    """Fill `order` with the loop that a chain closes in the forest `via`. Returns its length and its effort."""
    at, group, via, mark = stack.at, stack.group[depth], stack.via, stack.mark
    start, end = group[at[2 * link]], group[at[2 * link + 1]]
    junction = start
    mark[junction] = link
    while via[junction] >= 0:
        junction = group[at[via[junction] ^ 1]]
        mark[junction] = link
    top = end
    while mark[top] != link:
        top = group[at[via[top] ^ 1]]
    stack.order[0], length, effort = link, 1, stack.effort[link]
    for junction in (start, end):
        while junction != top:
            stack.order[length] = via[junction] >> 1
            length, effort = length + 1, effort + stack.effort[via[junction] >> 1]
            junction = group[at[via[junction] ^ 1]]
    return length, effort


@inner
def _choose_loop(stack: Stack, depth: int) -> None:
    """Of the loops that close as chains are added lightest first, take the one of least effort.

    Taking the loop whose cheapest opening is dearest fails where a small loop of low resistance lies across a dear
    one: both look cheap until the small one is broken. Effort gets that done early, as it makes few children.
    """
    at, free, group, via = stack.at, stack.free[depth], stack.group[depth], stack.via
    _sort(free, stack.level[depth, FREE], stack.effort)
    for junction in range(len(group)):
        group[junction] = stack.joined[junction] = find(group, junction)
        via[junction] = stack.mark[junction] = -1
    least = math.inf
    for place in range(stack.level[depth, FREE] - 1, -1, -1):
        chain = free[place]
        if stack.effort[chain] >= least:
            break
        if _join(at, stack.joined, chain):
            half = 2 * chain
            while half >= 0:  # hang one tree from the other, turning round the path to its root
                junction = group[at[half]]
                via[junction], half = half, via[junction] ^ 1
            continue
        length, effort = _trace(stack, depth, chain)
        if effort < least:
            least = effort
            _sort(stack.order, length, stack.opening_kw)
            for index in range(length):
                stack.loop[depth, index] = stack.order[length - 1 - index]


@inner
def _expand(stack: Stack, depth: int) -> bool:
    """Bound a new node and choose its loop. False if it holds nothing below the cutoff."""
    stack.counters[NODES] += 1
    if not _price(stack, depth):
        return False
    # Each open chain's own resistance sees the whole of its change in current, and these losses add up.
    bound_kw = stack.level_kw[depth, _COST] + _lightest_openings(stack, depth)[0]
    if bound_kw >= stack.bounds_kw[CUTOFF]:
        return False
    _choose_loop(stack, depth)
    if not depth:
        stack.bounds_kw[ROOT_BOUND] = max(bound_kw, stack.opening_kw[stack.loop[0, 0]])
    stack.level[depth, PLACE], stack.level[depth, _CUT] = 0, -1
    return True


@inner
def _next_cut(stack: Stack, depth: int, chain: int) -> int:
    """The chain's cheapest cut after the one last tried, or -1 if none is below the cutoff."""
    last, last_kw = stack.level[depth, _CUT], stack.level_kw[depth, _CUT_COST]
    best, best_kw = -1, stack.bounds_kw[CUTOFF] - stack.level_kw[depth, _COST]
    for cut in range(stack.first_cut[chain], stack.first_cut[chain + 1]):
        cut_kw = _squared_current(stack, depth, chain, cut) / stack.conductance[depth, chain]
        if cut_kw < best_kw and (last < 0 or cut_kw > last_kw or (cut_kw == last_kw and cut > last)):
            best, best_kw = cut, cut_kw
    stack.counters[WORK] += (1 + stack.first_cut[chain + 1] - stack.first_cut[chain]) * stack.cut_current.shape[1]
    stack.level[depth, _CUT], stack.level_kw[depth, _CUT_COST] = best, best_kw
    return best


@inner
def _eliminate_loop(stack: Stack, depth: int, opened: int) -> None:
    """Make the children's factor: reflect the opened chain's row onto the last column, and drop that column."""
    factor, child, last = stack.factor[depth], stack.factor[depth + 1], stack.factor.shape[2] - depth - 1
    conductance = stack.conductance[depth, opened]
    length = math.copysign(math.sqrt(conductance), factor[opened, last])
    scale = 1.0 / (conductance + length * factor[opened, last])
    for place in range(stack.level[depth, FREE]):
        chain, product, squared = stack.free[depth, place], 0.0, 0.0
        for column in range(last + 1):
            product += factor[chain, column] * factor[opened, column]
        share = (product + length * factor[chain, last]) * scale
        for column in range(last):
            value = factor[chain, column] - share * factor[opened, column]
            child[chain, column] = value
            squared += value * value
        stack.outage_factor[depth + 1, chain], stack.conductance[depth + 1, chain] = product / conductance, squared
    stack.counters[WORK] += stack.level[depth, FREE] * (last + 1)


@inner
def _descend(stack: Stack, depth: int, opened: int, cut: int) -> None:
    """Set up the child in which the chain `opened` is open at `cut`."""
    for junction in range(stack.group.shape[1]):
        stack.group[depth + 1, junction] = stack.group[depth, junction]
    count = 0
    for place in range(stack.level[depth, FREE]):
        chain = stack.free[depth, place]
        if chain != opened:
            stack.free[depth + 1, count] = chain
            count += 1
            for entry in range(stack.current.shape[2]):
                change = stack.cut_current[cut, entry] - stack.current[depth, opened, entry]
                stack.current[depth + 1, chain, entry] = (
                    stack.current[depth, chain, entry] + stack.outage_factor[depth + 1, chain] * change
                )
    stack.counters[WORK] += _CHAIN_WORK * count + _JUNCTION_WORK * stack.group.shape[1]
    stack.level[depth + 1, FREE], stack.level[depth + 1, PLACE] = count, UNEXPANDED
    stack.level[depth + 1, BUDGET] = stack.level[depth, BUDGET] - stack.cut_operations[cut]
    stack.level_kw[depth + 1, _COST] = stack.level_kw[depth, _COST] + stack.level_kw[depth, _CUT_COST]


@inner
def _hold(stack: Stack, depth: int, held: int) -> bool:
    """Keep a chain closed from now on. False if that closes a loop, which leaves the node without states."""
    count = 0
    for place in range(stack.level[depth, FREE]):
        if stack.free[depth, place] != held:
            stack.free[depth, count] = stack.free[depth, place]
            count += 1
    stack.level[depth, FREE] = count
    return _join(stack.at, stack.group[depth], held)


@inner
def _keep(stack: Stack, cost_kw: float) -> None:
    """Put the path's state in the pool. Once that is full, a state has to beat its dearest."""
    heap, size = stack.heap, len(stack.heap)
    row = heap[0]  # empty rows are infinitely dear
    stack.pool_kw[row] = cost_kw
    for depth in range(stack.pool.shape[1]):
        stack.pool[row, depth] = stack.level[depth, _CUT]
    place = 0
    while 2 * place + 1 < size:
        below = 2 * place + 1
        if below + 1 < size and stack.pool_kw[heap[below + 1]] > stack.pool_kw[heap[below]]:
            below += 1
        if stack.pool_kw[heap[below]] <= cost_kw:
            break
        heap[place], place = heap[below], below
    heap[place] = row
    stack.bounds_kw[CUTOFF] = min(stack.bounds_kw[CUTOFF], stack.pool_kw[heap[0]] - stack.bounds_kw[TOLERANCE])


@kernel
def branch(stack: Stack, until: int) -> None:
    """Go on depth first until the work done reaches `until`. The depth is negative once nothing is left.

    A radial state opens at least one chain of every loop. So a node takes one loop, and tries each cut of its first
    chain, then holds that chain closed and tries the next. Each state lies under just one child. Opening never lowers
    the losses of the best flow, so a node that costs the cutoff or more holds nothing worth keeping.
    """
    depth = stack.counters[DEPTH]
    while depth >= 0 and stack.counters[WORK] < until:
        if stack.level[depth, PLACE] == UNEXPANDED and not _expand(stack, depth):
            depth -= 1
            continue
        chain, is_first = stack.loop[depth, stack.level[depth, PLACE]], stack.level[depth, _CUT] < 0
        cut = _next_cut(stack, depth, chain)
        if cut < 0:
            stack.level[depth, PLACE] += 1
            if not _hold(stack, depth, chain):
                depth -= 1
        elif depth + 1 == stack.pool.shape[1]:
            if stack.cut_operations[cut] <= stack.level[depth, BUDGET]:
                _keep(stack, stack.level_kw[depth, _COST] + stack.level_kw[depth, _CUT_COST])
        else:
            if is_first:
                _eliminate_loop(stack, depth, chain)
            _descend(stack, depth, chain, cut)
            depth += 1
    stack.counters[DEPTH] = depth
