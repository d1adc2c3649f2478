"""Compiled bookkeeping of which buses have supply, as faults are isolated and switches move."""

from tieswitch.faults.arrays import AREA, BARRED, CHANGED, CUT_OFF, HEALTHY, HEALTHY_OFF, STAMP, Layout, Work
from tieswitch.jit import inner
from tieswitch.network.columns import Bytes, Floats, Ints
from tieswitch.powerflow.zone_kernels import CLOSED, Grid

_SAME_KW = 1e-6


@inner
def compare(load: Floats, other: Floats) -> int:
    """The sign of the first priority class in which two loads differ."""
    for column in range(len(load) - 1):
        if abs(load[column] - other[column]) > _SAME_KW:
            return 1 if load[column] > other[column] else -1
    return 0


@inner
def copy(source: Floats, target: Floats) -> None:
    for column in range(len(target)):
        target[column] = source[column]


@inner
def add(source: Floats, sign: float, target: Floats) -> None:
    for column in range(len(target)):
        target[column] += sign * source[column]


@inner
def new_stamp(work: Work) -> int:
    work.counters[STAMP] += 1
    return int(work.counters[STAMP])


@inner
def _island(grid: Grid, ends: Bytes, work: Work, bus: int) -> int:
    """List in `queue` the buses that hang together with this one. Returns how many, or zero if one is a source."""
    stamp, count, place = new_stamp(work), 1, 0
    work.queue[0], work.mark[bus] = bus, stamp
    while place < count:
        near = work.queue[place]
        if grid.v_source[near] != 0.0:
            return 0
        for at in range(grid.first[near], grid.first[near + 1]):
            far = grid.bus_at[grid.halves[at] ^ 1]
            if ends[grid.halves[at] >> 1] == CLOSED and work.mark[far] != stamp:
                work.queue[count], work.mark[far] = far, stamp
                count += 1
        place += 1
    return count


@inner
def _set_live(layout: Layout, work: Work, depth: int, bus: int, live: bool) -> None:
    level = work.level[depth]
    work.live[bus] = live
    add(layout.load[bus], -1.0 if live else 1.0, work.lost[depth])
    if work.status[bus] == HEALTHY:
        level[HEALTHY_OFF] += -1 if live else 1
    if not work.in_area[bus]:
        work.area[level[AREA]], work.in_area[bus] = bus, True
        level[AREA] += 1


@inner
def switch(grid: Grid, ends: Bytes, layout: Layout, work: Work, depth: int, branch: int, new_ends: int) -> None:
    """Give a branch other ends, and account at `depth` for the buses that gain or lose supply. A tie that closes must
    have one live end and one dead."""
    closing = new_ends == CLOSED
    if not closing:
        ends[branch] = new_ends
    for half in range(2 * branch, 2 * branch + 2):
        if work.live[grid.bus_at[half]] != closing:
            for place in range(_island(grid, ends, work, grid.bus_at[half])):
                _set_live(layout, work, depth, work.queue[place], closing)
    ends[branch] = new_ends


@inner
def _freeze(ends: Bytes, work: Work, branch: int, keeping: int) -> None:
    count = work.counters[CHANGED]
    work.changed[count], work.changed_from[count] = branch, ends[branch]
    work.counters[CHANGED] += 1
    work.frozen[branch] += 1
    ends[branch] &= keeping


@inner
def isolate(grid: Grid, ends: Bytes, layout: Layout, work: Work, buses: Ints, branches: Ints, faulted: Floats) -> None:
    """Take out these buses and branches, as the state at depth 0. Fills in the `faulted` load."""
    level, root = work.level[0], work.counters[CHANGED]  # a zero that the compiler does not take for a constant
    for column in range(len(level)):
        level[column] = 0
    for column in range(len(faulted)):
        work.lost[0, column] = 0.0
    for branch in branches:
        _freeze(ends, work, branch, ends[branch] ^ ends[branch])
    for bus in buses:
        for at in range(grid.first[bus], grid.first[bus + 1]):
            _freeze(ends, work, grid.halves[at] >> 1, layout.isolated_ends[grid.halves[at]])
        if work.live[bus]:
            _set_live(layout, work, root, bus, not work.live[bus])
            work.status[bus] = BARRED
    copy(work.lost[0], faulted)
    first_cut_off = level[AREA]
    for branch in work.changed[: work.counters[CHANGED]]:
        switch(grid, ends, layout, work, root, branch, int(ends[branch]))
    for bus in work.area[first_cut_off : level[AREA]]:
        work.status[bus] = CUT_OFF
    level[HEALTHY_OFF] = 0


@inner
def put_back(ends: Bytes, work: Work) -> None:
    """Undo `isolate`."""
    for bus in work.area[: work.level[0, AREA]]:
        work.live[bus], work.status[bus], work.in_area[bus] = True, HEALTHY, False
    for index in range(work.counters[CHANGED] - 1, -1, -1):
        ends[work.changed[index]] = work.changed_from[index]
        work.frozen[work.changed[index]] -= 1
    work.counters[CHANGED] = 0
