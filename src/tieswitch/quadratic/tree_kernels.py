"""Compiled branch exchange on the quadratic.

Closing a tie makes one loop. A current x round it changes losses by R·|x - x*|² - R·|x*|², where R is the loop's
resistance and x* the current that it would settle at. So one walk round the loop prices every cut on it, and an
exchange touches that loop alone.
"""

import math
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from tieswitch.jit import inner, kernel
from tieswitch.network.columns import Floats, Ints
from tieswitch.network.graph_kernels import find

_STAMP, ROOM, _CHEAPEST, LENGTH, _SPLIT, WORK = range(6)
# A cut this many temperatures dearer than the present one is drawn too seldom to be worth pricing.
_REACH = 7.0
# A NumPy scalar, since Numba compiles a function again for each plain constant that it is called with.
_TIE_PLACE = cast(int, np.int64(0))


class TreeArrays(NamedTuple):
    """A radial state of the chains, and scratch space."""

    at: Ints
    """The junction at each half of each chain."""
    via: Ints
    resistance: Floats
    current: Floats
    first_cut: Ints
    span: Floats
    """By chain, the least and the greatest first entry of its cuts' currents."""
    cut_chain: Ints
    cut_current: Floats
    cut_operations: Ints
    ties: Ints
    counters: Ints
    """A stamp, the operations left, the least `cut_operations`, the loop's length and turning point, and work done."""
    random: NDArray[np.uint64]
    mark: Ints
    loop: Ints
    """The half by which each chain is entered: the tie's, those up from its end, those down to its start."""
    settled: Floats
    """x*."""
    found: Ints
    """Columns: cut, place in the loop."""
    found_kw: Floats


@inner
def uniform(tree: TreeArrays) -> float:
    """A draw from (0, 1), by xorshift*. The state is the caller's, so threads and runs are independent."""
    state = tree.random[0]
    state ^= state >> np.uint64(12)
    state ^= state << np.uint64(25)
    state ^= state >> np.uint64(27)
    tree.random[0] = state
    return (float((state * np.uint64(0x2545F4914F6CDD1D)) >> np.uint64(12)) + 0.5) * 2.0**-52


@inner
def direction(half: int) -> float:
    return 1.0 - 2.0 * (half & 1)


@inner
def walk(tree: TreeArrays, chain: int) -> None:
    """Fill `loop` for an open chain. Climbs from both ends in turn, so the cost does not depend on the depth."""
    at, via, mark = tree.at, tree.via, tree.mark
    tree.counters[_STAMP] += 1
    stamp = tree.counters[_STAMP]
    top = other = at[2 * chain]
    climber = at[2 * chain + 1]
    mark[other] = stamp
    while True:
        if climber >= 0:
            if mark[climber] == stamp:
                top = climber
                break
            mark[climber] = stamp
        climber, other = (at[via[other] ^ 1] if other > 0 else -1), climber
    tree.loop[0], length = 2 * chain, 1
    for side in range(2):
        tree.counters[_SPLIT] = length
        junction = at[2 * chain + 1 - side]
        while junction != top:
            tree.loop[length] = via[junction] ^ side
            length += 1
            junction = at[via[junction] ^ 1]
    tree.counters[LENGTH] = length
    tree.counters[WORK] += length


@inner
def settle_loop(tree: TreeArrays) -> float:
    """Fill `settled` for the walked loop. Returns its resistance."""
    total = 0.0
    for entry in range(len(tree.settled)):
        total, drop = 0.0, 0.0
        for place in range(tree.counters[LENGTH]):
            half = tree.loop[place]
            total += tree.resistance[half >> 1]
            drop += direction(half) * tree.resistance[half >> 1] * tree.current[half >> 1, entry]
        tree.settled[entry] = -drop / total if total > 0.0 else 0.0
    return total


