"""The compiled AC power flow of a traced zone.

Links are met by compensation, and load currents are iterated. No impedance is ever inverted, so zero is as good a
value as any.
"""

import math
from typing import cast

import numpy as np

from tieswitch.jit import inner, kernel
from tieswitch.network.columns import Bytes, Complexes, Ints
from tieswitch.powerflow.zone_kernels import Grid, Zone, inverse, norm, times, trace

TOLERANCE_PU = 1e-10
SOLVED, DIVERGED, TOO_MANY_LINKS = 0, 1, 2
# NumPy scalars, since Numba compiles a function again for each plain constant that it is called with.
NO_EMF = cast(int, np.int64(0))
AC, LINEAR = cast(bool, np.bool_(False)), cast(bool, np.bool_(True))
_MOST_ITERATIONS = 200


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
        sweep(zone, 0j, NO_EMF)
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
        solve_linear(zone, 1 + 0j, NO_EMF)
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
