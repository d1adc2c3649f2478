"""Compiled tracing of one zone: the buses that hang together once the sources are taken out.

Sources hold their voltage whatever flows, so each zone can be solved alone. Tracing lays a zone out as a tree and a few
*links* that close loops, and does all the work that does not depend on the loads. `sweep_kernels` then solves it.

Inside a zone every quantity is *scaled*: a voltage is divided by its bus's no-load voltage s, a current multiplied by
conj(s), an impedance divided by |s|². Powers stay as they are, while ratios, phase shifts and source voltages drop out
of the tree, and every source is at 1.
"""

from typing import Any, NamedTuple, cast

import numpy as np

from tieswitch.jit import inner
from tieswitch.network.columns import Bytes, Complexes, Floats, Ints

CLOSED = 3
"""`End.BOTH`, as a plain number for the compiler."""
# A NumPy scalar, since Numba compiles a function again for each plain constant that it is called with.
SOURCE_SLOT = cast(int, np.int64(0))
# The entries of `Zone.counters`, and the columns of `Zone.link`, `Zone.link_value` and `Zone.held`.
SLOTS, LINKS, WORK = range(3)
LINK_BRANCH, FROM_SLOT, TO_SLOT = range(3)
LINK_Z, LINK_RATIO, LINK_CURRENT, MISMATCH = range(4)
TARGET, ERROR, STIFFNESS, OFFERED, RISE = range(5)


class Grid(NamedTuple):
    """A network in per unit on 1 kVA, so powers are in kW. Half 2b is branch b's from end, and 2b + 1 its to end."""

    bus_at: Ints
    """By half."""
    first: Ints
    halves: Ints
    """`halves[first[bus]:first[bus + 1]]` are those at a bus."""
    z: Complexes
    """By branch, the series impedance."""
    r_counted: Floats
    """By branch, the resistance whose losses are the network's: zero for the grid behind a source."""
    tap: Complexes
    """By branch, the ratio and phase shift of the ideal transformer at its from end."""
    leg: Complexes
    """By half, the shunt admittance of the branch's pi section."""
    y_shunt: Complexes
    """By bus, the admittance of its capacitors and reactors."""
    v_source: Complexes
    """By bus; zero except at sources."""
    v_held: Floats
    """By bus; zero except where a generator holds the voltage."""


class Zone(NamedTuple):
    """Scratch space for one zone. Buses sit in *slots*, each after its parent; slot 0 stands for every source.

    Arrays go by slot, in scaled per unit, unless they say otherwise.
    """

    counters: Ints
    """`SLOTS` and `LINKS` in use, and `WORK`: bus visits so far, which measure effort the same on every machine."""
    slot: Ints
    """By bus; stale unless `bus` points back."""
    bus: Ints
    parent: Ints
    """The slot that feeds this one."""
    via: Ints
    """The slot's own half of the branch that feeds it."""
    scale: Complexes
    """The no-load voltage s."""
    z: Complexes
    """Of the branch that feeds the slot."""
    y: Complexes
    """The slot's own shunts, and once traced those of all that it feeds, as seen from the slot."""
    g_counted: Floats
    """The conductance of the slot's own branch legs, whose losses are the network's."""
    idle_kw: Floats
    """Losses in the legs at a source's end of the slot's branches."""
    alpha: Complexes
    """1 / (1 + z·y): the voltage divider that the slot's branch forms with those shunts."""
    power: Complexes
    """The constant-power part of the demand, in kVA."""
    drawn: Complexes
    """The load current."""
    j: Complexes
    """The load currents of the slot and all that it feeds, as seen from the slot."""
    v: Complexes
    v_before: Complexes
    """In the iteration before."""
    held: Floats
    """The voltage `TARGET` of a generator, or zero. The other columns are scratch for `_hold_voltages`."""
    link: Ints
    """By link: its `LINK_BRANCH`, and the slots at its ends."""
    link_value: Complexes
    """By link: its impedance, ratio and current, and the `MISMATCH` of the voltages round its loop."""
    loop_inverse: Complexes
    """By link and link, the inverse of the loop impedance matrix."""


