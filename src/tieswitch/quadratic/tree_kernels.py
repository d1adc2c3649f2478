"""Compiled branch exchange on the quadratic.

Closing a tie makes one loop, and any other state of that loop differs from the present one by a current x round it.
With chain resistances r and currents J, each taken in the loop's direction, x adds to the losses

    Σ r·|J + x|² - Σ r·|J|²  =  R·|x - x*|² - R·|x*|²,     R = Σ r,   x* = -Σ r·J / R.

x* is the current that the closed loop would settle at, if currents divided by resistance. To open a cut is to choose
the x that leaves no current there. So one walk round the loop prices every cut on it, the best is the one nearest to
x*, and an exchange changes currents on that loop alone. docs/methods.md works an example.
"""

import math
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from tieswitch.jit import inner, kernel
from tieswitch.network.columns import Bytes, Floats, Ints
from tieswitch.network.graph_kernels import find

# The entries of `TreeArrays.counters`, and the columns of `span` and `found`.
STAMP, OPERATIONS_LEFT, FEWEST_OPERATIONS, LENGTH, SPLIT, WORK = range(6)
LEAST, GREATEST = range(2)
CUT, PLACE = range(2)
# A cut this many temperatures dearer than the present one is drawn too seldom to be worth pricing.
_REACH = 7.0
_OVER_RELAXATION = 1.5  # the usual choice, between Gauss-Seidel's 1 and divergence at 2
# An exchange must gain this share of an operation's price, so that rounding does not pass for a gain.
_LEAST_GAIN = 1e-3
# A NumPy scalar, since Numba compiles a function again for each plain constant that it is called with.
_TIE_PLACE = cast(int, np.int64(0))


class TreeArrays(NamedTuple):
    """A radial state of the chains, and scratch space. Resistances and currents are in per unit on 1 kVA."""

    at: Ints
    """The junction at each half of each chain."""
    via: Ints
    """By junction, its own half of the chain that feeds it."""
    resistance: Floats
    """By chain."""
    current: Floats
    """By chain and entry, in the present state; see `Quadratic`."""
    first_cut: Ints
    """A chain's cuts are `first_cut[chain]:first_cut[chain + 1]`."""
    span: Floats
    """By chain, the `LEAST` and the `GREATEST` first entry of its cuts' currents."""
    cut_chain: Ints
    cut_current: Floats
    """By cut and entry, the current of its chain while it is open."""
    cut_operations: Ints
    """By cut, the operations that having it open adds: negative if it is open now."""
    cut_phases: Bytes
    """By cut, its set of phases. Only cuts with the same set may be exchanged, or some phase would lose supply."""
    ties: Ints
    """The open cut in each *slot*. There is one slot for each loop."""
    counters: Ints
    """The walk's `STAMP`; the budget's `OPERATIONS_LEFT`; the `FEWEST_OPERATIONS` of any cut; the `LENGTH` of `loop`
    and the place of its `SPLIT`; and `WORK`, in steps round loops."""
    random: NDArray[np.uint64]
    """The generator's state."""
    mark: Ints
    """By junction, the stamp of the last walk that passed it."""
    loop: Ints
    """The half by which each chain is entered: the tie's, those up from its end, then (`SPLIT`) those to its start."""
    settled: Floats
    """x*, by entry."""
    found: Ints
    """The exchanges that `price` lists: the `CUT` to open, and its chain's `PLACE` in `loop`."""
    found_kw: Floats
    """What each of those adds to the losses and the price of the operations."""


@inner
def _uniform(tree: TreeArrays) -> float:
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
def walk_loop(tree: TreeArrays, chain: int) -> None:
    """Fill `loop` for an open chain. Climbs from both ends in turn, so the cost does not depend on the depth."""
    at, via, mark = tree.at, tree.via, tree.mark
    tree.counters[STAMP] += 1
    stamp = tree.counters[STAMP]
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
        tree.counters[SPLIT] = length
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
    """List the loop's other cuts that fit the operations left and add at most `most_kw`. Returns how many.

    A cut adds R·|x - x*|² and its operations, less what closing the tie has `released`. So only cuts within `reach` of
    x* can qualify, and a chain whose `span` lies beyond that is passed over whole.
    """
    settled, present = tree.settled, tree.cut_operations[tie]
    released = operation_kw * present
    for entry in range(len(settled)):
        released += resistance * settled[entry] ** 2
    allowance = most_kw + released - operation_kw * tree.counters[FEWEST_OPERATIONS]
    reach = math.sqrt(max(allowance, 0.0) / resistance) if resistance > 0.0 else math.inf
    count = 0
    for place in range(tree.counters[LENGTH]):
        chain, sign = tree.loop[place] >> 1, direction(tree.loop[place])
        centre = tree.current[chain, 0] + sign * settled[0]
        if centre + reach < tree.span[chain, LEAST] or centre - reach > tree.span[chain, GREATEST]:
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
            if not added_kw <= most_kw or tree.cut_phases[cut] != tree.cut_phases[tie]:
                continue
            if tree.cut_operations[cut] - present <= tree.counters[OPERATIONS_LEFT]:
                tree.found[count, CUT], tree.found[count, PLACE], tree.found_kw[count] = cut, place, added_kw
                count += 1
    return count


