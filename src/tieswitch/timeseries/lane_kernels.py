"""The compiled sweep for many steps at once.

It solves the same equations as `sweep_kernels`, with three changes that make it about ten times as fast for each step:

- `LANES` steps lie side by side, real and imaginary parts apart, so the processor takes several in one instruction.
- Each lane walks through consecutive steps, and starts each from the voltages of the last.
- The outward and the inward pass are one walk, depth first, so each bus is fetched from memory once in a round.

The number of lanes in use is passed at run time: with a constant, the compiler unrolls the loops and then fails to
vectorise them.
"""

import math
from typing import NamedTuple

from tieswitch.jit import inner, kernel, vectorised
from tieswitch.network.columns import Bools, Bytes, Floats, Ints
from tieswitch.powerflow.sweep_kernels import invert_loops
from tieswitch.powerflow.zone_kernels import (
    FROM_SLOT,
    LINK_BRANCH,
    LINK_RATIO,
    LINK_Z,
    LINKS,
    SLOTS,
    TO_SLOT,
    Grid,
    Zone,
    abs2,
    pi_abs2,
    times,
    trace,
)

LANES = 32
# Where each quantity's lanes begin in a row. The demand's terms follow `POWER`, each as P and then Q.
V_RE, V_IM, J_RE, J_IM, POWER = range(0, 5 * LANES, LANES)
LOSS_KW, LOWEST_PU2, HIGHEST_PU2, LOADING2, EXCESS = range(0, 5 * LANES, LANES)
CURRENT2, CHANGE, V2 = range(4 * LANES, 7 * LANES, LANES)
# The columns of `Lanes.tree`.
PLACE, SIZE, SLOT, NEXT_PLACE, HAS_LINK = range(5)
_MOST_ITERATIONS = 60
_LAST_CHANGE_PU = 1e-7
"""In the slowest lane. The error that is left is a tenth of that or less."""


class Loading(NamedTuple):
    """Demand in factored form, and what a flow is held against."""

    first_term: Ints
    """A bus's terms are `first_term[bus]:first_term[bus + 1]`."""
    column: Ints
    kva: Floats
    """By term, as P and Q of each part: it draws this much times its column of the series."""
    is_own: Bools
    """By bus: its voltage counts."""
    v_min2: Floats
    v_max2: Floats
    """By bus, the squares of the limits."""
    per_rating2: Floats
    per_limit2: Floats
    """By half, one over the square of its rating and of its limit; zero where there is none."""
    source_of: Ints
    """By bus, its number among the sources."""


class Lanes(NamedTuple):
    """Scratch space."""

    rows: Floats
    """By place in the depth-first order: voltages, currents and demand. Place 0 is the sources."""
    tree: Ints
    """By slot its `PLACE`, the `SIZE` of its subtree and whether it `HAS_LINK`; and by place, its `SLOT`."""
    links: Floats
    """By link: its current at `J_RE` and `J_IM`, and its mismatch at `V_RE` and `V_IM`."""
    spare: Floats


class Results(NamedTuple):
    """Lane l at time k has step `l · times + k`."""

    by_step: Floats
    """By time: the lanes of `LOSS_KW` and the other four."""
    source_kva: Floats
    """By time and source: the lanes of the active and then of the reactive power into its zones."""
    lowest: Floats
    highest: Floats
    """By bus, the extreme squared voltage, negated for the lowest, and its step."""
    current: Floats
    """By half, the highest squared current and its step."""


@inner
def _order(zone: Zone, tree: Ints) -> None:
    """Number the slots depth first."""
    count = zone.counters[SLOTS]
    for slot in range(count):
        tree[slot, SIZE], tree[slot, HAS_LINK] = 1, False
    for slot in range(count - 1, 0, -1):
        tree[zone.parent[slot], SIZE] += tree[slot, SIZE]
    tree[0, PLACE], tree[0, NEXT_PLACE] = 0, 1
    for slot in range(1, count):
        place = tree[zone.parent[slot], NEXT_PLACE]
        tree[zone.parent[slot], NEXT_PLACE] += tree[slot, SIZE]
        tree[slot, PLACE], tree[slot, NEXT_PLACE], tree[place, SLOT] = place, place + 1, slot
    for link in range(zone.counters[LINKS]):
        tree[zone.link[link, FROM_SLOT], HAS_LINK] = tree[zone.link[link, TO_SLOT], HAS_LINK] = True


