"""Outage factors on a traced zone, and the losses that they predict."""

from tieswitch.jit import inner, kernel
from tieswitch.network.columns import Bytes, Complexes, Floats, Ints
from tieswitch.powerflow.sweep_kernels import (
    LINEAR,
    NO_EMF,
    invert_loops,
    series_current,
    settle,
    solve_linear,
    sweep,
    unload,
)
from tieswitch.powerflow.zone_kernels import (
    LINK_BRANCH,
    LINK_CURRENT,
    LINK_Z,
    LINKS,
    SLOTS,
    Grid,
    Zone,
    abs2,
    inverse,
    trace_around,
)


@inner
def _currents(zone: Zone, currents: Complexes) -> None:
    """Scaled series currents: those of the tree by slot, then those of the links."""
    for slot in range(1, zone.counters[SLOTS]):
        currents[slot] = series_current(zone, slot)
    for link in range(zone.counters[LINKS]):
        currents[zone.counters[SLOTS] + link] = zone.link_value[link, LINK_CURRENT]


@inner
def _place(grid: Grid, zone: Zone, branch: int) -> int:
    """Where `_currents` puts a branch."""
    for link in range(zone.counters[LINKS]):
        if zone.link[link, LINK_BRANCH] == branch:
            return int(zone.counters[SLOTS] + link)
    return int(max(_slot(grid, zone, grid.bus_at[2 * branch]), _slot(grid, zone, grid.bus_at[2 * branch + 1])))


@inner
def _slot(grid: Grid, zone: Zone, bus: int) -> int:
    return 0 if grid.v_source[bus] != 0.0 else int(zone.slot[bus])


@inner
def _outage_factors(zone: Zone, place: int, factors: Complexes) -> None:
    """One column of equation 12: the change in every current for each unit that the opened branch carried.

    The paper's pair of injections is taken in its Thevenin form, a series voltage, which also suits a branch with no
    impedance. One solve gives the column, and no inverse of Y is formed.
    """
    unload(zone)
    if place < zone.counters[SLOTS]:
        solve_linear(zone, 0j, place)
    else:
        for link in range(zone.counters[LINKS]):
            zone.link_value[link, LINK_CURRENT] = zone.loop_inverse[link, place - zone.counters[SLOTS]]
        sweep(zone, 0j, NO_EMF)
    _currents(zone, factors)
    unit = -inverse(factors[place])
    for other in range(1, zone.counters[SLOTS] + zone.counters[LINKS]):
        factors[other] *= unit


@kernel
def price_outages(
    grid: Grid,
    ends: Bytes,
    zone: Zone,
    demand: Complexes,
    branches: Ints,
    base: Complexes,
    factors: Complexes,
    losses_kw: Floats,
) -> bool:
    """The series losses of the branches' zone with each of them out in turn (equations 13 and 14).

    The branches must lie on loops of one zone. `base` and `factors` are scratch. Returns whether the zone
    could be solved.
    """
    half = 2 * branches[0] + (grid.v_source[grid.bus_at[2 * branches[0]]] != 0.0)
    if grid.v_source[grid.bus_at[half]] != 0.0 or not trace_around(grid, ends, zone, grid.bus_at[half]):
        return False
    if zone.counters[LINKS] > len(zone.loop_inverse):
        return False
    invert_loops(zone)
    if not settle(grid, zone, demand, LINEAR):
        return False
    count = zone.counters[SLOTS]
    _currents(zone, base)
    for index in range(len(branches)):
        place = _place(grid, zone, branches[index])
        _outage_factors(zone, place, factors)
        losses_kw[index] = 0.0
        for other in range(1, count + zone.counters[LINKS]):
            branch = zone.via[other] >> 1 if other < count else zone.link[other - count, LINK_BRANCH]
            z = zone.z[other] if other < count else zone.link_value[other - count, LINK_Z]
            if grid.r_counted[branch]:
                losses_kw[index] += z.real * abs2(base[other] + factors[other] * base[place])
    return True
