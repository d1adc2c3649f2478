"""Compiled grading: the AC losses, and the excess over limits, that a change of switches brings.

A state's grade is kept by bus. A *trial* changes some switches, solves only the zones at those branches, and takes the
difference from the grades kept. It is then committed or dropped. So a trial costs the same on any size of network.
"""

import math
from typing import NamedTuple

from tieswitch.jit import inner, kernel
from tieswitch.network.bounds import TOLERANCE_PU
from tieswitch.network.columns import Bools, Bytes, Complexes, Floats, Ints
from tieswitch.powerflow.sweep_kernels import AC, invert_loops, series_current, settle
from tieswitch.powerflow.zone_kernels import (
    CLOSED,
    FROM_SLOT,
    LINK_BRANCH,
    LINK_CURRENT,
    LINK_Z,
    LINKS,
    SLOTS,
    TO_SLOT,
    Grid,
    Zone,
    abs2,
    hanging,
    inverse,
    pi_abs2,
    times,
    trace_around,
)

# The columns of a grade, the entries of `Rules.counters`, and the columns of `Rules.v_range_pu`.
LOSS, EXCESS, ZONE_EXCESS = range(3)
TRIALS, BUSES, BRANCHES = range(3)
LOWEST, HIGHEST = range(2)
# When `try_changes` keeps a change.
ALWAYS, IF_BETTER, NEVER = range(3)
UNSOLVED = 1e3
"""The excess charged to each bus of a zone whose flow does not converge."""
SAME_EXCESS = 0.1 * TOLERANCE_PU
"""Excesses that differ by less are equal."""
# A little stricter than a whole flow, so that rounding never has the judge pass what that would fail.
_TOLERANCE_PU = 0.99 * TOLERANCE_PU


class Rules(NamedTuple):
    """What a state is graded on, and the outcome of the latest trial."""

    demand: Complexes
    """In kVA, by step, bus and term."""
    weight: Floats
    """Each step's share of the time."""
    first_limited_step: int
    """Earlier steps count for losses alone."""
    v_min: Floats
    v_max: Floats
    """Both by bus, in per unit."""
    i_max: Floats
    """By half, in per unit."""
    limited_sources: Ints
    """The buses of the sources whose power is limited. An *outlet* is a half at one of them."""
    source_limits: Floats
    """By limited source, in kW, kvar and kVA in the order of `SOURCE_COLUMNS`. Lower limits are negated."""
    source_scale_kva: float
    """What counts as an excess of 1 at a source."""
    source_own_kva: Complexes
    """By step and limited source, what it delivers whatever the state."""
    source_kva: Complexes
    """Likewise, all that it delivers in the latest trial."""
    outlet_of: Ints
    """By half, its outlet's number or -1. Empty if no source is limited."""
    outlet_kva: Complexes
    """The latest trial's, laid out as `Standing.outlet_kva`."""
    grade: Floats
    """The latest trial's, laid out as `Standing.grade`."""
    change: Floats
    """What the latest trial adds in `LOSS`, in kW, and in `EXCESS`."""
    touched: Ints
    """The buses that the latest trial graded."""
    seen: Ints
    """By bus, the last trial that graded it."""
    counters: Ints
    """`TRIALS` so far, and the `BUSES` in `touched` and the `BRANCHES` in `touched_branches`."""
    touched_branches: Ints
    """This and the next two record the latest trial's extremes over the limited steps. Empty if none are wanted."""
    peak_current_pu: Floats
    """By half."""
    v_range_pu: Floats
    """By bus, the `LOWEST` and the `HIGHEST`."""


class Standing(NamedTuple):
    """A state and its grade."""

    ends: Bytes
    """By branch, its connected `End` bits."""
    grade: Floats
    """By bus: the `LOSS` in kW and the `EXCESS` of the bus and the branch that feeds it, and its `ZONE_EXCESS`."""
    changed_at: Ints
    """By bus, the trial that last changed its zone."""
    outlet_kva: Complexes
    """By outlet and step, the power into its branch, if that is closed."""