@vectorised
def _add_times(source: Floats, factor: complex, target: Floats, width: int) -> None:
    """target += factor · source, for the complex lanes at the start of each."""
    for lane in range(width):
        re, im = source[lane], source[LANES + lane]
        target[lane] += factor.real * re - factor.imag * im
        target[LANES + lane] += factor.real * im + factor.imag * re


@vectorised
def _fill(row: Floats, value: float) -> None:
    for lane in range(len(row)):
        row[lane] = value


@vectorised
def _take_up(loading: Loading, series: Floats, bus: int, own: Floats, width: int) -> None:
    _fill(own[POWER:], 0.0)
    for term in range(loading.first_term[bus], loading.first_term[bus + 1]):
        values = series[loading.column[term]]
        for part in range(loading.kva.shape[1]):
            factor = loading.kva[term, part]
            if factor != 0.0:
                power = own[POWER + part * LANES :]
                for lane in range(width):
                    power[lane] += factor * values[lane]


@vectorised
def _visit(zone: Zone, slot: int, own: Floats, parent: Floats, change: Floats, width: int) -> None:
    """v = alpha · (v[parent] - z · j) from the last round's currents, and then j = conj(S / v) for the bus's own
    load."""
    alpha, z = zone.alpha[slot], zone.alpha[slot] * zone.z[slot]
    for lane in range(width):
        re, im, j_re, j_im = parent[V_RE + lane], parent[V_IM + lane], own[J_RE + lane], own[J_IM + lane]
        v_re = alpha.real * re - alpha.imag * im - z.real * j_re + z.imag * j_im
        v_im = alpha.real * im + alpha.imag * re - z.real * j_im - z.imag * j_re
        moved_re, moved_im = v_re - own[V_RE + lane], v_im - own[V_IM + lane]
        change[lane] = max(change[lane], moved_re * moved_re + moved_im * moved_im)
        p, q, per_square = own[POWER + lane], own[POWER + LANES + lane], 1.0 / (v_re * v_re + v_im * v_im)
        own[V_RE + lane], own[V_IM + lane] = v_re, v_im
        own[J_RE + lane], own[J_IM + lane] = (p * v_re + q * v_im) * per_square, (p * v_im - q * v_re) * per_square
    if len(own) > POWER + 2 * LANES:  # the parts of the load that go with |V| and |V|²
        scale2, parts = abs2(zone.scale[slot]), own[POWER + 2 * LANES :]
        for lane in range(width):
            v_re, v_im = own[V_RE + lane], own[V_IM + lane]
            per_size = math.sqrt(scale2 / (v_re * v_re + v_im * v_im))
            p = parts[lane] * per_size + parts[2 * LANES + lane] * scale2
            q = parts[LANES + lane] * per_size + parts[3 * LANES + lane] * scale2
            own[J_RE + lane] += p * v_re + q * v_im
            own[J_IM + lane] += p * v_im - q * v_re


@inner
def _round(zone: Zone, lanes: Lanes, loading: Loading, series: Floats, is_new: bool, width: int) -> None:
    """One walk through the tree. If the step `is_new`, it also takes up the demand."""
    rows, tree = lanes.rows, lanes.tree
    for place in range(1, zone.counters[SLOTS]):
        slot = tree[place, SLOT]
        own = rows[place]
        if is_new:
            _take_up(loading, series, zone.bus[slot], own, width)
        _visit(zone, slot, own, rows[tree[zone.parent[slot], PLACE]], lanes.spare[CHANGE:], width)
        for link in range(zone.counters[LINKS] * tree[slot, HAS_LINK]):
            drawn = zone.link_value[link, LINK_RATIO].conjugate() * (zone.link[link, FROM_SLOT] == slot)
            _add_times(lanes.links[link, J_RE:], drawn - (zone.link[link, TO_SLOT] == slot), own[J_RE:], width)
        while zone.parent[slot] and tree[slot, PLACE] + tree[slot, SIZE] == place + 1:  # its subtree is done
            parent = zone.parent[slot]
            _add_times(rows[tree[slot, PLACE], J_RE:], zone.alpha[slot], rows[tree[parent, PLACE], J_RE:], width)
            slot = parent


