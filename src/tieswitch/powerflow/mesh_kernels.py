"""The steps of the sweep, callable one at a time, for states with too many loops for a dense matrix."""

from tieswitch.jit import kernel
from tieswitch.network.columns import Bytes, Complexes, Ints
from tieswitch.powerflow.sweep_kernels import NO_EMF, draw, start_flat, store, sweep
from tieswitch.powerflow.zone_kernels import FROM_SLOT, LINK_RATIO, LINKS, TO_SLOT, Grid, Zone, trace


@kernel
def begin(grid: Grid, ends: Bytes, zone: Zone, heads: Ints, demand: Complexes) -> None:
    trace(grid, ends, zone, heads)
    start_flat(grid, zone, demand)


@kernel
def advance(zone: Zone, demand: Complexes, linear: bool, corrected: bool) -> float:
    """Take up `corrected` link currents, then new load currents. Returns the change as `draw` does."""
    if corrected:
        sweep(zone, 1 + 0j, NO_EMF)
    change = draw(zone, demand, linear)
    sweep(zone, 1 + 0j, NO_EMF)
    return change


@kernel
def finish(grid: Grid, zone: Zone, v: Complexes, series: Complexes) -> None:
    store(grid, zone, v, series)


@kernel
def loop_entries(zone: Zone, starts: Ints, slots: Ints, values: Complexes) -> int:
    """Each link's loop as a sparse column: the current into each slot for a unit current in the link.

    Returns the number of entries, and fills in as many as there is room for.
    """
    count = 0
    for link in range(zone.counters[LINKS]):
        one, other = zone.link[link, FROM_SLOT], zone.link[link, TO_SLOT]
        drawn = zone.link_value[link, LINK_RATIO].conjugate()
        # Where the loop's ratios do not cancel, the difference runs on to the source.
        while one != other or (one and drawn != 1.0):
            slot = max(one, other)
            if count < len(slots):
                slots[count], values[count] = slot, drawn * (one == slot) - 1.0 * (other == slot)
            count += 1
            one, other = zone.parent[one] if one == slot else one, zone.parent[other] if other == slot else other
        starts[link + 1] = count
    return count
