"""The compiled AC power flow of a traced zone, in the scaled quantities of `zone_kernels`.

Three loops, from the inside out:

- `sweep` solves the tree for given currents, exactly, in one pass inward and one outward.
- `solve_linear` adds the currents in the links that make the voltages round each loop agree (compensation).
- `settle` takes load currents from the latest voltages, and repeats until those stop moving.

No branch impedance is ever inverted, so zero is as good a value as any.
"""

import math
from typing import cast

import numpy as np

from tieswitch.jit import inner, kernel
from tieswitch.network.columns import Bytes, Complexes, Ints
from tieswitch.powerflow.zone_kernels import (
    ERROR,
    FROM_SLOT,
    LINK_BRANCH,
    LINK_CURRENT,
    LINK_RATIO,
    LINK_Z,
    LINKS,
    MISMATCH,
    OFFERED,
    RISE,
    SLOTS,
    STIFFNESS,
    TARGET,
    TO_SLOT,
    WORK,
    Grid,
    Zone,
    abs2,
    inverse,
    times,
    trace,
)

TOLERANCE_PU = 1e-10
SOLVED, DIVERGED, TOO_MANY_LINKS = 0, 1, 2
# NumPy scalars, since Numba compiles a function again for each plain constant that it is called with.
NO_EMF = cast(int, np.int64(0))
AC, LINEAR = cast(bool, np.bool_(False)), cast(bool, np.bool_(True))
DIVERGED_PU2 = 100.0
"""An iteration that moves a voltage by the root of this has no way back."""
LOOP_DAMPING, LEAST_LOOP_PU = 1e-10, 1e-22
"""A share and an amount, added to each loop's impedance so that a loop of couplers can be inverted. The iteration
works on true mismatches, so they leave no error."""
_MOST_ITERATIONS = 200
# An iteration whose squared change does not halve in this many rounds is left to Newton's method.
_ROUNDS_TO_HALVE = 8
# A generator that holds a voltage is this many times as stiff as all the zone's reactances in series.
_GENERATOR_STIFFNESS = 1e6


@inner
def sweep(zone: Zone, v_source: complex, emf_slot: int) -> None:
    """Solve the tree for the currents `drawn` and the links' currents, and measure the links' mismatches.

    Inward, each slot hands its current to its parent:   j[parent] += alpha · j.
    Outward, each takes its voltage from its parent:     v = alpha · (v[parent] - z · j).

    With no shunts alpha is 1, and these are Kirchhoff's two laws. A link is two opposite currents at its ends.
    A nonzero `emf_slot` puts 1 p.u. in series with that slot's branch, which is how outage factors are found.
    """
    count, parent, j, v, values = zone.counters[SLOTS], zone.parent, zone.j, zone.v, zone.link_value
    for slot in range(count):
        j[slot] = zone.drawn[slot]
    for link in range(zone.counters[LINKS]):
        j[zone.link[link, FROM_SLOT]] += values[link, LINK_RATIO].conjugate() * values[link, LINK_CURRENT]
        j[zone.link[link, TO_SLOT]] -= values[link, LINK_CURRENT]
    if emf_slot:
        j[parent[emf_slot]] += zone.alpha[emf_slot] * zone.y[emf_slot]
    for slot in range(count - 1, 0, -1):
        j[parent[slot]] += zone.alpha[slot] * j[slot]
    v[0] = v_source
    for slot in range(1, count):
        v[slot] = zone.alpha[slot] * (v[parent[slot]] - zone.z[slot] * j[slot])
        if slot == emf_slot:
            v[slot] += zone.alpha[slot]
    for link in range(zone.counters[LINKS]):
        across = values[link, LINK_RATIO] * v[zone.link[link, FROM_SLOT]] - v[zone.link[link, TO_SLOT]]
        values[link, MISMATCH] = across - values[link, LINK_Z] * values[link, LINK_CURRENT]
    zone.counters[WORK] += count


