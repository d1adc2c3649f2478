"""Compiled lists of the moves that are worth trying in a state: ties to close, or switches to open."""

import math
from typing import cast

import numpy as np

from tieswitch.faults.arrays import (
    AREA,
    BARRED,
    BEHIND_FULLEST,
    BRANCH,
    CLOSING,
    CUT_OFF,
    CUT_SHORT,
    DOWNSTREAM_DROP,
    FEEDS_FULLEST,
    FEEDS_LOWEST,
    HEALTHY,
    HEALTHY_BELOW,
    HEALTHY_OFF,
    LAST,
    LINKS_BELOW,
    OVERFLOWED,
    SHARED_Z,
    TIES_BELOW,
    UPSTREAM_R,
    UPSTREAM_X,
    WAY,
    Layout,
    Work,
)
from tieswitch.faults.supply_kernels import add, compare, copy, new_stamp
from tieswitch.jit import inner
from tieswitch.judge.grade_kernels import Rules
from tieswitch.network.columns import Bytes, Floats
from tieswitch.powerflow.sweep_kernels import AC, NO_EMF, draw, series_current, start_flat, sweep
from tieswitch.powerflow.zone_kernels import (
    CLOSED,
    FROM_SLOT,
    LINK_BRANCH,
    LINKS,
    SLOTS,
    TO_SLOT,
    Grid,
    Zone,
    abs2,
    trace_around,
)

# Taking off a current x lifts a voltage by |z·x| at first, and by under 1 / (2v - 1) times that once loads of constant
# power have answered. This is the margin on top, and the voltage below which the estimate is not used.
_RELIEF_MARGIN, _LOWEST_PU = 1.1, 0.6
# With cable charging, the first sweeps may overshoot a drop or a share of a current by less than these.
_SCREEN_MARGIN_PU, _SCREEN_MARGIN = 0.0005, 0.002
_SCREEN_SWEEPS, _ONE_SWEEP = cast(int, np.int64(2)), cast(int, np.int64(1))


@inner
def offer(work: Work, depth: int, branch: int, way: int) -> None:
    last = work.level[depth, LAST]
    if last < len(work.moves):
        work.moves[last, BRANCH], work.moves[last, WAY] = branch, way
        work.level[depth, LAST] += 1
    else:
        work.counters[OVERFLOWED] = True


@inner
def is_tie(grid: Grid, layout: Layout, work: Work, half: int) -> bool:
    """Whether the branch at a half may still close."""
    branch = half >> 1
    barred = work.status[grid.bus_at[half]] == BARRED or work.status[grid.bus_at[half ^ 1]] == BARRED
    return bool(layout.closing_operations[branch] > 0 and work.frozen[branch] == 0 and not barred)


@inner
def list_closings(grid: Grid, ends: Bytes, layout: Layout, work: Work, depth: int, operations_left: int) -> bool:
    """Offer every tie from a live bus to a dead one, and set `bound` to the load that no path leads to any more.

    Returns whether a path leads to every healthy bus.
    """
    level, stamp, count = work.level[depth], new_stamp(work), 0
    for bus in work.area[: level[AREA]]:
        for at in range(grid.first[bus], grid.first[bus + 1] if not work.live[bus] else 0):
            half = grid.halves[at]
            if work.live[grid.bus_at[half ^ 1]] and is_tie(grid, layout, work, half) and not layout.feeds_upward[half]:
                if layout.closing_operations[half >> 1] <= operations_left:
                    offer(work, depth, half >> 1, CLOSING + 0 * half)
                else:
                    work.counters[CUT_SHORT] = True
                if work.mark[bus] != stamp:
                    work.queue[count], work.mark[bus] = bus, stamp
                    count += 1
    copy(work.lost[depth], work.bound)
    place, healthy_off = 0, level[HEALTHY_OFF]
    while place < count:
        bus = work.queue[place]
        add(layout.load[bus], -1.0, work.bound)
        healthy_off -= work.status[bus] == HEALTHY
        for at in range(grid.first[bus], grid.first[bus + 1]):
            half = grid.halves[at] ^ 1
            far = grid.bus_at[half]
            is_new = not work.live[far] and work.mark[far] != stamp and not layout.feeds_upward[half]
            if is_new and (ends[half >> 1] == CLOSED or is_tie(grid, layout, work, half)):
                work.queue[count], work.mark[far] = far, stamp
                count += 1
        place += 1
    return bool(healthy_off == 0)


