"""Compiled tracing of one zone: the buses that hang together once the sources are taken out.

A zone is traced into a tree and a few links that close loops. Each bus's quantities are divided by its no-load
voltage (`scale`), which removes ratios, shifts and source voltages from the tree. Shunts are eliminated exactly.
"""

from typing import Any, NamedTuple, cast

import numpy as np

from tieswitch.jit import inner
from tieswitch.network.columns import Bytes, Complexes, Floats, Ints

CLOSED = 3
# A NumPy scalar, since Numba compiles a function again for each plain constant that it is called with.
SOURCE_SLOT = cast(int, np.int64(0))


class Grid(NamedTuple):
    """A network in per unit on 1 kVA, so that powers are in kW."""

    bus_at: Ints
    first: Ints
    halves: Ints
    z: Complexes
    r_counted: Floats
    """The resistance whose losses are the network's."""
    tap: Complexes
    leg: Complexes
    """Shunt admittance, by half."""
    y_shunt: Complexes
    v_source: Complexes
    """Zero except at sources."""
    v_held: Floats
    """Zero except where a generator holds the voltage."""


class Zone(NamedTuple):
    """Scratch space. Buses sit in slots, each after its parent; slot 0 stands for every source."""

    size: Ints
    """Slots used, links used, and bus visits so far, which measure work the same on every machine."""
    slot: Ints
    """By bus; stale unless `bus` points back."""
    bus: Ints
    parent: Ints
    via: Ints
    scale: Complexes
    z: Complexes
    y: Complexes
    """The slot's own shunts, and once traced those of all that it feeds."""
    g_counted: Floats
    idle_kw: Floats
    """Losses in shunts that hang on a source."""
    alpha: Complexes
    power: Complexes
    drawn: Complexes
    j: Complexes
    v: Complexes
    v_before: Complexes
    held: Floats
    """Columns: voltage to hold, and three of scratch."""
    link: Ints
    """Columns: branch, from slot, to slot."""
    link_value: Complexes
    """Columns: scaled impedance, scaled ratio, current, voltage mismatch."""
    loop_inverse: Complexes


def new_zone(bus_count: int, link_count: int, dense_links: int) -> Zone:
    """Room for any zone with up to `link_count` links, of which the kernels alone can solve `dense_links`."""
    slots = bus_count + 1
    ints: dict[str, Any] = {name: np.zeros(slots, dtype=np.int64) for name in ("slot", "bus", "parent", "via")}
    complexes: dict[str, Any] = {
        name: np.zeros(slots, dtype=complex)
        for name in ("scale", "z", "y", "alpha", "power", "drawn", "j", "v", "v_before")
    }
    return Zone(
        size=np.zeros(3, dtype=np.int64),
        g_counted=np.zeros(slots),
        idle_kw=np.zeros(slots),
        held=np.zeros((slots, 4)),
        link=np.zeros((link_count, 3), dtype=np.int64),
        link_value=np.zeros((link_count, 4), dtype=complex),
        loop_inverse=np.zeros((dense_links, dense_links), dtype=complex),
        **ints,
        **complexes,
    )


@inner
def norm(value: complex) -> float:
    """The squared magnitude."""
    return value.real * value.real + value.imag * value.imag


@inner
def times(value: complex, factor: float) -> complex:
    return complex(value.real * factor, value.imag * factor)


@inner
def inverse(value: complex) -> complex:
    """1 / value; NaN, not an exception, for zero."""
    return times(value.conjugate(), 1.0 / norm(value))


@inner
def hanging(grid: Grid, half: int) -> complex:
    """The admittance, behind its ratio, of a branch that is connected at this half alone."""
    far = grid.leg[half ^ 1]
    return complex(grid.leg[half] + far * inverse(1.0 + grid.z[half >> 1] * far))


@inner
def pi_norm(grid: Grid, half: int, scale: complex) -> float:
    """The squared no-load voltage of a branch's pi section, from that of the bus at one half."""
    return norm(scale) if half & 1 else norm(scale) / norm(grid.tap[half >> 1])


