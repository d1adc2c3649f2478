"""The compiled walk that finds a graph's independent parts."""

from tieswitch.jit import kernel
from tieswitch.network.columns import Ints
from tieswitch.network.graph_kernels import find


@kernel
def group_blocks(at: Ints, via: Ints, rank: Ints, links: Ints, group: Ints) -> None:
    """Give one label to all chains that the loops of `links` tie together. A junction ranks after its feeder."""
    for link in links:
        one, other = at[2 * link], at[2 * link + 1]
        while one != other:
            if rank[one] < rank[other]:
                one, other = other, one
            group[find(group, via[one] >> 1)] = find(group, link)
            one = at[via[one] ^ 1]
    for chain in range(len(group)):
        group[chain] = find(group, chain)