@inner
def price(tree: TreeArrays, tie: int, resistance: float, operation_kw: float, most_kw: float) -> int:
    """List the loop's other cuts that fit the operations left and add at most `most_kw`. Returns how many."""
    settled, present = tree.settled, tree.cut_operations[tie]
    released = operation_kw * present
    for entry in range(len(settled)):
        released += resistance * settled[entry] ** 2
    allowance = most_kw + released - operation_kw * tree.counters[_CHEAPEST]
    reach = math.sqrt(max(allowance, 0.0) / resistance) if resistance > 0.0 else math.inf
    count = 0
    for place in range(tree.counters[LENGTH]):
        chain, sign = tree.loop[place] >> 1, direction(tree.loop[place])
        centre = tree.current[chain, 0] + sign * settled[0]
        if centre + reach < tree.span[chain, 0] or centre - reach > tree.span[chain, 1]:
            continue
        tree.counters[WORK] += (tree.first_cut[chain + 1] - tree.first_cut[chain]) >> 1
        for cut in range(tree.first_cut[chain], tree.first_cut[chain + 1]):
            off = tree.cut_current[cut, 0] - centre
            if abs(off) > reach or cut == tie:
                continue
            squared = off * off
            for entry in range(1, len(settled)):
                squared += (tree.cut_current[cut, entry] - tree.current[chain, entry] - sign * settled[entry]) ** 2
            added_kw = resistance * squared + operation_kw * tree.cut_operations[cut] - released
            if added_kw <= most_kw and tree.cut_operations[cut] - present <= tree.counters[ROOM]:
                tree.found[count, 0], tree.found[count, 1], tree.found_kw[count] = cut, place, added_kw
                count += 1
    return count


@inner
def exchange(tree: TreeArrays, slot: int, cut: int, place: int) -> None:
    """Close the tie in `slot`, whose loop has been walked, and open `cut`, which is at `place` on that loop."""
    opened, sign = tree.cut_chain[cut], direction(tree.loop[place])
    for entry in range(len(tree.settled)):
        shift = sign * (tree.cut_current[cut, entry] - tree.current[opened, entry])
        for other in range(tree.counters[LENGTH]):
            tree.current[tree.loop[other] >> 1, entry] += direction(tree.loop[other]) * shift
    half = tree.loop[0] + (place < tree.counters[_SPLIT])
    while half >> 1 != opened:  # turn round the path that is now fed through the tie
        junction = tree.at[half]
        tree.via[junction], half = half, tree.via[junction] ^ 1
    tree.counters[ROOM] -= tree.cut_operations[cut] - tree.cut_operations[tree.ties[slot]]
    tree.ties[slot] = cut


@kernel
def impose(tree: TreeArrays) -> None:
    """Add the loop currents that make every tie's chain carry what its cut dictates."""
    for slot in range(len(tree.ties)):
        walk(tree, tree.cut_chain[tree.ties[slot]])
        exchange(tree, slot, tree.ties[slot], _TIE_PLACE)


@kernel
def relax(tree: TreeArrays) -> None:
    """Let every loop carry current. One sweep of over-relaxed Gauss-Seidel towards the meshed flow of least losses."""
    for tie in tree.ties:
        walk(tree, tree.cut_chain[tie])
        settle_loop(tree)
        for place in range(tree.counters[LENGTH]):
            for entry in range(len(tree.settled)):
                tree.current[tree.loop[place] >> 1, entry] += 1.5 * direction(tree.loop[place]) * tree.settled[entry]


@kernel
def anneal(tree: TreeArrays, slots: Ints, scale_kw: Floats, temperatures: Floats, operation_kw: float) -> int:
    """For each temperature, visit the slots and redraw each tie by Boltzmann weight; at zero, take the best.

    Temperatures are multiples of the slot's `scale_kw`. Returns the number of exchanges.
    """
    exchanges = 0
    for factor in temperatures:
        for slot in slots:
            tie, temperature = tree.ties[slot], factor * scale_kw[slot]
            walk(tree, tree.cut_chain[tie])
            most_kw = _REACH * temperature - 1e-3 * operation_kw  # rounding must not pass for a gain
            count = price(tree, tie, settle_loop(tree), operation_kw, most_kw)
            if not count:
                continue
            chosen = 0
            for index in range(1, count):
                if tree.found_kw[index] < tree.found_kw[chosen]:
                    chosen = index
            if temperature > 0.0:
                least = min(tree.found_kw[chosen], 0.0)
                total = math.exp(least / temperature) if least else 1.0
                for index in range(count):
                    tree.found_kw[index] = math.exp((least - tree.found_kw[index]) / temperature)
                    total += tree.found_kw[index]
                left, chosen = uniform(tree) * total, 0
                while chosen < count and left > tree.found_kw[chosen]:
                    left -= tree.found_kw[chosen]
                    chosen += 1
            if chosen < count:
                exchange(tree, slot, tree.found[chosen, 0], tree.found[chosen, 1])
                exchanges += 1
    return exchanges


@kernel
def group_loops(tree: TreeArrays, cuts: Ints, group: Ints) -> None:
    """Give one label to all chains that the loops of these ties link together."""
    for cut in cuts:
        walk(tree, tree.cut_chain[cut])
        label = find(group, tree.cut_chain[cut])
        for place in range(1, tree.counters[LENGTH]):
            group[find(group, tree.loop[place] >> 1)] = label
    for chain in range(len(group)):
        group[chain] = find(group, chain)
