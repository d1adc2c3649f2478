"""The compiled search for the best restoration: branch and bound on what is wrong with a state.

From the isolated state, a plan is a set of moves. Whatever the best plan is, and whichever of its moves have been made:

- If some zone violates a limit, the plan opens a switch in it. (Where more load can help, it may instead close a tie,
  or open a switch in a neighbouring zone in order to close one.)
- If none does, the plan closes a tie from a live bus to a dead one, or else this state is at least as good.

So trying just those moves reaches the best plan, and never makes a loop. A move that has been tried is *frozen* for the
moves after it, so each set is met once. Depth grows by one operation at a time, which finds the fewest operations for
each amount of load, and stops when all load with a path is back or the tree is exhausted.
"""

import math
from typing import NamedTuple

from tieswitch.faults.arrays import (
    AREA,
    BEST_MANUAL,
    BEST_OPERATIONS,
    BINDING_KIND,
    BINDING_ROW,
    BRANCH,
    CHANGED,
    CLOSING,
    CUT_SHORT,
    FIRST,
    FORCED,
    HEALTHY_OFF,
    LAST,
    LOADING,
    MANUAL,
    MOVE_COUNT,
    NEXT,
    NO_PLAN,
    NOTHING,
    OPERATIONS,
    OVERFLOWED,
    PROVED,
    SOURCE,
    TRIPPED,
    VOLTAGE,
    WAS,
    WAY,
    Faulted,
    Layout,
    Plans,
    Work,
)
from tieswitch.faults.move_kernels import (
    is_tie,
    list_closings,
    list_openings,
    offer,
    plainly_violates,
)
from tieswitch.faults.supply_kernels import compare, copy, isolate, new_stamp, put_back, switch
from tieswitch.jit import inner, kernel
from tieswitch.judge.grade_kernels import (
    BUSES,
    EXCESS,
    LOSS,
    SAME_EXCESS,
    UNSOLVED,
    ZONE_EXCESS,
    Rules,
    Standing,
    begin_trial,
    end_trial,
    regrade_zone,
)
from tieswitch.network.columns import Bytes, Floats, Ints
from tieswitch.powerflow.zone_kernels import CLOSED, SLOTS, WORK, Grid, Zone, abs2, hanging, pi_abs2, trace_around

_NO_VIOLATION = -1
_WORK_PER_STATE = 40  # in bus visits, besides its flows


class Flows(NamedTuple):
    """A plan must hold with all generators running, and with those that lost supply still off: the *pick-up*."""

    grid: Grid
    rules: Rules
    pick_up_grid: Grid
    pick_up_rules: Rules
    zone: Zone
    standing: Standing
    """The grades before the fault, with the `ends` of the state that is being tried."""


@inner
def _trip_generators(flows: Flows, layout: Layout, work: Work, off: bool) -> None:
    """Set the pick-up's demand for the buses that isolation cut off, or set it back."""
    work.counters[TRIPPED] = False
    for bus in work.area[: work.level[0, AREA] if len(layout.generation) else 0]:
        flows.pick_up_grid.v_held[bus] = 0.0 if off else flows.grid.v_held[bus]
        work.counters[TRIPPED] |= flows.grid.v_held[bus] > 0.0
        for step in range(len(layout.generation)):
            for term in range(layout.generation.shape[2]):
                generated = layout.generation[step, bus, term] if off else 0j
                flows.pick_up_rules.demand[step, bus, term] = flows.rules.demand[step, bus, term] - generated
                work.counters[TRIPPED] |= generated != 0j


@inner
def _violation(grid: Grid, zone: Zone, rules: Rules, standing: Standing, layout: Layout, work: Work, depth: int) -> int:
    """A bus of a violating zone, which is left in `zone`; or a source beyond its limits. The latest move's come
    first."""
    begin_trial(rules)
    for index in range(depth + work.counters[CHANGED]):
        branch = (
            work.moves[work.level[depth - 1 - index, NEXT] - 1, BRANCH]
            if index < depth
            else work.changed[index - depth]
        )
        for half in range(2 * branch, 2 * branch + 2):
            bus = grid.bus_at[half]
            if work.live[bus] and regrade_zone(grid, zone, rules, standing, bus):
                violates = rules.grade[bus, ZONE_EXCESS] > SAME_EXCESS
                for slot in range(1, zone.counters[SLOTS]):
                    violates |= layout.feeds_upward[zone.via[slot]]
                if violates:
                    return int(bus)
    graded = rules.counters[BUSES]
    end_trial(grid, rules, standing)
    for bus in rules.touched[graded : rules.counters[BUSES]]:
        if work.live[bus] and rules.grade[bus, EXCESS] > SAME_EXCESS:
            return int(bus)
    return _NO_VIOLATION


