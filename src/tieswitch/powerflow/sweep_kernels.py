"""The compiled AC power flow of one zone: the buses that hang together once the sources are taken out.

A zone is traced into a tree and a few links that close loops. Each bus's quantities are divided by its no-load
voltage (`scale`), which removes ratios, shifts and source voltages from the tree. Shunts are eliminated exactly,
links are met by compensation, and load currents are iterated. No impedance is ever inverted, so zero is as good a
value as any.
"""

import math
from typing import NamedTuple

import numpy as np

from tieswitch.jit import inner, kernel
from tieswitch.network.columns import Bytes, Complexes, Floats, Ints

CLOSED = 3
TOLERANCE_PU = 1e-10
SOLVED, DIVERGED, TOO_MANY_LINKS = 0, 1, 2
_MOST_ITERATIONS = 200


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
    ints = {name: np.zeros(slots, dtype=np.int64) for name in ("slot", "bus", "parent", "via")}
    complexes = {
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
        **ints,  # type: ignore[arg-type]
        **complexes,  # type: ignore[arg-type]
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
def _hanging(grid: Grid, half: int) -> complex:
    """The admittance, behind its ratio, of a branch that is connected at this half alone."""
    far = grid.leg[half ^ 1]
    return complex(grid.leg[half] + far * inverse(1.0 + grid.z[half >> 1] * far))


@inner
def _pi_norm(grid: Grid, half: int, scale: complex) -> float:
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
    pi_norm = norm(scale if half & 1 else parent_scale)
    near, far = times(grid.leg[half], pi_norm), times(grid.leg[half ^ 1], pi_norm)
    zone.slot[bus], zone.bus[slot], zone.parent[slot], zone.via[slot] = slot, bus, parent, half
    zone.scale[slot], zone.z[slot] = scale, times(grid.z[branch], 1.0 / pi_norm)
    zone.y[slot], zone.g_counted[slot] = near + times(grid.y_shunt[bus], norm(scale)), near.real
    zone.idle_kw[slot] = 0.0 if parent else far.real
    zone.y[parent] += far
    zone.g_counted[parent] += far.real


@inner
def _add_link(grid: Grid, zone: Zone, half: int, slot: int, far_slot: int) -> None:
    link, branch = zone.size[1], half >> 1
    zone.size[1] += 1
    far_scale = zone.scale[far_slot] if far_slot else grid.v_source[grid.bus_at[half ^ 1]]
    near = times(grid.leg[half], _pi_norm(grid, half, zone.scale[slot]))
    far = times(grid.leg[half ^ 1], _pi_norm(grid, half ^ 1, far_scale))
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
            _attach(grid, zone, head, np.int64(0), grid.v_source[grid.bus_at[head ^ 1]])
    slot = 1
    while slot < zone.size[0]:
        bus = zone.bus[slot]
        for at in range(grid.first[bus], grid.first[bus + 1]):
            half = grid.halves[at]
            if half == zone.via[slot]:
                continue
            far_bus, connected = grid.bus_at[half ^ 1], ends[half >> 1]
            if connected == CLOSED:
                if grid.v_source[far_bus] != 0.0:
                    _add_link(grid, zone, half, slot, np.int64(0))
                elif not in_zone(zone, far_bus):
                    _attach(grid, zone, half ^ 1, slot, zone.scale[slot])
                elif zone.slot[far_bus] > slot:
                    _add_link(grid, zone, half, slot, zone.slot[far_bus])
            elif connected == 1 + (half & 1):
                y = times(_hanging(grid, half), _pi_norm(grid, half, zone.scale[slot]))
                zone.y[slot] += y
                zone.g_counted[slot] += y.real
            elif connected and grid.v_source[far_bus] != 0.0:
                zone.idle_kw[slot] += _hanging(grid, half ^ 1).real * _pi_norm(grid, half ^ 1, grid.v_source[far_bus])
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


@inner
def sweep(zone: Zone, v_source: complex, emf_slot: int) -> None:
    """Solve the tree for the currents `drawn` and the links' currents, and measure the links' mismatches.

    A nonzero `emf_slot` puts 1 p.u. in series with that slot's branch, which is how outage factors are found.
    """
    count, parent, j, v, values = zone.size[0], zone.parent, zone.j, zone.v, zone.link_value
    for slot in range(count):
        j[slot] = zone.drawn[slot]
    for link in range(zone.size[1]):
        j[zone.link[link, 1]] += values[link, 1].conjugate() * values[link, 2]
        j[zone.link[link, 2]] -= values[link, 2]
    if emf_slot:
        j[parent[emf_slot]] += zone.alpha[emf_slot] * zone.y[emf_slot]
    for slot in range(count - 1, 0, -1):
        j[parent[slot]] += zone.alpha[slot] * j[slot]
    v[0] = v_source
    for slot in range(1, count):
        v[slot] = zone.alpha[slot] * (v[parent[slot]] - zone.z[slot] * j[slot])
        if slot == emf_slot:
            v[slot] += zone.alpha[slot]
    for link in range(zone.size[1]):
        across = values[link, 1] * v[zone.link[link, 1]] - v[zone.link[link, 2]]
        values[link, 3] = across - values[link, 0] * values[link, 2]
    zone.size[2] += count


@inner
def unload(zone: Zone) -> None:
    for slot in range(zone.size[0]):
        zone.drawn[slot] = 0.0
    for link in range(zone.size[1]):
        zone.link_value[link, 2] = 0.0


@inner
def invert_loops(zone: Zone) -> None:
    """Find the loop impedance matrix by one sweep for each link, and invert it in place."""
    links, matrix = zone.size[1], zone.loop_inverse
    for link in range(links):
        unload(zone)
        zone.link_value[link, 2] = 1.0
        sweep(zone, 0j, np.int64(0))
        for row in range(links):
            matrix[row, link] = -zone.link_value[row, 3]
        # Keeps a loop of couplers invertible. The iteration works on true mismatches, so no error remains.
        matrix[link, link] = times(matrix[link, link], 1.0 + 1e-10) + 1e-22
    for pivot in range(links):
        factor = inverse(matrix[pivot, pivot])
        matrix[pivot, pivot] = 1.0
        for column in range(links):
            matrix[pivot, column] *= factor
        for row in range(links):
            if row != pivot:
                factor, matrix[row, pivot] = matrix[row, pivot], 0.0
                for column in range(links):
                    matrix[row, column] -= factor * matrix[pivot, column]
    zone.size[2] += links**3 // 4


@inner
def solve_linear(zone: Zone, v_source: complex, emf_slot: int) -> None:
    """Solve tree and links together for the currents `drawn`."""
    sweep(zone, v_source, emf_slot)
    if zone.size[1]:
        for link in range(zone.size[1]):
            for other in range(zone.size[1]):
                zone.link_value[link, 2] += zone.loop_inverse[link, other] * zone.link_value[other, 3]
        sweep(zone, v_source, emf_slot)


@inner
def start_flat(grid: Grid, zone: Zone, demand: Complexes) -> bool:
    """Take up the loads, at no-load voltages. Returns whether a generator holds a voltage here."""
    unload(zone)
    holding = False
    for slot in range(1, zone.size[0]):
        bus = zone.bus[slot]
        zone.power[slot], zone.v[slot], zone.v_before[slot] = demand[bus, 0], 1.0, 0.0
        holding |= grid.v_held[bus] > 0.0
    if holding:
        for slot in range(1, zone.size[0]):
            zone.held[slot, 0] = grid.v_held[zone.bus[slot]] / math.sqrt(norm(zone.scale[slot]))
    return holding


@inner
def draw(zone: Zone, demand: Complexes, linear: bool) -> float:
    """Set load currents from the latest voltages. Returns the largest squared change or mismatch of a voltage.

    `demand` has a row for each bus: its constant power and, if there are three columns, the parts proportional to
    |V| and |V|². With `linear`, the first column is drawn as a fixed current instead.
    """
    change, total = 0.0, 0.0
    for slot in range(1, zone.size[0]):
        v, power = zone.v[slot], zone.power[slot]
        moved = norm(v - zone.v_before[slot])
        change, total, zone.v_before[slot] = max(change, moved), total + moved, v
        if demand.shape[1] > 1:
            magnitude = math.sqrt(norm(v) * norm(zone.scale[slot]))
            power += times(demand[zone.bus[slot], 1] + times(demand[zone.bus[slot], 2], magnitude), magnitude)
        if linear:
            zone.drawn[slot] = times(power.conjugate(), math.sqrt(norm(zone.scale[slot])))
        else:
            zone.drawn[slot] = times(power.conjugate() * v, 1.0 / norm(v))
    for link in range(zone.size[1]):
        change = max(change, norm(zone.link_value[link, 3]))
    return change if total < math.inf else math.inf


@inner
def _hold_voltages(zone: Zone) -> float:
    """Correct the generators' reactive power by the tree's reactances. Returns the largest squared error."""
    count, held = zone.size[0], zone.held
    stiffness, error = 0.0, 0.0
    for slot in range(count):
        stiffness += abs(zone.z[slot].imag)
        held[slot, 2] = held[slot, 3] = 0.0
    stiffness = 1e6 / stiffness
    for slot in range(count - 1, 0, -1):  # reduce each subtree to: reactive power sent up = [3] - [2] * voltage rise
        if held[slot, 0]:
            held[slot, 1] = held[slot, 0] - math.sqrt(norm(zone.v[slot]))
            error = max(error, held[slot, 1] ** 2)
            held[slot, 2] += stiffness
            held[slot, 3] += stiffness * held[slot, 1]
        share = 1.0 / (1.0 + abs(zone.z[slot].imag) * held[slot, 2])
        held[zone.parent[slot], 2] += share * held[slot, 2]
        held[zone.parent[slot], 3] += share * held[slot, 3]
    held[0, 3] = 0.0
    for slot in range(1, count):  # [3] becomes the voltage rise
        x = abs(zone.z[slot].imag)
        held[slot, 3] = (held[zone.parent[slot], 3] + x * held[slot, 3]) / (1.0 + x * held[slot, 2])
        if held[slot, 0]:
            zone.power[slot] -= complex(0.0, stiffness * (held[slot, 1] - held[slot, 3]))
    return error


@inner
def settle(grid: Grid, zone: Zone, demand: Complexes, linear: bool) -> bool:
    """Iterate a traced zone, its loops inverted, from a flat start. Returns whether it converged."""
    holding = start_flat(grid, zone, demand)
    error, earlier = 0.0, math.inf
    for iteration in range(_MOST_ITERATIONS):
        change = max(draw(zone, demand, linear), error)
        if change < TOLERANCE_PU**2:
            return True
        if not change < 100.0:
            break
        if iteration % 8 == 7:
            if change > 0.5 * earlier:
                break
            earlier = change
        solve_linear(zone, 1 + 0j, np.int64(0))
        if holding:
            error = _hold_voltages(zone)
    return False


@inner
def series_current(zone: Zone, slot: int) -> complex:
    """The scaled current into a slot through its branch's series impedance."""
    return complex(zone.j[slot] + zone.y[slot] * zone.v[slot])


@inner
def store(grid: Grid, zone: Zone, v: Complexes, series: Complexes) -> None:
    """Copy out bus voltages, and series currents from the from end to the to end, unscaled."""
    for slot in range(1, zone.size[0]):
        half, scale = zone.via[slot], zone.scale[slot]
        v[zone.bus[slot]] = scale * zone.v[slot]
        pi_scale = scale if half & 1 else -scale * inverse(grid.tap[half >> 1])
        series[half >> 1] = series_current(zone, slot) * inverse(pi_scale.conjugate())
    for link in range(zone.size[1]):
        branch, slot = zone.link[link, 0], zone.link[link, 2]
        scale = zone.scale[slot] if slot else grid.v_source[grid.bus_at[2 * branch + 1]]
        series[branch] = zone.link_value[link, 2] * inverse(scale.conjugate())


@kernel
def solve_zones(
    grid: Grid, ends: Bytes, zone: Zone, heads: Ints, demand: Complexes, linear: bool, v: Complexes, series: Complexes
) -> int:
    """Solve each zone in turn, for each step of `demand`, into `v`, which is zero where not yet solved."""
    for index in range(len(heads)):
        if v[0, grid.bus_at[heads[index]]] == 0.0:
            trace(grid, ends, zone, heads[index : index + 1])
            if zone.size[1] > len(zone.loop_inverse):
                return TOO_MANY_LINKS
            invert_loops(zone)
            for step in range(len(demand)):
                if not settle(grid, zone, demand[step], linear):
                    return DIVERGED
                store(grid, zone, v[step], series[step])
    return SOLVED