@inner
def _over(value: float, limit: float) -> float:
    return value - limit if value - limit > _TOLERANCE_PU else 0.0


@inner
def _overload(
    grid: Grid, rules: Rules, branch: int, step: int, v_from: complex, v_to: complex, series: complex
) -> float:
    """By how much of its limit a branch is overloaded, from unscaled voltages and its series current."""
    into_from = abs2(series + grid.leg[2 * branch] * v_from * inverse(grid.tap[branch])) / abs2(grid.tap[branch])
    into_to = abs2(series - grid.leg[2 * branch + 1] * v_to)
    if len(rules.touched_branches):
        peak = rules.peak_current_pu
        if step == rules.first_limited_step:
            rules.touched_branches[rules.counters[BRANCHES]] = branch
            rules.counters[BRANCHES] += 1
            peak[2 * branch] = peak[2 * branch + 1] = 0.0
        peak[2 * branch] = max(peak[2 * branch], math.sqrt(into_from))
        peak[2 * branch + 1] = max(peak[2 * branch + 1], math.sqrt(into_to))
    return _over(
        math.sqrt(max(into_from / rules.i_max[2 * branch] ** 2, into_to / rules.i_max[2 * branch + 1] ** 2)), 1.0
    )


@inner
def _note_outlet(
    grid: Grid, rules: Rules, branch: int, step: int, v_from: complex, v_to: complex, series: complex
) -> None:
    """Keep the power that a branch takes from the limited source at one of its ends."""
    half = 2 * branch + (rules.outlet_of[2 * branch] < 0)
    v, entering = (v_to, -series) if half & 1 else (v_from * inverse(grid.tap[branch]), series)
    rules.outlet_kva[rules.outlet_of[half], step] = v * (entering + grid.leg[half] * v).conjugate()


@inner
def _voltage(grid: Grid, zone: Zone, slot: int, half: int) -> tuple[complex, complex]:
    """The scale and the unscaled voltage of the bus at a half."""
    scale = zone.scale[slot] if slot else grid.v_source[grid.bus_at[half]]
    return scale, scale * zone.v[slot]


@inner
def _grade_step(grid: Grid, zone: Zone, rules: Rules, step: int) -> None:
    """Add one step of a solved zone to the trial's grades: each slot with the branch that feeds it, then each link."""
    weight, limited = rules.weight[step], step >= rules.first_limited_step
    recording = limited and len(rules.touched_branches) > 0
    for place in range(1, zone.counters[SLOTS] + zone.counters[LINKS]):
        if place < zone.counters[SLOTS]:
            slot, half = place, zone.via[place]
            bus, far_slot, squared = zone.bus[slot], zone.parent[slot], abs2(zone.v[slot])
            current, r = series_current(zone, slot), zone.z[slot].real
            rules.grade[bus, LOSS] += weight * (zone.g_counted[slot] * squared + zone.idle_kw[slot])
            squared *= abs2(zone.scale[slot])
            if limited and not rules.v_min[bus] ** 2 <= squared <= rules.v_max[bus] ** 2:
                size = math.sqrt(squared)
                rules.grade[bus, EXCESS] += _over(size, rules.v_max[bus]) + _over(rules.v_min[bus], size)
            if recording:
                size, first = math.sqrt(squared), step == rules.first_limited_step
                rules.v_range_pu[bus, LOWEST] = size if first else min(size, rules.v_range_pu[bus, LOWEST])
                rules.v_range_pu[bus, HIGHEST] = size if first else max(size, rules.v_range_pu[bus, HIGHEST])
        else:
            link = place - zone.counters[SLOTS]
            half, far_slot, slot = (
                2 * zone.link[link, LINK_BRANCH] + 1,
                zone.link[link, FROM_SLOT],
                zone.link[link, TO_SLOT],
            )
            bus, current, r = (
                zone.bus[max(slot, far_slot)],
                zone.link_value[link, LINK_CURRENT],
                zone.link_value[link, LINK_Z].real,
            )
        branch = half >> 1
        if grid.r_counted[branch]:
            rules.grade[bus, LOSS] += weight * r * abs2(current)
        is_outlet = len(rules.outlet_of) > 0 and max(rules.outlet_of[half], rules.outlet_of[half ^ 1]) >= 0
        if limited and (recording or is_outlet or min(rules.i_max[half], rules.i_max[half ^ 1]) < math.inf):
            (scale, v), (far_scale, far_v) = _voltage(grid, zone, slot, half), _voltage(grid, zone, far_slot, half ^ 1)
            if not half & 1:
                scale, v, far_v, current = far_scale, far_v, v, -current
            series = times(current * scale, 1 / abs2(scale))
            rules.grade[bus, EXCESS] += _overload(grid, rules, branch, step, far_v, v, series)
            if is_outlet:
                _note_outlet(grid, rules, branch, step, far_v, v, series)


