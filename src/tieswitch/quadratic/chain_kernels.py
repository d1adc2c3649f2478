"""The compiled walk that finds chains."""

from tieswitch.jit import kernel
from tieswitch.network.columns import Bools, Ints


@kernel
def walk_chains(
    bus_at: Ints, first: Ints, halves: Ints, unwalked: Bools, junction: Ints, entered: Ints, starts: Ints
) -> int:
    """List the `unwalked` branches chain by chain, as the half by which each is entered. Returns the chain count."""
    chains, count = 0, 0
    for origin in range(len(junction)):
        if junction[origin] < 0:
            continue
        for leaving in range(first[origin], first[origin + 1]):
            half = halves[leaving]
            if not unwalked[half >> 1]:
                continue
            while True:
                unwalked[half >> 1], entered[count] = False, half
                count += 1
                bus = bus_at[half ^ 1]
                if junction[bus] >= 0:
                    break
                at = first[bus]
                while not unwalked[halves[at] >> 1]:
                    at += 1
                half = halves[at]
            chains += 1
            starts[chains] = count
    return chains
