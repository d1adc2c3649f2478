"""Compiled branch and bound in loop space.

At a node some chains are open, some are held closed, and the others carry the flow of least losses. Any other flow
differs from that one by `factor`·y and loses |y|² more. So with H = factor·factorᵀ, opening chain c at a point that
carries x costs exactly |x|²/H_cc. Updating the factor instead of H halves the digits that unequal resistances cost.

Only chains on a loop of the graph are ever opened, so a bridge, whose H_cc is rounding noise, needs no tolerance.
"""

import math
from typing import NamedTuple

from tieswitch.jit import inner, kernel
from tieswitch.network.columns import Floats, Ints
from tieswitch.network.graph_kernels import find

DEPTH, NODES, WORK = range(3)
LIVE, TURN, _CUT, ROOM = range(4)
BOUND, _CUT_KW = range(2)
CUTOFF, FLOOR, TOLERANCE = range(3)
FRESH = -1


class Stack(NamedTuple):
    """A problem, the path to the present node, and the best states so far. Arrays with a depth have it first."""

    at: Ints
    """The junction at each half of each chain."""
    resistance: Floats
    first_cut: Ints
    cut_current: Floats
    cut_operations: Ints
    counters: Ints
    limits_kw: Floats
    """The cost that a state must beat, the root's bound, and the difference that counts as none."""
    factor: Floats
    mobility: Floats
    """H_cc."""
    follows: Floats
    """The change in each chain's current for a unit change in that of the chain opened last."""
    current: Floats
    group: Ints
    """Union-find of the junctions that held chains join."""
    live: Ints
    """Chains neither open nor held."""
    loop: Ints
    """The live chains of the loop to break, cheapest first."""
    level: Ints
    """Columns: live chains, the place in the loop, the cut being tried, operations left."""
    level_kw: Floats
    """Columns: the cost so far, and that of the cut being tried."""
    opening_kw: Floats
    """By chain, like the next three: scratch."""
    weight: Floats
    burden: Floats
    """How much work opening the chain would leave: each cut counts by the slack left after it, to the fourth power."""
    order: Ints
    joined: Ints
    """By junction, like the next two: scratch."""
    via: Ints
    mark: Ints
    pool: Ints
    pool_kw: Floats
    heap: Ints
    """Rows of the pool, dearest on top."""


@inner
def _distance(stack: Stack, depth: int, chain: int, cut: int) -> float:
    """The squared current at a cut."""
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
    """The least `weight` of any live chains that break every loop, and the heaviest of those chains' weights."""
    count, total, heaviest = stack.level[depth, LIVE], 0.0, -math.inf
    for place in range(count):
        stack.order[place] = stack.live[depth, place]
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
    if stack.level[depth, ROOM] >= stack.pool.shape[1] - depth:  # no cut takes more than one
        return math.inf
    for place in range(stack.level[depth, LIVE]):
        chain = stack.live[depth, place]
        stack.weight[chain] = 1.0
        for cut in range(stack.first_cut[chain], stack.first_cut[chain + 1]):
            stack.weight[chain] = min(stack.weight[chain], stack.cut_operations[cut])
    total, heaviest = _lightest_openings(stack, depth)
    return float(stack.level[depth, ROOM]) - total + heaviest


@inner
def _price(stack: Stack, depth: int) -> bool:
    """Price each live chain's cheapest opening, and hold those that are too dear. False if they close a loop."""
    slack_kw, most = stack.limits_kw[CUTOFF] - stack.level_kw[depth, BOUND], _most_operations(stack, depth)
    count = 0
    for place in range(stack.level[depth, LIVE]):
        chain, least, burden = stack.live[depth, place], math.inf, 0.0
        allowed = slack_kw * stack.mobility[depth, chain]
        for cut in range(stack.first_cut[chain], stack.first_cut[chain + 1]):
            if stack.cut_operations[cut] <= most:
                squared = _distance(stack, depth, chain, cut)
                least = min(least, squared)
                if squared < allowed:
                    burden += ((1.0 - squared / allowed) ** 2) ** 2
        stack.counters[WORK] += (1 + stack.first_cut[chain + 1] - stack.first_cut[chain]) * stack.cut_current.shape[1]
        if least < allowed:
            stack.burden[chain] = burden
            stack.opening_kw[chain] = least / stack.mobility[depth, chain]
            stack.weight[chain] = least * stack.resistance[chain]
            stack.live[depth, count] = chain
            count += 1
        elif not _join(stack.at, stack.group[depth], chain):
            return False
    stack.level[depth, LIVE] = count
    return True


@inner
def _trace(stack: Stack, depth: int, link: int) -> tuple[int, float]:
    """Fill `order` with the loop that a chain closes in the forest `via`. Returns its length and its burden."""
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
    stack.order[0], length, burden = link, 1, stack.burden[link]
    for junction in (start, end):
        while junction != top:
            stack.order[length] = via[junction] >> 1
            length, burden = length + 1, burden + stack.burden[via[junction] >> 1]
            junction = group[at[via[junction] ^ 1]]
    return length, burden