@inner
def _sum_below(grid: Grid, zone: Zone, layout: Layout, work: Work) -> None:
    below = work.below
    for slot in range(zone.counters[SLOTS]):
        for column in range(below.shape[1]):
            below[slot, column] = 0.0
    for link in range(min(zone.counters[LINKS], len(zone.link))):
        below[zone.link[link, FROM_SLOT], LINKS_BELOW] += 1
        below[zone.link[link, TO_SLOT], LINKS_BELOW] += 1
    for slot in range(zone.counters[SLOTS] - 1, 0, -1):
        bus = zone.bus[slot]
        add(layout.load[bus], 1.0, below[slot, :HEALTHY_BELOW])
        below[slot, HEALTHY_BELOW] += work.status[bus] == HEALTHY
        for at in range(grid.first[bus], grid.first[bus + 1]):
            below[slot, TIES_BELOW] += is_tie(grid, layout, work, grid.halves[at])
        add(below[slot], 1.0, below[zone.parent[slot]])


@inner
def _currents(grid: Grid, zone: Zone, rules: Rules, slot: int) -> tuple[float, float, float]:
    """Scaled, of the branch into a slot: the size of its series current, the most that its charging can add to that or
    take off, and by how much it is overloaded at the least."""
    half, near = zone.via[slot], abs2(zone.scale[slot])
    far = abs2(zone.scale[zone.parent[slot]] if zone.parent[slot] else grid.v_source[grid.bus_at[half ^ 1]])
    current = math.sqrt(abs2(series_current(zone, slot)))
    charging = math.sqrt(abs2(grid.leg[half] + grid.leg[half ^ 1])) * _RELIEF_MARGIN * max(near, far)
    permitted = math.sqrt(min(rules.i_max[half] ** 2 * near, rules.i_max[half ^ 1] ** 2 * far))
    return current, charging, current - charging - permitted


@inner
def _sweep_from_flat(grid: Grid, zone: Zone, rules: Rules, sweeps: int) -> bool:
    """Leave lower bounds on the currents and drops in a monotone zone, and return whether they are.

    In a radial zone whose loads draw constant power, they only grow from one sweep to the next.
    """
    if rules.demand.shape[2] > 1 or zone.counters[LINKS]:
        return False
    start_flat(grid, zone, rules.demand[0])
    for _ in range(sweeps):
        draw(zone, rules.demand[0], AC)
        sweep(zone, 1 + 0j, NO_EMF)
    return True


@inner
def plainly_violates(grid: Grid, zone: Zone, rules: Rules, ends: Bytes, bus: int) -> bool:
    """Whether a bus's zone passes a limit after the first sweeps, which cost a third of a flow."""
    if grid.v_source[bus] != 0.0 or not trace_around(grid, ends, zone, bus):
        return False
    if not _sweep_from_flat(grid, zone, rules, _SCREEN_SWEEPS):
        return False
    for slot in range(1, zone.counters[SLOTS]):
        if abs2(zone.v[slot] * zone.scale[slot]) < max(rules.v_min[zone.bus[slot]] - _SCREEN_MARGIN_PU, 0.0) ** 2:
            return True
        if min(rules.i_max[zone.via[slot]], rules.i_max[zone.via[slot] ^ 1]) < math.inf:
            current, _, surplus = _currents(grid, zone, rules, slot)
            if surplus > _SCREEN_MARGIN * current:
                return True
    return False


@inner
def _survey_relief(grid: Grid, zone: Zone, rules: Rules, work: Work) -> tuple[float, float, float]:
    """Find the solved zone's worst undervoltage and worst overload, and fill `relief` with how each slot lies to them.

    Returns, scaled: the voltage that is missing, the current that is too much, and the factor on first-order relief.
    """
    relief, lowest, fullest = work.relief, 0, 0
    missing, surplus, fullest_current, least = 0.0, 0.0, 0.0, 1.0
    for column in range(relief.shape[1]):
        relief[0, column] = 0.0
    for slot in range(1, zone.counters[SLOTS]):
        scale, size = math.sqrt(abs2(zone.scale[slot])), math.sqrt(abs2(zone.v[slot]))
        copy(relief[0], relief[slot])
        least = min(least, size)
        if rules.v_min[zone.bus[slot]] / scale - size > missing:
            lowest, missing = slot, rules.v_min[zone.bus[slot]] / scale - size
        current, _, too_much = _currents(grid, zone, rules, slot)
        if too_much > surplus:
            fullest, fullest_current, surplus = slot, current, too_much
    relief[fullest, BEHIND_FULLEST] = fullest > 0
    while lowest:
        relief[lowest, FEEDS_LOWEST], lowest = True, zone.parent[lowest]
    while fullest:
        relief[fullest, FEEDS_FULLEST], fullest = True, zone.parent[fullest]
    is_meshed = zone.counters[LINKS] > 0  # then any slot may share its whole path with any other
    for slot in range(1, zone.counters[SLOTS]):
        own, above, z = relief[slot], relief[zone.parent[slot]], zone.z[slot]
        own[SHARED_Z] = above[SHARED_Z] + (own[FEEDS_LOWEST] or is_meshed) * math.sqrt(abs2(z))
        own[BEHIND_FULLEST] += above[BEHIND_FULLEST] + is_meshed
        own[UPSTREAM_R], own[UPSTREAM_X], own[DOWNSTREAM_DROP] = (
            above[UPSTREAM_R],
            above[UPSTREAM_X],
            above[DOWNSTREAM_DROP],
        )
        if own[FEEDS_FULLEST] and not is_meshed:
            own[UPSTREAM_R] += fullest_current * z.real
            own[UPSTREAM_X] += fullest_current * z.imag
        elif own[BEHIND_FULLEST]:
            through = fullest_current if is_meshed else _RELIEF_MARGIN * math.sqrt(abs2(series_current(zone, slot)))
            own[DOWNSTREAM_DROP] += through * math.sqrt(abs2(z))
    return missing, surplus, _RELIEF_MARGIN / (2 * least - 1) if least > _LOWEST_PU else 0.0