@inner
def _note_binding(grid: Grid, zone: Zone, rules: Rules, bus: int, counts: Ints) -> None:
    """Remember the element that is furthest beyond its limit."""
    counts[BINDING_KIND], counts[BINDING_ROW] = SOURCE, bus
    if grid.v_source[bus] == 0.0:
        worst = 1
        for slot in range(2, zone.counters[SLOTS]):
            if rules.grade[zone.bus[slot], EXCESS] >= rules.grade[zone.bus[worst], EXCESS]:
                worst = slot
        bus, half = zone.bus[worst], zone.via[worst]
        squared = abs2(zone.v[worst] * zone.scale[worst])
        in_band = rules.v_min[bus] ** 2 <= squared <= rules.v_max[bus] ** 2 and rules.grade[bus, EXCESS] < UNSOLVED
        counts[BINDING_KIND], counts[BINDING_ROW] = (LOADING, half >> 1) if in_band else (VOLTAGE, bus)


@inner
def _list_cures(
    grid: Grid,
    zone: Zone,
    rules: Rules,
    ends: Bytes,
    layout: Layout,
    work: Work,
    depth: int,
    left: int,
    bus: int,
    best: Floats,
) -> None:
    """Offer the switches of the violating zone, or of all zones of a source, and if need be of their neighbours."""
    stamp, count, is_source = new_stamp(work), 0, grid.v_source[bus] != 0.0
    work.seeds[0] = bus
    for at in range(grid.first[bus], grid.first[bus + 1] if is_source else 0):
        if ends[grid.halves[at] >> 1] == CLOSED and count < len(work.seeds):
            work.seeds[count] = grid.bus_at[grid.halves[at] ^ 1]
            count += 1
    place, violating = 0, count + (not is_source)
    count = violating
    while place < count:
        seed, is_traced = work.seeds[place], place == 0 and not is_source
        place += 1
        if work.mark[seed] == stamp or grid.v_source[seed] != 0.0:
            continue
        if not is_traced:
            trace_around(grid, ends, zone, seed)
        solved = is_traced and rules.grade[bus, EXCESS] < UNSOLVED
        for slot in range(1, zone.counters[SLOTS]):
            work.mark[zone.bus[slot]] = stamp
            solved &= grid.v_held[zone.bus[slot]] == 0.0
        list_openings(grid, zone, rules, layout, work, depth, left, solved, best)
        if place <= violating and not layout.is_monotone:
            work.counters[CUT_SHORT] |= left < 2
            for slot in range(1, zone.counters[SLOTS] if left >= 2 else 0):
                for at in range(grid.first[zone.bus[slot]], grid.first[zone.bus[slot] + 1]):
                    far = grid.bus_at[grid.halves[at] ^ 1]
                    if work.live[far] and is_tie(grid, layout, work, grid.halves[at]) and count < len(work.seeds):
                        work.seeds[count] = far
                        count += 1


@inner
def _may_beat(layout: Layout, load: Floats, operations: int, best: Floats, counts: Ints) -> bool:
    order = compare(load, best)
    return bool(order < 0 or (order == 0 and operations < counts[BEST_OPERATIONS] + layout.break_ties))


