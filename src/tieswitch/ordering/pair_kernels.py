"""Compiled steps of the switching order."""

from tieswitch.jit import kernel
from tieswitch.network.columns import Ints
from tieswitch.quadratic.tree_kernels import LENGTH, TreeArrays, exchange, walk_loop


@kernel
def list_pairs(tree: TreeArrays, slots: Ints, to_open: Ints, pairs: Ints) -> int:
    """List (slot, cut) for each cut still `to_open`, by chain, on a slot's loop. Counts those that do not fit too."""
    count = 0
    for slot in slots:
        walk_loop(tree, tree.cut_chain[tree.ties[slot]])
        for place in range(tree.counters[LENGTH]):
            cut = to_open[tree.loop[place] >> 1]
            if cut >= 0:
                if count < len(pairs):
                    pairs[count, 0], pairs[count, 1] = slot, cut
                count += 1
    return count


@kernel
def swap(tree: TreeArrays, slot: int, cut: int) -> None:
    walk_loop(tree, tree.cut_chain[tree.ties[slot]])
    place = 0
    while tree.loop[place] >> 1 != tree.cut_chain[cut]:
        place += 1
    exchange(tree, slot, cut, place)
