"""What the compiled search for a restoration is given, works in, and hands back."""

from typing import NamedTuple

import numpy as np

from tieswitch.network.columns import Bools, Bytes, Complexes, Floats, Ints

# A bus's status: it has supply after isolation; it lost it, and may get it back; it is faulted, or was dead before.
HEALTHY, CUT_OFF, BARRED = range(3)
# The columns of a move. Its `WAY` is a row of `Layout.way_ends`, or `CLOSING`.
BRANCH, WAY = range(2)
CLOSING = -1
# The columns of `Work.level`.
FIRST, NEXT, LAST, OPERATIONS, MANUAL, HEALTHY_OFF, AREA, WAS, FORCED = range(9)
# The entries of `Work.counters`.
STAMP, CHANGED, TRIPPED, CUT_SHORT, OVERFLOWED = range(5)
# The columns of `Work.below` after those of the loads, and of `Work.relief`.
HEALTHY_BELOW, TIES_BELOW, LINKS_BELOW = range(-3, 0)
SHARED_Z, UPSTREAM_R, UPSTREAM_X, DOWNSTREAM_DROP, FEEDS_LOWEST, FEEDS_FULLEST, BEHIND_FULLEST = range(7)
# The columns of `Plans.counts`, and the values of `BINDING_KIND`.
BEST_OPERATIONS, BEST_MANUAL, MOVE_COUNT, PROVED, BEYOND_LIMITS, BINDING_KIND, BINDING_ROW = range(7)
NOTHING, VOLTAGE, LOADING, SOURCE = range(4)
NO_PLAN = 2**30
"""`BEST_OPERATIONS` while no state within the limits is known."""


class Layout(NamedTuple):
    """What can be switched in one state of a network, and what is at stake."""

    first_way: Ints
    """The ways to open a closed branch, one for each end, are `first_way[branch]:first_way[branch + 1]`."""
    way_ends: Bytes
    """The ends that stay connected."""
    way_manual: Ints
    """1 if someone has to drive there."""
    way_needs_dead: Bools
    """It is a disconnector."""
    closing_operations: Ints
    """By branch, its open switches. Zero unless it is a tie that may close."""
    closing_manual: Ints
    isolated_ends: Bytes
    """By half, the ends of its branch that stay connected when its bus is isolated."""
    feeds_upward: Bools
    """By half: feeding its bus through it would run a transformer from its low side."""
    load: Floats
    """By bus: the kW of each priority class, the most important first, and then the customers."""
    generation: Complexes
    """The generators' part of the judge's demand. Empty if there is none."""
    is_monotone: bool
    """More load can only worsen a violation: nothing generates, and no upper voltage limit is within reach."""
    may_shed: bool
    """Healthy buses may lose supply."""
    break_ties: bool
    """Of plans with the same load and operations, find the one of fewest manual ones and least losses."""


class Faulted(NamedTuple):
    """The members of several outages. Outage k has `buses[first_bus[k]:first_bus[k + 1]]`, and branches likewise."""

    first_bus: Ints
    buses: Ints
    first_branch: Ints
    branches: Ints

    @classmethod
    def of(cls, buses: Ints, branches: Ints) -> "Faulted":
        """A single outage."""
        return cls(np.array([0, len(buses)]), buses, np.array([0, len(branches)]), branches)

    def one(self, outage: int) -> "Faulted":
        buses = self.buses[self.first_bus[outage] : self.first_bus[outage + 1]]
        return self.of(buses, self.branches[self.first_branch[outage] : self.first_branch[outage + 1]])