@inner
def _choose_loop(stack: Stack, depth: int) -> None:
    """Of the loops that close as chains are added lightest first, take the one of least burden.

    Taking the loop whose cheapest opening is dearest fails where a small loop of low resistance lies across a dear
    one: both look cheap until the small one is broken. Burden gets that done early, as it makes few children.
    """
    at, live, group, via = stack.at, stack.live[depth], stack.group[depth], stack.via
    _sort(live, stack.level[depth, LIVE], stack.burden)
    for junction in range(len(group)):
        group[junction] = stack.joined[junction] = find(group, junction)
        via[junction] = stack.mark[junction] = -1
    least = math.inf
    for place in range(stack.level[depth, LIVE] - 1, -1, -1):
        chain = live[place]
        if stack.burden[chain] >= least:
            break
        if _join(at, stack.joined, chain):
            half = 2 * chain
            while half >= 0:  # hang one tree from the other, turning round the path to its root
                junction = group[at[half]]
                via[junction], half = half, via[junction] ^ 1
            continue
        length, burden = _trace(stack, depth, chain)
        if burden < least:
            least = burden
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
    floor_kw = stack.level_kw[depth, BOUND] + _lightest_openings(stack, depth)[0]
    if floor_kw >= stack.limits_kw[CUTOFF]:
        return False
    _choose_loop(stack, depth)
    if not depth:
        stack.limits_kw[FLOOR] = max(floor_kw, stack.opening_kw[stack.loop[0, 0]])
    stack.level[depth, TURN], stack.level[depth, _CUT] = 0, -1
    return True


@inner
def _next_cut(stack: Stack, depth: int, chain: int) -> int:
    """The chain's cheapest cut after the one last tried, or -1 if none is below the cutoff."""
    last, last_kw = stack.level[depth, _CUT], stack.level_kw[depth, _CUT_KW]
    best, best_kw = -1, stack.limits_kw[CUTOFF] - stack.level_kw[depth, BOUND]
    for cut in range(stack.first_cut[chain], stack.first_cut[chain + 1]):
        cut_kw = _distance(stack, depth, chain, cut) / stack.mobility[depth, chain]
        if cut_kw < best_kw and (last < 0 or cut_kw > last_kw or (cut_kw == last_kw and cut > last)):
            best, best_kw = cut, cut_kw
    stack.counters[WORK] += (1 + stack.first_cut[chain + 1] - stack.first_cut[chain]) * stack.cut_current.shape[1]
    stack.level[depth, _CUT], stack.level_kw[depth, _CUT_KW] = best, best_kw
    return best


@inner
def _remove_freedom(stack: Stack, depth: int, opened: int) -> None:
    """Make the children's factor: reflect the opened chain's row onto the last column, and drop that column."""
    factor, child, last = stack.factor[depth], stack.factor[depth + 1], stack.factor.shape[2] - depth - 1
    mobility = stack.mobility[depth, opened]
    length = math.copysign(math.sqrt(mobility), factor[opened, last])
    scale = 1.0 / (mobility + length * factor[opened, last])
    for place in range(stack.level[depth, LIVE]):
        chain, product, squared = stack.live[depth, place], 0.0, 0.0
        for column in range(last + 1):
            product += factor[chain, column] * factor[opened, column]
        share = (product + length * factor[chain, last]) * scale
        for column in range(last):
            value = factor[chain, column] - share * factor[opened, column]
            child[chain, column] = value
            squared += value * value
        stack.follows[depth + 1, chain], stack.mobility[depth + 1, chain] = product / mobility, squared
    stack.counters[WORK] += stack.level[depth, LIVE] * (last + 1)


@inner
def _descend(stack: Stack, depth: int, opened: int, cut: int) -> None:
    for junction in range(stack.group.shape[1]):
        stack.group[depth + 1, junction] = stack.group[depth, junction]
    count = 0
    for place in range(stack.level[depth, LIVE]):
        chain = stack.live[depth, place]
        if chain != opened:
            stack.live[depth + 1, count] = chain
            count += 1
            for entry in range(stack.current.shape[2]):
                change = stack.cut_current[cut, entry] - stack.current[depth, opened, entry]
                stack.current[depth + 1, chain, entry] = (
                    stack.current[depth, chain, entry] + stack.follows[depth + 1, chain] * change
                )
    stack.counters[WORK] += 20 * count + 4 * stack.group.shape[1]  # with the child's sorting and joining
    stack.level[depth + 1, LIVE], stack.level[depth + 1, TURN] = count, FRESH
    stack.level[depth + 1, ROOM] = stack.level[depth, ROOM] - stack.cut_operations[cut]
    stack.level_kw[depth + 1, BOUND] = stack.level_kw[depth, BOUND] + stack.level_kw[depth, _CUT_KW]


@inner
def _hold(stack: Stack, depth: int, held: int) -> bool:
    """Keep a chain closed from now on. False if that closes a loop, which leaves the node without states."""
    count = 0
    for place in range(stack.level[depth, LIVE]):
        if stack.live[depth, place] != held:
            stack.live[depth, count] = stack.live[depth, place]
            count += 1
    stack.level[depth, LIVE] = count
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
    stack.limits_kw[CUTOFF] = min(stack.limits_kw[CUTOFF], stack.pool_kw[heap[0]] - stack.limits_kw[TOLERANCE])


@kernel
def branch(stack: Stack, until: int) -> None:
    """Go on depth first until the work done reaches `until`. The depth is negative once nothing is left."""
    depth = stack.counters[DEPTH]
    while depth >= 0 and stack.counters[WORK] < until:
        if stack.level[depth, TURN] == FRESH and not _expand(stack, depth):
            depth -= 1
            continue
        chain, is_first = stack.loop[depth, stack.level[depth, TURN]], stack.level[depth, _CUT] < 0
        cut = _next_cut(stack, depth, chain)
        if cut < 0:
            stack.level[depth, TURN] += 1
            if not _hold(stack, depth, chain):
                depth -= 1
        elif depth + 1 == stack.pool.shape[1]:
            if stack.cut_operations[cut] <= stack.level[depth, ROOM]:
                _keep(stack, stack.level_kw[depth, BOUND] + stack.level_kw[depth, _CUT_KW])
        else:
            if is_first:
                _remove_freedom(stack, depth, chain)
            _descend(stack, depth, chain, cut)
            depth += 1
    stack.counters[DEPTH] = depth