@inner
def _record(flows: Flows, work: Work, depth: int, plans: Plans, outage: int) -> None:
    """Keep a state within limits that is no worse in load and operations, unless it loses a tie with the best."""
    grid, level, counts, added_kw = flows.grid, work.level[depth], plans.counts[outage], flows.rules.change[LOSS]
    for bus in work.area[: level[AREA]]:
        if not work.live[bus]:
            added_kw -= flows.standing.grade[bus, LOSS]
            for at in range(grid.first[bus], grid.first[bus + 1]):  # the judge books a line on a source at its far bus
                half = grid.halves[at] ^ 1
                if flows.standing.ends[half >> 1] == 1 + (half & 1):
                    added_kw += hanging(grid, half).real * pi_abs2(grid, half, grid.v_source[grid.bus_at[half]])
    is_tied = compare(work.lost[depth], plans.lost[outage]) == 0 and level[OPERATIONS] == counts[BEST_OPERATIONS]
    manual = level[MANUAL] - counts[BEST_MANUAL]
    if not is_tied or manual < 0 or (manual == 0 and added_kw < plans.added_kw[outage]):
        copy(work.lost[depth], plans.lost[outage])
        counts[BEST_OPERATIONS], counts[BEST_MANUAL], counts[MOVE_COUNT] = level[OPERATIONS], level[MANUAL], depth
        plans.added_kw[outage] = added_kw
        for above in range(depth):
            for column in (BRANCH, WAY):
                plans.moves[outage, above, column] = work.moves[work.level[above, NEXT] - 1, column]


@inner
def _visit(
    flows: Flows, layout: Layout, work: Work, depth: int, fewest: int, most: int, plans: Plans, outage: int
) -> None:
    """Weigh the state at `depth`, and list its moves. Plans of under `fewest` operations have all been seen."""
    level, ends, best, counts = work.level[depth], flows.standing.ends, plans.lost[outage], plans.counts[outage]
    left, operations = most - level[OPERATIONS], max(level[OPERATIONS], fewest)
    flows.zone.counters[WORK] += _WORK_PER_STATE + level[AREA]
    is_whole = layout.may_shed or not level[HEALTHY_OFF]
    is_candidate = is_whole and _may_beat(layout, work.lost[depth], operations, best, counts)
    if left > 0:
        has_paths = list_closings(flows.grid, ends, layout, work, depth, left) or layout.may_shed
        is_promising = has_paths and _may_beat(layout, work.bound, operations, best, counts)
    else:
        is_promising, work.counters[CUT_SHORT] = is_candidate, True
    if not is_promising:
        level[LAST] = level[FIRST]
        return
    is_last = left == 0 or (left == 1 and not is_candidate)  # opening gains no load, so only closings could follow
    if is_last and depth and layout.is_monotone and counts[BINDING_KIND] != NOTHING:
        branch = work.moves[work.level[depth - 1, NEXT] - 1, BRANCH]
        bus = flows.grid.bus_at[2 * branch + (not work.live[flows.grid.bus_at[2 * branch]])]
        if plainly_violates(flows.grid, flows.zone, flows.rules, ends, bus):
            level[LAST] = level[FIRST]
            return
    if is_last and left:  # each closing has its own flow
        return
    for case in range(1 + work.counters[TRIPPED]):
        grid, rules = (flows.pick_up_grid, flows.pick_up_rules) if case else (flows.grid, flows.rules)
        bus = _violation(grid, flows.zone, rules, flows.standing, layout, work, depth)
        if bus != _NO_VIOLATION:
            if counts[BINDING_KIND] == NOTHING:
                _note_binding(grid, flows.zone, rules, bus, counts)
            if layout.is_monotone:
                level[LAST] = level[FIRST]
            if left > 0:
                _list_cures(grid, flows.zone, rules, ends, layout, work, depth, left, bus, best)
            return
    if is_candidate:
        _record(flows, work, depth, plans, outage)


@inner
def _offer_forced(grid: Grid, work: Work, depth: int, forced: Ints) -> bool:
    """Offer the next of the forced moves that still makes sense, if there is one."""
    level = work.level[depth]
    while level[FORCED] < len(forced):
        branch, way = forced[level[FORCED], BRANCH], forced[level[FORCED], WAY]
        level[FORCED] += 1
        if work.live[grid.bus_at[2 * branch]] + work.live[grid.bus_at[2 * branch + 1]] == (1 if way == CLOSING else 2):
            offer(work, depth, branch, way)
            return True
    return False