@inner
def unload(zone: Zone) -> None:
    """Set all load and link currents to zero."""
    for slot in range(zone.counters[SLOTS]):
        zone.drawn[slot] = 0.0
    for link in range(zone.counters[LINKS]):
        zone.link_value[link, LINK_CURRENT] = 0.0


@inner
def invert_loops(zone: Zone) -> None:
    """Fill `loop_inverse`. A unit current in one link gives a column of mismatches; Gauss-Jordan inverts them."""
    links, matrix = zone.counters[LINKS], zone.loop_inverse
    for link in range(links):
        unload(zone)
        zone.link_value[link, LINK_CURRENT] = 1.0
        sweep(zone, 0j, NO_EMF)
        for row in range(links):
            matrix[row, link] = -zone.link_value[row, MISMATCH]
        matrix[link, link] = times(matrix[link, link], 1.0 + LOOP_DAMPING) + LEAST_LOOP_PU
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
    zone.counters[WORK] += links**3 // 4


@inner
def solve_linear(zone: Zone, v_source: complex, emf_slot: int) -> None:
    """Solve tree and links together for the currents `drawn`: link currents += loop_inverse · mismatches."""
    sweep(zone, v_source, emf_slot)
    if zone.counters[LINKS]:
        for link in range(zone.counters[LINKS]):
            for other in range(zone.counters[LINKS]):
                zone.link_value[link, LINK_CURRENT] += zone.loop_inverse[link, other] * zone.link_value[other, MISMATCH]
        sweep(zone, v_source, emf_slot)


@inner
def start_flat(grid: Grid, zone: Zone, demand: Complexes) -> bool:
    """Take up the loads, at no-load voltages. Returns whether a generator holds a voltage here."""
    unload(zone)
    holding = False
    for slot in range(1, zone.counters[SLOTS]):
        bus = zone.bus[slot]
        zone.power[slot], zone.v[slot], zone.v_before[slot] = demand[bus, 0], 1.0, 0.0
        holding |= grid.v_held[bus] > 0.0
    if holding:
        for slot in range(1, zone.counters[SLOTS]):
            zone.held[slot, TARGET] = grid.v_held[zone.bus[slot]] / math.sqrt(abs2(zone.scale[slot]))
    return holding


@inner
def draw(zone: Zone, demand: Complexes, linear: bool) -> float:
    """Set load currents from the latest voltages. Returns the largest squared change or mismatch of a voltage.

    A load of power S draws conj(S / v).
    `demand` has a row for each bus: its constant power and, if there are three columns, the parts proportional to
    |V| and |V|². With `linear`, the first column is drawn as a fixed current instead.
    """
    change, total = 0.0, 0.0
    for slot in range(1, zone.counters[SLOTS]):
        v, power = zone.v[slot], zone.power[slot]
        moved = abs2(v - zone.v_before[slot])
        change, total, zone.v_before[slot] = max(change, moved), total + moved, v
        if demand.shape[1] > 1:
            magnitude = math.sqrt(abs2(v) * abs2(zone.scale[slot]))
            power += times(demand[zone.bus[slot], 1] + times(demand[zone.bus[slot], 2], magnitude), magnitude)
        if linear:
            zone.drawn[slot] = times(power.conjugate(), math.sqrt(abs2(zone.scale[slot])))
        else:
            zone.drawn[slot] = times(power.conjugate() * v, 1.0 / abs2(v))
    for link in range(zone.counters[LINKS]):
        change = max(change, abs2(zone.link_value[link, MISMATCH]))
    return change if total < math.inf else math.inf