def new_zone(bus_count: int, link_count: int, dense_links: int) -> Zone:
    """Room for any zone with up to `link_count` links, of which the kernels alone can solve `dense_links`."""
    slots = bus_count + 1
    # One large block is mapped lazily, so the room that no zone reaches takes no memory. Separate arrays may not be.
    names = ("scale", "z", "y", "alpha", "power", "drawn", "j", "v", "v_before")
    complexes: dict[str, Any] = dict(zip(names, np.zeros((len(names), slots), dtype=complex), strict=True))
    ints: dict[str, Any] = {name: np.zeros(slots, dtype=np.int64) for name in ("slot", "bus", "parent", "via")}
    return Zone(
        counters=np.zeros(3, dtype=np.int64),
        g_counted=np.zeros(slots),
        idle_kw=np.zeros(slots),
        held=np.zeros((slots, 5)),
        link=np.zeros((link_count, 3), dtype=np.int64),
        link_value=np.zeros((link_count, 4), dtype=complex),
        loop_inverse=np.zeros((dense_links, dense_links), dtype=complex),
        **ints,
        **complexes,
    )


@inner
def abs2(value: complex) -> float:
    """|value|², which needs no square root."""
    return value.real * value.real + value.imag * value.imag


@inner
def times(value: complex, factor: float) -> complex:
    """value · factor in two multiplications; the compiler would make the factor complex and take four."""
    return complex(value.real * factor, value.imag * factor)


@inner
def inverse(value: complex) -> complex:
    """1 / value; NaN, not an exception, for zero."""
    return times(value.conjugate(), 1.0 / abs2(value))


@inner
def hanging(grid: Grid, half: int) -> complex:
    """The admittance, behind its ratio, of a branch that is connected at this half alone."""
    far = grid.leg[half ^ 1]
    return complex(grid.leg[half] + far * inverse(1.0 + grid.z[half >> 1] * far))


@inner
def pi_abs2(grid: Grid, half: int, scale: complex) -> float:
    """The squared no-load voltage of a branch's pi section, from that of the bus at one half."""
    return abs2(scale) if half & 1 else abs2(scale) / abs2(grid.tap[half >> 1])


@inner
def _attach(grid: Grid, zone: Zone, half: int, parent: int, parent_scale: complex) -> None:
    """Add the bus at `half` to the zone, fed through that half."""
    slot, branch, bus = zone.counters[SLOTS], half >> 1, grid.bus_at[half]
    zone.counters[SLOTS] += 1
    scale = parent_scale
    if grid.tap[branch] != 1.0:
        scale *= inverse(grid.tap[branch]) if half & 1 else grid.tap[branch]
    squared = abs2(scale if half & 1 else parent_scale)
    near, far = times(grid.leg[half], squared), times(grid.leg[half ^ 1], squared)
    zone.slot[bus], zone.bus[slot], zone.parent[slot], zone.via[slot] = slot, bus, parent, half
    zone.scale[slot], zone.z[slot] = scale, times(grid.z[branch], 1.0 / squared)
    zone.y[slot], zone.g_counted[slot] = near + times(grid.y_shunt[bus], abs2(scale)), near.real
    zone.idle_kw[slot] = 0.0 if parent else far.real
    zone.y[parent] += far
    zone.g_counted[parent] += far.real


@inner
def _add_link(grid: Grid, zone: Zone, half: int, slot: int, far_slot: int) -> None:
    """Add the branch at `half` as a link. One that does not fit is only counted, so that the caller can give up."""
    link, branch = zone.counters[LINKS], half >> 1
    zone.counters[LINKS] += 1
    far_scale = zone.scale[far_slot] if far_slot else grid.v_source[grid.bus_at[half ^ 1]]
    near = times(grid.leg[half], pi_abs2(grid, half, zone.scale[slot]))
    far = times(grid.leg[half ^ 1], pi_abs2(grid, half ^ 1, far_scale))
    zone.y[slot] += near
    zone.y[far_slot] += far
    zone.g_counted[slot] += near.real
    zone.g_counted[far_slot] += far.real
    zone.idle_kw[slot] += 0.0 if far_slot else far.real
    if link < len(zone.link):
        from_scale, to_scale = (far_scale, zone.scale[slot]) if half & 1 else (zone.scale[slot], far_scale)
        zone.link[link, LINK_BRANCH] = branch
        zone.link[link, FROM_SLOT], zone.link[link, TO_SLOT] = (far_slot, slot) if half & 1 else (slot, far_slot)
        zone.link_value[link, LINK_Z] = times(grid.z[branch], 1.0 / abs2(to_scale))
        zone.link_value[link, LINK_RATIO] = from_scale * inverse(grid.tap[branch] * to_scale)