@inner
def _explore(
    flows: Flows,
    layout: Layout,
    work: Work,
    forced: Ints,
    fewest: int,
    most: int,
    until: int,
    plans: Plans,
    outage: int,
) -> None:
    """Depth first through the plans of up to `most` operations that begin with the `forced` moves."""
    grid, ends, depth = flows.grid, flows.standing.ends, work.level[0, FIRST]
    is_new, work.level[0, NEXT], work.level[0, LAST], work.level[0, FORCED] = True, 0, 0, 0
    while True:
        level = work.level[depth]
        if is_new and not _offer_forced(grid, work, depth, forced):
            _visit(flows, layout, work, depth, fewest, most, plans, outage)
        is_new = level[NEXT] < level[LAST] and flows.zone.counters[WORK] < until
        if is_new:
            branch, way, below = work.moves[level[NEXT], BRANCH], work.moves[level[NEXT], WAY], work.level[depth + 1]
            level[NEXT] += 1
            for column in range(len(level)):
                below[column] = level[column]
            below[FIRST], below[NEXT], below[WAS] = level[LAST], level[LAST], ends[branch]
            below[OPERATIONS] += layout.closing_operations[branch] if way == CLOSING else 1
            below[MANUAL] += layout.closing_manual[branch] if way == CLOSING else layout.way_manual[way]
            copy(work.lost[depth], work.lost[depth + 1])
            depth += 1
            work.frozen[branch] += 1
            switch(grid, ends, layout, work, depth, branch, CLOSED if way == CLOSING else int(layout.way_ends[way]))
            continue
        for move in range(level[FIRST], level[NEXT]):
            work.frozen[work.moves[move, BRANCH]] -= 1
        if not depth:
            return
        above = work.level[depth - 1]
        switch(grid, ends, layout, work, depth, work.moves[above[NEXT] - 1, BRANCH], level[WAS])
        for bus in work.area[above[AREA] : level[AREA]]:
            work.in_area[bus] = False
        depth -= 1


@kernel
def plan_outages(
    flows: Flows,
    layout: Layout,
    work: Work,
    faulted: Faulted,
    outages: Ints,
    forced: Ints,
    most_operations: int,
    most_work: int,
    plans: Plans,
) -> None:
    """Better the `plans` of these outages, with up to `most_work` bus visits for each.

    With `forced` moves, only plans that begin with them are tried, and nothing is proved. A negative `most_operations`
    only measures what isolation cuts off.
    """
    grid, ends = flows.grid, flows.standing.ends
    for outage in outages:
        buses = faulted.buses[faulted.first_bus[outage] : faulted.first_bus[outage + 1]]
        branches = faulted.branches[faulted.first_branch[outage] : faulted.first_branch[outage + 1]]
        isolate(grid, ends, layout, work, buses, branches, plans.faulted[outage])
        list_closings(grid, ends, layout, work, work.level[0, FIRST], most_operations)
        copy(work.lost[0], plans.isolated[outage])
        copy(work.bound, plans.floor[outage])
        best, counts, until = plans.lost[outage], plans.counts[outage], flows.zone.counters[WORK] + most_work
        if counts[BEST_OPERATIONS] == NO_PLAN:
            best[0] = math.inf
        _trip_generators(flows, layout, work, most_operations >= 0)
        for most in range(most_operations if len(forced) else 0, most_operations + 1):
            work.counters[CUT_SHORT] = work.counters[OVERFLOWED] = False
            _explore(flows, layout, work, forced, 0 if len(forced) else most, most, until, plans, outage)
            if len(forced) or flows.zone.counters[WORK] >= until or work.counters[OVERFLOWED]:
                break
            plans.lost_kw_within[outage, most] = 0.0
            for column in range(len(best) - 1):
                plans.lost_kw_within[outage, most] += best[column]
            is_complete = compare(best, plans.floor[outage]) == 0 and counts[BEST_OPERATIONS] <= most
            is_settled = is_complete or not work.counters[CUT_SHORT]
            counts[PROVED] = is_settled or most == most_operations
            if is_settled:
                break
        _trip_generators(flows, layout, work, most_operations < -1)
        put_back(ends, work)