@inner
def _hold_voltages(zone: Zone) -> float:
    """Correct the reactive power of the generators that hold a voltage. Returns their largest squared error.

    Reactive power q through a reactance x raises the voltage by about x·q, and each generator is taken as a stiff
    spring, q = stiffness · (error - rise). That linear system is solved on the tree, as in `sweep`: inward, each
    subtree is reduced to q = OFFERED - STIFFNESS · rise; outward, the rises follow.
    """
    count, held = zone.counters[SLOTS], zone.held
    reactance, error = 0.0, 0.0
    for slot in range(count):
        reactance += abs(zone.z[slot].imag)
        held[slot, STIFFNESS] = held[slot, OFFERED] = 0.0
    stiffness = _GENERATOR_STIFFNESS / reactance
    for slot in range(count - 1, 0, -1):
        if held[slot, TARGET]:
            held[slot, ERROR] = held[slot, TARGET] - math.sqrt(abs2(zone.v[slot]))
            error = max(error, held[slot, ERROR] ** 2)
            held[slot, STIFFNESS] += stiffness
            held[slot, OFFERED] += stiffness * held[slot, ERROR]
        share = 1.0 / (1.0 + abs(zone.z[slot].imag) * held[slot, STIFFNESS])
        held[zone.parent[slot], STIFFNESS] += share * held[slot, STIFFNESS]
        held[zone.parent[slot], OFFERED] += share * held[slot, OFFERED]
    for slot in range(1, count):
        x = abs(zone.z[slot].imag)
        held[slot, RISE] = (held[zone.parent[slot], RISE] + x * held[slot, OFFERED]) / (1.0 + x * held[slot, STIFFNESS])
        if held[slot, TARGET]:
            zone.power[slot] -= complex(0.0, stiffness * (held[slot, ERROR] - held[slot, RISE]))
    return error


@inner
def settle(grid: Grid, zone: Zone, demand: Complexes, linear: bool) -> bool:
    """Solve a traced zone, its loops inverted, for one step of `demand` by bus. Returns whether it converged.

    This is a fixed-point iteration from no-load voltages. An error in the voltages changes the load currents by the
    same share, and that changes the voltages by this share of their drop. So each round cuts the error by about the
    zone's largest voltage drop in per unit: a digit or more on a healthy feeder, and nothing near collapse.
    """
    holding = start_flat(grid, zone, demand)
    error, earlier = 0.0, math.inf
    for iteration in range(_MOST_ITERATIONS):
        change = max(draw(zone, demand, linear), error)
        if change < TOLERANCE_PU**2:
            return True
        if not change < DIVERGED_PU2:
            break
        if (iteration + 1) % _ROUNDS_TO_HALVE == 0:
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
    for slot in range(1, zone.counters[SLOTS]):
        half, scale = zone.via[slot], zone.scale[slot]
        v[zone.bus[slot]] = scale * zone.v[slot]
        pi_scale = scale if half & 1 else -scale * inverse(grid.tap[half >> 1])
        series[half >> 1] = series_current(zone, slot) * inverse(pi_scale.conjugate())
    for link in range(zone.counters[LINKS]):
        branch, slot = zone.link[link, LINK_BRANCH], zone.link[link, TO_SLOT]
        scale = zone.scale[slot] if slot else grid.v_source[grid.bus_at[2 * branch + 1]]
        series[branch] = zone.link_value[link, LINK_CURRENT] * inverse(scale.conjugate())


@kernel
def solve_zones(
    grid: Grid, ends: Bytes, zone: Zone, heads: Ints, demand: Complexes, linear: bool, v: Complexes, series: Complexes
) -> int:
    """Solve the zone behind each of the `heads`, for each step of `demand`. Returns `SOLVED`, or why not.

    Fills `v` by step and bus, which comes in as zero where not yet solved, and `series` by step and branch.
    """
    for index in range(len(heads)):
        if v[0, grid.bus_at[heads[index]]] == 0.0:
            trace(grid, ends, zone, heads[index : index + 1])
            if zone.counters[LINKS] > len(zone.loop_inverse):
                return TOO_MANY_LINKS
            invert_loops(zone)
            for step in range(len(demand)):
                if not settle(grid, zone, demand[step], linear):
                    return DIVERGED
                store(grid, zone, v[step], series[step])
    return SOLVED