@inner
def _correct_links(zone: Zone, lanes: Lanes, width: int) -> None:
    """Link currents += loop_inverse · mismatches, and the same change on the way from their ends to the source.

    The mismatches are those that the new currents would give, worked out along those same ways.
    """
    rows, tree, links, step = lanes.rows, lanes.tree, lanes.links, lanes.spare
    for link in range(zone.counters[LINKS]):
        mismatch = links[link]
        _fill(mismatch[:J_RE], 0.0)
        _add_times(links[link, J_RE:], -zone.link_value[link, LINK_Z], mismatch, width)
        for end in (FROM_SLOT, TO_SLOT):
            slot, share = zone.link[link, end], zone.link_value[link, LINK_RATIO] if end == FROM_SLOT else -1 + 0j
            while slot:
                share *= zone.alpha[slot]
                _add_times(rows[tree[slot, PLACE], J_RE:], -share * zone.z[slot], mismatch, width)
                slot = zone.parent[slot]
            _add_times(rows[0], share, mismatch, width)
    for link in range(zone.counters[LINKS]):
        _fill(step[:J_RE], 0.0)
        for other in range(zone.counters[LINKS]):
            _add_times(links[other], zone.loop_inverse[link, other], step, width)
        _add_times(step, 1 + 0j, links[link, J_RE:], width)
        for end in (FROM_SLOT, TO_SLOT):
            slot = zone.link[link, end]
            share = zone.link_value[link, LINK_RATIO].conjugate() if end == FROM_SLOT else -1 + 0j
            while slot:
                _add_times(step, share, rows[tree[slot, PLACE], J_RE:], width)
                share, slot = share * zone.alpha[slot], zone.parent[slot]


@vectorised
def _note_highest(values: Floats, sign: float, record: Floats, time: int, time_count: int, width: int) -> None:
    beyond, highest = 0, record[0]
    for lane in range(width):  # counting vectorises, and there is seldom any
        beyond += sign * values[lane] > highest
    for lane in range(width if beyond else 0):
        if sign * values[lane] > record[0]:
            record[0], record[1] = sign * values[lane], lane * time_count + time


@vectorised
def _measure_end(
    grid: Grid,
    loading: Loading,
    results: Results,
    spare: Floats,
    half: int,
    v: Floats,
    turn: complex,
    scale: complex,
    time: int,
    width: int,
) -> None:
    """The current into a branch at one half is `turn` times the series current in `spare`, plus that of its leg."""
    leg, per_scale2 = times(grid.leg[half], pi_abs2(grid, half, scale)), 1.0 / abs2(scale)
    figures, per_rating2, per_limit2 = results.by_step[time], loading.per_rating2[half], loading.per_limit2[half]
    for lane in range(width):
        j_re, j_im, v_re, v_im = spare[V_RE + lane], spare[V_IM + lane], v[V_RE + lane], v[V_IM + lane]
        re = turn.real * j_re - turn.imag * j_im + leg.real * v_re - leg.imag * v_im
        im = turn.real * j_im + turn.imag * j_re + leg.real * v_im + leg.imag * v_re
        spare[J_RE + lane], spare[J_IM + lane], spare[CURRENT2 + lane] = re, im, (re * re + im * im) * per_scale2
    for lane in range(width if per_rating2 or per_limit2 else 0):
        figures[LOADING2 + lane] = max(figures[LOADING2 + lane], spare[CURRENT2 + lane] * per_rating2)
        figures[EXCESS + lane] += 0.5 * max(spare[CURRENT2 + lane] * per_limit2 - 1.0, 0.0)
    _note_highest(spare[CURRENT2:], 1.0, results.current[half], time, len(results.by_step), width)
    source = loading.source_of[grid.bus_at[half]]
    if source >= 0:
        for lane in range(width):
            results.source_kva[time, source, lane] += spare[J_RE + lane]
            results.source_kva[time, source, LANES + lane] -= spare[J_IM + lane]