@inner
def in_zone(zone: Zone, bus: int) -> bool:
    slot = zone.slot[bus]
    return bool(0 < slot < zone.counters[SLOTS] and zone.bus[slot] == bus)


@inner
def trace(grid: Grid, ends: Bytes, zone: Zone, heads: Ints) -> None:
    """Lay out and factor everything fed through `heads`: the far halves of closed branches that leave a source.

    `ends` has each branch's connected ends. The first pass goes outward, breadth first: a closed branch to a new bus
    adds a slot, one to a known bus a link, and one that is open at its far end only a shunt. The second pass goes
    inward and eliminates the shunts exactly: seen through its branch z, a subtree of admittance y is y / (1 + z·y).
    """
    zone.counters[SLOTS], zone.counters[LINKS] = 1, 0
    zone.y[0], zone.g_counted[0] = 0.0, 0.0
    for head in heads:
        if not in_zone(zone, grid.bus_at[head]):
            _attach(grid, zone, head, SOURCE_SLOT, grid.v_source[grid.bus_at[head ^ 1]])
    slot = SOURCE_SLOT + 1
    while slot < zone.counters[SLOTS]:
        bus = zone.bus[slot]
        for at in range(grid.first[bus], grid.first[bus + 1]):
            half = grid.halves[at]
            if half == zone.via[slot]:
                continue
            far_bus, connected = grid.bus_at[half ^ 1], ends[half >> 1]
            if connected == CLOSED:
                if grid.v_source[far_bus] != 0.0:
                    _add_link(grid, zone, half, slot, SOURCE_SLOT)
                elif not in_zone(zone, far_bus):
                    _attach(grid, zone, half ^ 1, slot, zone.scale[slot])
                elif zone.slot[far_bus] > slot:
                    _add_link(grid, zone, half, slot, zone.slot[far_bus])
            elif connected == 1 + (half & 1):
                y = times(hanging(grid, half), pi_abs2(grid, half, zone.scale[slot]))
                zone.y[slot] += y
                zone.g_counted[slot] += y.real
            elif connected and grid.v_source[far_bus] != 0.0:
                zone.idle_kw[slot] += hanging(grid, half ^ 1).real * pi_abs2(grid, half ^ 1, grid.v_source[far_bus])
        slot += 1
    for slot in range(zone.counters[SLOTS] - 1, 0, -1):
        zone.alpha[slot] = 1.0
        if zone.y[slot] != 0.0:
            zone.alpha[slot] = inverse(1.0 + zone.z[slot] * zone.y[slot])
            zone.y[zone.parent[slot]] += zone.alpha[slot] * zone.y[slot]
    zone.counters[WORK] += 3 * zone.counters[SLOTS]


@inner
def trace_around(grid: Grid, ends: Bytes, zone: Zone, bus: int) -> bool:
    """Trace the zone of a bus that is no source. Returns whether it has supply; if not, slots only list its buses."""
    zone.slot[bus], zone.bus[1], zone.counters[SLOTS] = 1, bus, 2
    slot = 1
    while slot < zone.counters[SLOTS]:
        for at in range(grid.first[zone.bus[slot]], grid.first[zone.bus[slot] + 1]):
            half = grid.halves[at]
            far_bus = grid.bus_at[half ^ 1]
            if ends[half >> 1] == CLOSED and not in_zone(zone, far_bus):
                if grid.v_source[far_bus] != 0.0:
                    trace(grid, ends, zone, grid.halves[at : at + 1])
                    return True
                zone.slot[far_bus], zone.bus[zone.counters[SLOTS]] = zone.counters[SLOTS], far_bus
                zone.counters[SLOTS] += 1
        slot += 1
    return False