class Plans(NamedTuple):
    """By outage, the best plan so far. Loads have the columns of `Layout.load`, and count only what had supply."""

    faulted: Floats
    """The load in the faulted sections."""
    isolated: Floats
    """That, and all that isolating them cuts off."""
    floor: Floats
    """That, less all to which any path leads."""
    lost: Floats
    added_kw: Floats
    """The change in losses, apart from a part that is the same for every plan."""
    counts: Ints
    """The plan's operations, manual operations and moves; whether it is `PROVED` best; whether isolation alone goes
    `BEYOND_LIMITS` for good; and the first limit that the search ran into."""
    moves: Ints
    """By outage, move and column."""
    lost_kw_within: Floats
    """By outage and number of operations, as far as the search was complete; NaN elsewhere."""

    @classmethod
    def empty(cls, count: int, classes: int, most_moves: int) -> "Plans":
        faulted, isolated, floor, lost = np.zeros((4, count, classes))
        counts = np.zeros((count, BINDING_ROW + 1), dtype=np.int64)
        counts[:, BEST_OPERATIONS] = NO_PLAN
        moves, within = np.zeros((count, most_moves, 2), dtype=np.int64), np.full((count, most_moves + 1), np.nan)
        return cls(faulted, isolated, floor, lost, np.zeros(count), counts, moves, within)


class Work(NamedTuple):
    """One thread's scratch space. Between outages it is as it was made."""

    status: Bytes
    """By bus."""
    live: Bools
    """By bus, in the state that is being tried."""
    frozen: Ints
    """By branch; while positive, it may not be switched."""
    changed: Ints
    changed_from: Bytes
    """The `CHANGED` branches that isolation switched or froze, and their ends before."""
    area: Ints
    in_area: Bools
    """The buses that have been dead on the way to this state, as a list and by bus."""
    queue: Ints
    seeds: Ints
    """Two lists of buses."""
    mark: Ints
    """By bus, the `STAMP` of the last walk that reached it."""
    level: Ints
    """By depth in the search: its `FIRST`, `NEXT` and `LAST` move; the state's `OPERATIONS`, its `MANUAL` ones, its
    `HEALTHY_OFF` buses and the length of its `AREA`; what the ends of the branch that was switched to get there `WAS`;
    and how many `FORCED` moves are behind it."""
    lost: Floats
    """By depth, the load without supply."""
    moves: Ints
    """Those of all depths, one after another."""
    bound: Floats
    child_bound: Floats
    """The least load that any state below this one, or below one of its moves, leaves without supply."""
    below: Floats
    """By slot, what it feeds: loads, and the numbers of healthy buses, of ties and of link ends."""
    relief: Floats
    """By slot: the impedance that its path shares with the lowest bus's; that which it shares with the fullest
    branch's, times that branch's current; the drop along the rest; and whether it feeds either, or lies behind that
    branch."""
    counters: Ints

    @classmethod
    def of(cls, live: Bools, layout: Layout, most_moves: int) -> "Work":
        buses, branches, classes = len(live), len(layout.closing_operations), layout.load.shape[1]
        area, queue, seeds, mark = np.zeros((4, buses), dtype=np.int64)
        bound, child_bound = np.zeros((2, classes))
        return cls(
            status=np.where(live, HEALTHY, BARRED).astype(np.uint8),
            live=live.copy(),
            frozen=np.zeros(branches, dtype=np.int64),
            changed=np.empty(3 * branches, dtype=np.int64),
            changed_from=np.empty(3 * branches, dtype=np.uint8),
            area=area,
            in_area=np.zeros(buses, dtype=bool),
            queue=queue,
            seeds=seeds,
            mark=mark,
            level=np.zeros((most_moves + 1, FORCED + 1), dtype=np.int64),
            lost=np.zeros((most_moves + 1, classes)),
            moves=np.empty((min(3 * branches * (most_moves + 1), 2**21), 2), dtype=np.int64),
            bound=bound,
            child_bound=child_bound,
            below=np.empty((buses + 1, classes - HEALTHY_BELOW)),
            relief=np.empty((buses + 1, BEHIND_FULLEST + 1)),
            counters=np.zeros(OVERFLOWED + 1, dtype=np.int64),
        )