@inner
def cheapest(tree: TreeArrays, count: int) -> int:
    """Of the first `count` exchanges found."""
    chosen = 0
    for index in range(1, count):
        if tree.found_kw[index] < tree.found_kw[chosen]:
            chosen = index
    return chosen


@inner
def exchange(tree: TreeArrays, slot: int, cut: int, place: int) -> None:
    """Close the tie in `slot`, whose loop has been walked, and open `cut`, which is at `place` on that loop."""
    opened, sign = tree.cut_chain[cut], direction(tree.loop[place])
    for entry in range(len(tree.settled)):
        shift = sign * (tree.cut_current[cut, entry] - tree.current[opened, entry])
        for other in range(tree.counters[LENGTH]):
            tree.current[tree.loop[other] >> 1, entry] += direction(tree.loop[other]) * shift
    half = tree.loop[0] + (place < tree.counters[SPLIT])
    while half >> 1 != opened:  # turn round the path that is now fed through the tie
        junction = tree.at[half]
        tree.via[junction], half = half, tree.via[junction] ^ 1
    tree.counters[OPERATIONS_LEFT] -= tree.cut_operations[cut] - tree.cut_operations[tree.ties[slot]]
    tree.ties[slot] = cut


@kernel
def impose(tree: TreeArrays) -> None:
    """Add the loop currents that make every tie's chain carry what its cut dictates."""
    for slot in range(len(tree.ties)):
        walk_loop(tree, tree.cut_chain[tree.ties[slot]])
        exchange(tree, slot, tree.ties[slot], _TIE_PLACE)


@kernel
def relax(tree: TreeArrays) -> None:
    """Let every loop carry current. One sweep of over-relaxed Gauss-Seidel towards the meshed flow of least losses."""
    for tie in tree.ties:
        walk_loop(tree, tree.cut_chain[tie])
        settle_loop(tree)
        for place in range(tree.counters[LENGTH]):
            for entry in range(len(tree.settled)):
                tree.current[tree.loop[place] >> 1, entry] += (
                    _OVER_RELAXATION * direction(tree.loop[place]) * tree.settled[entry]
                )


@kernel
def anneal(tree: TreeArrays, slots: Ints, scale_kw: Floats, temperatures: Floats, operation_kw: float) -> int:
    """For each temperature, visit the slots and redraw each tie by Boltzmann weight; at zero, take the best.

    A cut that adds d is drawn with probability proportional to exp(-d / T), and the present tie is one of them, with
    d = 0. A hot sweep so climbs out of a local minimum, and a cooling series of them ends in a deep one. Temperatures
    are multiples of the slot's `scale_kw`. Returns the number of exchanges.
    """
    exchanges = 0
    for factor in temperatures:
        for slot in slots:
            tie, temperature = tree.ties[slot], factor * scale_kw[slot]
            walk_loop(tree, tree.cut_chain[tie])
            most_kw = _REACH * temperature - _LEAST_GAIN * operation_kw
            count = price(tree, tie, settle_loop(tree), operation_kw, most_kw)
            if not count:
                continue
            chosen = cheapest(tree, count)
            if temperature > 0.0:
                least = min(tree.found_kw[chosen], 0.0)
                total = math.exp(least / temperature) if least else 1.0
                for index in range(count):
                    tree.found_kw[index] = math.exp((least - tree.found_kw[index]) / temperature)
                    total += tree.found_kw[index]
                left, chosen = _uniform(tree) * total, 0
                while chosen < count and left > tree.found_kw[chosen]:
                    left -= tree.found_kw[chosen]
                    chosen += 1
            if chosen < count:
                exchange(tree, slot, tree.found[chosen, CUT], tree.found[chosen, PLACE])
                exchanges += 1
    return exchanges


@kernel
def price_all(tree: TreeArrays, slot: int, operation_kw: float) -> int:
    """List every exchange of one slot's tie that fits the operations left. Returns how many."""
    walk_loop(tree, tree.cut_chain[tree.ties[slot]])
    return price(tree, tree.ties[slot], settle_loop(tree), operation_kw, math.inf)


@kernel
def group_loops(tree: TreeArrays, cuts: Ints, group: Ints) -> None:
    """Give one label to all chains that the loops of these ties link together."""
    for cut in cuts:
        walk_loop(tree, tree.cut_chain[cut])
        label = find(group, tree.cut_chain[cut])
        for place in range(1, tree.counters[LENGTH]):
            group[find(group, tree.loop[place] >> 1)] = label
    for chain in range(len(group)):
        group[chain] = find(group, chain)