@inner
def begin_trial(rules: Rules) -> None:
    rules.counters[TRIALS] += 1
    rules.counters[BUSES] = rules.counters[BRANCHES] = 0
    rules.change[LOSS] = rules.change[EXCESS] = 0.0


@inner
def regrade(grid: Grid, zone: Zone, rules: Rules, standing: Standing, branch: int) -> None:
    """Add the zones at both ends of a changed branch to the trial."""
    for half in range(2 * branch, 2 * branch + 2):
        regrade_zone(grid, zone, rules, standing, grid.bus_at[half])


@inner
def regrade_zone(grid: Grid, zone: Zone, rules: Rules, standing: Standing, seed: int) -> bool:
    """Add a bus's zone to the trial, and leave it solved in `zone`. Returns False if it is there already, or has
    none."""
    is_done = grid.v_source[seed] != 0.0 or rules.seen[seed] == rules.counters[TRIALS]
    if is_done or not trace_around(grid, standing.ends, zone, seed):
        return False
    for slot in range(1, zone.counters[SLOTS]):
        rules.grade[zone.bus[slot], LOSS] = rules.grade[zone.bus[slot], EXCESS] = 0.0
    solved = zone.counters[LINKS] <= len(zone.loop_inverse)
    if solved:
        invert_loops(zone)
    for step in range(len(rules.demand)):
        solved = solved and settle(grid, zone, rules.demand[step], AC)
        if solved:
            _grade_step(grid, zone, rules, step)
    total = 0.0
    for slot in range(1, zone.counters[SLOTS]):
        bus = zone.bus[slot]
        if not solved:
            rules.grade[bus, LOSS], rules.grade[bus, EXCESS] = 0.0, UNSOLVED
        total += rules.grade[bus, EXCESS]
        rules.change[LOSS] += rules.grade[bus, LOSS] - standing.grade[bus, LOSS]
        rules.change[EXCESS] += rules.grade[bus, EXCESS] - standing.grade[bus, EXCESS]
        rules.seen[bus], rules.touched[rules.counters[BUSES]] = rules.counters[TRIALS], bus
        rules.counters[BUSES] += 1
    for slot in range(1, zone.counters[SLOTS]):
        rules.grade[zone.bus[slot], ZONE_EXCESS] = total
    return True


@inner
def _source_kva(grid: Grid, rules: Rules, standing: Standing, source: int, step: int) -> complex:
    """What a limited source delivers in the trial."""
    bus, power = rules.limited_sources[source], rules.source_own_kva[step, source]
    for at in range(grid.first[bus], grid.first[bus + 1]):
        half = grid.halves[at]
        outlet, connected = rules.outlet_of[half], standing.ends[half >> 1]
        if outlet >= 0 and connected == CLOSED:
            in_trial = rules.seen[grid.bus_at[half ^ 1]] == rules.counters[TRIALS]
            power += rules.outlet_kva[outlet, step] if in_trial else standing.outlet_kva[outlet, step]
        elif outlet >= 0 and connected == 1 + (half & 1):
            power += times(hanging(grid, half).conjugate(), pi_abs2(grid, half, grid.v_source[bus]))
    return complex(power)