@inner
def _may_cure(
    grid: Grid, zone: Zone, rules: Rules, work: Work, slot: int, missing: float, surplus: float, factor: float
) -> bool:
    """Whether taking off a slot's current J could be enough for the worst undervoltage and the worst overload.

    The lowest bus rises by J times the impedance that their paths share. The fullest branch loses J itself, if the slot
    lies behind it, and a little more as the other loads behind it draw less at a higher voltage. Upstream of that
    branch only the part of the rise in phase with the voltage counts, since the rest turns all its currents alike.
    """
    own, above = work.relief[slot], work.relief[zone.parent[slot]]
    current, charging, _ = _currents(grid, zone, rules, slot)
    if not own[FEEDS_LOWEST] and factor * (current + charging) * above[SHARED_Z] < missing:
        return False
    upstream = complex(above[UPSTREAM_R], above[UPSTREAM_X])
    in_phase = abs((upstream * series_current(zone, slot) * zone.v[slot].conjugate()).real)
    by_voltage = in_phase + charging * math.sqrt(abs2(upstream)) + (current + charging) * above[DOWNSTREAM_DROP]
    return bool(own[FEEDS_FULLEST] or (current + charging) * (own[BEHIND_FULLEST] > 0) + factor * by_voltage >= surplus)


@inner
def list_openings(
    grid: Grid, zone: Zone, rules: Rules, layout: Layout, work: Work, depth: int, left: int, solved: bool, best: Floats
) -> None:
    """Offer the switches of the traced zone, with `left` operations to go.

    A switch is passed over if it must lose more than the `best` load, or cut healthy buses off for good. That is so
    when no tie leads to what it feeds, or no operation would be left to close one. If the zone is `solved` and the
    switch cannot take off enough current to cure the worst violation, another must open too, which leaves one fewer.
    """
    _sum_below(grid, zone, layout, work)
    missing, surplus, factor = 0.0, 0.0, 0.0
    if solved and (layout.is_monotone or left == 1) and left <= 2:
        missing, surplus, factor = _survey_relief(grid, zone, rules, work)
    if not factor and layout.is_monotone and left <= 2 and _sweep_from_flat(grid, zone, rules, _ONE_SWEEP):
        # Near collapse or beyond it, the first sweep still shows what must come off at the least, and it is linear.
        missing, surplus, _ = _survey_relief(grid, zone, rules, work)
        factor = _RELIEF_MARGIN
    for slot in range(1, zone.counters[SLOTS]):  # outward, so that each switch is frozen for those behind it
        branch, below = zone.via[slot] >> 1, work.below[slot]
        if work.frozen[branch] or layout.first_way[branch] == layout.first_way[branch + 1]:
            continue
        closings_left = left - 1
        if factor and not below[LINKS_BELOW]:
            closings_left -= not _may_cure(grid, zone, rules, work, slot, missing, surplus, factor)
        if not below[LINKS_BELOW] and (closings_left <= 0 or not below[TIES_BELOW]):
            copy(work.bound if closings_left > 0 else work.lost[depth], work.child_bound)
            add(below, 1.0, work.child_bound)
            healthy_off = below[HEALTHY_BELOW] + (closings_left <= 0) * work.level[depth, HEALTHY_OFF]
            if closings_left < 0 or (healthy_off and not layout.may_shed) or compare(work.child_bound, best) > 0:
                work.counters[CUT_SHORT] |= closings_left <= 0
                continue
        _offer_ways(grid, layout, work, depth, branch)
    for link in range(min(zone.counters[LINKS], len(zone.link))):
        if not work.frozen[zone.link[link, LINK_BRANCH]]:
            _offer_ways(grid, layout, work, depth, zone.link[link, LINK_BRANCH])


@inner
def _offer_ways(grid: Grid, layout: Layout, work: Work, depth: int, branch: int) -> None:
    for way in range(layout.first_way[branch], layout.first_way[branch + 1]):
        if not layout.way_needs_dead[way] or work.status[grid.bus_at[2 * branch]] == CUT_OFF:
            offer(work, depth, branch, way)