@inner
def _attach(grid: Grid, zone: Zone, half: int, parent: int, parent_scale: complex) -> None:
    """Add the bus at `half` to the zone, fed through that half."""
    slot, branch, bus = zone.size[0], half >> 1, grid.bus_at[half]
    zone.size[0] += 1
    scale = parent_scale
    if grid.tap[branch] != 1.0:
        scale *= inverse(grid.tap[branch]) if half & 1 else grid.tap[branch]
    squared = norm(scale if half & 1 else parent_scale)
    near, far = times(grid.leg[half], squared), times(grid.leg[half ^ 1], squared)
    zone.slot[bus], zone.bus[slot], zone.parent[slot], zone.via[slot] = slot, bus, parent, half
    zone.scale[slot], zone.z[slot] = scale, times(grid.z[branch], 1.0 / squared)
    zone.y[slot], zone.g_counted[slot] = near + times(grid.y_shunt[bus], norm(scale)), near.real
    zone.idle_kw[slot] = 0.0 if parent else far.real
    zone.y[parent] += far
    zone.g_counted[parent] += far.real


@inner
def _add_link(grid: Grid, zone: Zone, half: int, slot: int, far_slot: int) -> None:
    link, branch = zone.size[1], half >> 1
    zone.size[1] += 1
    far_scale = zone.scale[far_slot] if far_slot else grid.v_source[grid.bus_at[half ^ 1]]
    near = times(grid.leg[half], pi_norm(grid, half, zone.scale[slot]))
    far = times(grid.leg[half ^ 1], pi_norm(grid, half ^ 1, far_scale))
    zone.y[slot] += near
    zone.y[far_slot] += far
    zone.g_counted[slot] += near.real
    zone.g_counted[far_slot] += far.real
    zone.idle_kw[slot] += 0.0 if far_slot else far.real
    if link < len(zone.link):
        from_scale, to_scale = (far_scale, zone.scale[slot]) if half & 1 else (zone.scale[slot], far_scale)
        zone.link[link, 0] = branch
        zone.link[link, 1], zone.link[link, 2] = (far_slot, slot) if half & 1 else (slot, far_slot)
        zone.link_value[link, 0] = times(grid.z[branch], 1.0 / norm(to_scale))
        zone.link_value[link, 1] = from_scale * inverse(grid.tap[branch] * to_scale)


@inner
def in_zone(zone: Zone, bus: int) -> bool:
    slot = zone.slot[bus]
    return bool(0 < slot < zone.size[0] and zone.bus[slot] == bus)


@inner
def trace(grid: Grid, ends: Bytes, zone: Zone, heads: Ints) -> None:
    """Lay out and factor everything fed through `heads`: the far halves of closed branches that leave a source."""
    zone.size[0], zone.size[1] = 1, 0
    zone.y[0], zone.g_counted[0] = 0.0, 0.0
    for head in heads:
        if not in_zone(zone, grid.bus_at[head]):
            _attach(grid, zone, head, SOURCE_SLOT, grid.v_source[grid.bus_at[head ^ 1]])
    slot = SOURCE_SLOT + 1
    while slot < zone.size[0]:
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
                y = times(hanging(grid, half), pi_norm(grid, half, zone.scale[slot]))
                zone.y[slot] += y
                zone.g_counted[slot] += y.real
            elif connected and grid.v_source[far_bus] != 0.0:
                zone.idle_kw[slot] += hanging(grid, half ^ 1).real * pi_norm(grid, half ^ 1, grid.v_source[far_bus])
        slot += 1
    for slot in range(zone.size[0] - 1, 0, -1):
        zone.alpha[slot] = 1.0
        if zone.y[slot] != 0.0:
            zone.alpha[slot] = inverse(1.0 + zone.z[slot] * zone.y[slot])
            zone.y[zone.parent[slot]] += zone.alpha[slot] * zone.y[slot]
    zone.size[2] += 3 * zone.size[0]


@inner
def find_head(grid: Grid, ends: Bytes, zone: Zone, bus: int) -> int:
    """A half through which the bus's zone is fed, or -1."""
    zone.slot[bus], zone.bus[1], zone.size[0] = 1, bus, 2
    slot = 1
    while slot < zone.size[0]:
        for at in range(grid.first[zone.bus[slot]], grid.first[zone.bus[slot] + 1]):
            half = grid.halves[at]
            far_bus = grid.bus_at[half ^ 1]
            if ends[half >> 1] == CLOSED and not in_zone(zone, far_bus):
                if grid.v_source[far_bus] != 0.0:
                    return int(half)
                zone.slot[far_bus], zone.bus[zone.size[0]] = zone.size[0], far_bus
                zone.size[0] += 1
        slot += 1
    return -1