@inner
def end_trial(grid: Grid, rules: Rules, standing: Standing) -> None:
    """Grade the limited sources, whose power adds up over zones. Their excess is kept at their buses."""
    for source in range(len(rules.limited_sources)):
        bus, total = rules.limited_sources[source], 0.0
        for step in range(rules.first_limited_step, len(rules.demand)):
            power = _source_kva(grid, rules, standing, source, step)
            rules.source_kva[step, source] = power
            signed = (power.real, -power.real, power.imag, -power.imag, math.sqrt(abs2(power)))
            for kind in range(len(signed)):
                total += _over((signed[kind] - rules.source_limits[source, kind]) / rules.source_scale_kva, 0.0)
        if total != standing.grade[bus, EXCESS]:
            rules.change[EXCESS] += total - standing.grade[bus, EXCESS]
            rules.grade[bus, EXCESS] = rules.grade[bus, ZONE_EXCESS] = total
            rules.touched[rules.counters[BUSES]] = bus
            rules.counters[BUSES] += 1


@inner
def commit(grid: Grid, rules: Rules, standing: Standing) -> None:
    """Make the latest trial's grades the state's."""
    for bus in rules.limited_sources:
        for at in range(grid.first[bus], grid.first[bus + 1]):
            half = grid.halves[at]
            if rules.seen[grid.bus_at[half ^ 1]] == rules.counters[TRIALS]:
                for step in range(len(rules.demand)):
                    standing.outlet_kva[rules.outlet_of[half], step] = rules.outlet_kva[rules.outlet_of[half], step]
    for index in range(rules.counters[BUSES]):
        bus = rules.touched[index]
        standing.changed_at[bus] = rules.counters[TRIALS]
        for column in (LOSS, EXCESS, ZONE_EXCESS):
            standing.grade[bus, column] = rules.grade[bus, column]


@inner
def improves(added_kw: float, excess: float, penalty_kw: float) -> bool:
    """Whether a change is for the better. With an infinite penalty, excess decides and losses only break ties."""
    if abs(excess) < SAME_EXCESS:
        return added_kw < 0.0
    return added_kw + penalty_kw * excess < 0.0


@kernel
def try_changes(
    grid: Grid,
    zone: Zone,
    rules: Rules,
    standing: Standing,
    starts: Ints,
    branches: Ints,
    ends: Bytes,
    operations: Ints,
    operation_kw: float,
    operations_left: int,
    keep: int,
    outcome: Floats,
    kept: Bools,
) -> int:
    """Try each group of changes in turn, and `keep` it or not. Returns the `operations_left`.

    `starts`, `branches` and `ends` are as in `Changes`; `ends` is overwritten. Each group takes its `operations`, at
    `operation_kw` each. Fills in by group the `outcome`, as `Rules.change`, and whether it was `kept`.
    """
    for group in range(len(starts) - 1):
        for at in range(starts[group], starts[group + 1]):
            standing.ends[branches[at]], ends[at] = ends[at], standing.ends[branches[at]]
        begin_trial(rules)
        for at in range(starts[group], starts[group + 1]):
            regrade(grid, zone, rules, standing, branches[at])
        end_trial(grid, rules, standing)
        outcome[group, LOSS], outcome[group, EXCESS] = rules.change[LOSS], rules.change[EXCESS]
        better = improves(rules.change[LOSS] + operation_kw * operations[group], rules.change[EXCESS], math.inf)
        kept[group] = keep == ALWAYS or (keep == IF_BETTER and better and operations[group] <= operations_left)
        if kept[group]:
            commit(grid, rules, standing)
            operations_left -= operations[group]
        else:
            for at in range(starts[group + 1] - 1, starts[group] - 1, -1):
                standing.ends[branches[at]] = ends[at]
    return operations_left