@vectorised
def _measure(grid: Grid, zone: Zone, lanes: Lanes, loading: Loading, results: Results, time: int, width: int) -> None:
    """Add a solved time to the results: each bus with the branch that feeds it, then each link."""
    rows, tree, spare, figures, count = lanes.rows, lanes.tree, lanes.spare, results.by_step[time], zone.counters[SLOTS]
    for place in range(1, count + zone.counters[LINKS]):
        if place < count:
            near = tree[place, SLOT]
            far, half, turn, r = zone.parent[near], zone.via[near], 1 + 0j, zone.z[near].real
            own, y, bus = rows[place], zone.y[near], zone.bus[near]
            g, idle_kw, scale2 = zone.g_counted[near], zone.idle_kw[near], abs2(zone.scale[near])
            v_min2, v_max2 = loading.v_min2[bus], loading.v_max2[bus]
            for lane in range(width):
                v_re, v_im = own[V_RE + lane], own[V_IM + lane]
                spare[V_RE + lane] = own[J_RE + lane] + y.real * v_re - y.imag * v_im
                spare[V_IM + lane] = own[J_IM + lane] + y.real * v_im + y.imag * v_re
                spare[V2 + lane] = (v_re * v_re + v_im * v_im) * scale2
                figures[LOSS_KW + lane] += g * (v_re * v_re + v_im * v_im) + idle_kw
            if loading.is_own[bus]:
                for lane in range(width):
                    v2 = spare[V2 + lane]
                    figures[LOWEST_PU2 + lane] = min(figures[LOWEST_PU2 + lane], v2)
                    figures[HIGHEST_PU2 + lane] = max(figures[HIGHEST_PU2 + lane], v2)
                    figures[EXCESS + lane] += 0.5 * max(max(v_min2 - v2, v2 - v_max2), 0.0)
                _note_highest(spare[V2:], -1.0, results.lowest[bus], time, len(results.by_step), width)
                _note_highest(spare[V2:], 1.0, results.highest[bus], time, len(results.by_step), width)
        else:
            link = place - count
            near, far, half = zone.link[link, TO_SLOT], zone.link[link, FROM_SLOT], 2 * zone.link[link, LINK_BRANCH] + 1
            turn, r = zone.link_value[link, LINK_RATIO].conjugate(), zone.link_value[link, LINK_Z].real
            _fill(spare[:J_RE], 0.0)
            _add_times(lanes.links[link, J_RE:], 1 + 0j, spare, width)
        for lane in range(width if grid.r_counted[half >> 1] else 0):
            figures[LOSS_KW + lane] += r * (spare[V_RE + lane] ** 2 + spare[V_IM + lane] ** 2)
        for slot, end, factor in ((near, half, -1 + 0j), (far, half ^ 1, turn)):
            scale = zone.scale[slot] if slot else grid.v_source[grid.bus_at[end]]
            _measure_end(grid, loading, results, spare, end, rows[tree[slot, PLACE]], factor, scale, time, width)


@kernel
def solve_lanes(
    grid: Grid, ends: Bytes, zone: Zone, heads: Ints, lanes: Lanes, loading: Loading, series: Floats, results: Results
) -> bool:
    """Solve the zones behind the `heads` for `series`, by time, column and lane. Returns whether all converged."""
    width, change = series.shape[2], lanes.spare[CHANGE : CHANGE + series.shape[2]]
    for index in range(len(heads)):
        if results.current[heads[index], 0] >= 0.0:  # its zone has another head, and is done
            continue
        trace(grid, ends, zone, heads[index : index + 1])
        if zone.counters[LINKS] > len(zone.loop_inverse):
            return False
        invert_loops(zone)
        _order(zone, lanes.tree)
        for place in range(zone.counters[SLOTS]):
            _fill(lanes.rows[place, :POWER], 0.0)
            _fill(lanes.rows[place, :V_IM], 1.0)
        for link in range(zone.counters[LINKS]):
            _fill(lanes.links[link], 0.0)
        for time in range(len(series)):
            moving, iteration = 1, 0
            while moving:
                _fill(change, 0.0)
                _round(zone, lanes, loading, series[time], iteration == 0, width)
                _correct_links(zone, lanes, width)
                if iteration:  # the first round only brings the new currents
                    moving = 0
                    for lane in range(width):
                        moving += change[lane] >= _LAST_CHANGE_PU**2
                iteration += 1
                if iteration > _MOST_ITERATIONS:
                    return False
            _measure(grid, zone, lanes, loading, results, time, width)
    return True
