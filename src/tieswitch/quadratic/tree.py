"""A radial state on the quadratic, with descent, annealing and crossover."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tieswitch.network.columns import Bools, Floats, Ints
from tieswitch.problem.control import Control
from tieswitch.problem.score import TIE_BREAK
from tieswitch.quadratic import tree_kernels as kernels
from tieswitch.quadratic.chains import Chains
from tieswitch.quadratic.model import Quadratic

_UNLIMITED = 2**40
# Steps round loops in one call of a kernel: about a tenth of a second, after which Ctrl-C is noticed.
_WORK_PER_CALL = 5_000_000
_MOST_DESCENT_SWEEPS = 500
# Beyond this many ties, the loops no longer fit in the processor's cache. Each tile then takes several sweeps at once.
_TILE_TIES = 512
_TILE_SWEEPS = 6
_STATE = ("ties", "via", "current", "counters")
_SCRATCH = ("loop", "settled", "found", "found_kw")
_MESH_SWEEPS = 20  # the order of the currents settles long before their values do


class Tree:
    """One radial state, which the methods move. States go in and out as arrays of cuts, one for each slot."""

    def __init__(self, chains: Chains, quadratic: Quadratic, cuts: Ints, seed: int, control: Control) -> None:
        self.chains, self.control = chains, control
        self._seed = seed
        self.max_operations: int | None = None
        self.min_saving_kw = 0.0
        self._work_at_last_tick = 0
        self.slots = np.arange(len(cuts))
        cut_count = len(chains.cut_chain)
        self.arrays = kernels.TreeArrays(
            at=chains.graph.bus_at,
            via=np.empty(chains.graph.bus_count, dtype=np.int64),
            resistance=quadratic.resistance,
            current=quadratic.current,
            first_cut=chains.first_cut,
            span=np.empty((chains.count, 2)),
            cut_chain=chains.cut_chain,
            cut_current=quadratic.cut_current,
            cut_operations=chains.cut_operations,
            cut_phases=chains.cut_phases,
            ties=cuts.copy(),
            counters=np.zeros(kernels.WORK + 1, dtype=np.int64),
            random=_generator(seed),
            mark=np.zeros(chains.graph.bus_count, dtype=np.int64),
            loop=np.empty(chains.count, dtype=np.int64),
            settled=np.empty(0),
            found=np.empty((cut_count, 2), dtype=np.int64),
            found_kw=np.empty(cut_count),
        )
        self.arrays.counters[kernels.FEWEST_OPERATIONS] = chains.cut_operations.min()
        self.use(quadratic)
        self.sweep_work = 2 * int(self.arrays.counters[kernels.WORK])

    def twin(self, number: int) -> Self:
        """A copy for another thread, with the stream of random numbers that has this number."""
        twin = copy.copy(self)
        own: dict[str, Any] = {name: getattr(self.arrays, name).copy() for name in (*_STATE, "mark")}
        own |= {name: np.empty_like(getattr(self.arrays, name)) for name in _SCRATCH}
        twin.arrays = self.arrays._replace(random=_generator((self._seed, 1 + number)), **own)
        return twin

    def use(self, quadratic: Quadratic) -> None:
        """Keep the state and change the model."""
        self.quadratic = quadratic
        first, span = self.chains.first_cut, np.full((self.chains.count, 2), [np.inf, -np.inf])
        cuttable = np.flatnonzero(np.diff(first))
        span[cuttable, kernels.LEAST] = np.minimum.reduceat(quadratic.cut_current[:, 0], first[cuttable])
        span[cuttable, kernels.GREATEST] = np.maximum.reduceat(quadratic.cut_current[:, 0], first[cuttable])
        self.arrays = self.arrays._replace(
            resistance=quadratic.resistance,
            current=quadratic.current.copy(),
            span=span,
            cut_current=quadratic.cut_current,
            settled=np.empty(quadratic.current.shape[1]),
        )
        self.set(self.cuts)
        self.tie_break_kw = TIE_BREAK * abs(self.losses_kw) + 1e-30
        """The price of an operation that is only enough to decide between equal losses."""
        self.rounding_kw = 0.1 * self.tie_break_kw
        """A smaller difference in losses is none."""

    @property
    def operation_kw(self) -> float:
        """The price of an operation."""
        return self.min_saving_kw + self.tie_break_kw

    def set(self, cuts: Ints) -> None:
        """Go to any radial state."""
        arrays = self.arrays
        arrays.ties[:], arrays.via[:], arrays.current[:] = cuts, self.chains.forest(cuts).via, self.quadratic.current
        allowed = _UNLIMITED if self.max_operations is None else min(self.max_operations, _UNLIMITED)
        arrays.counters[kernels.OPERATIONS_LEFT] = allowed - self.chains.switching.operations(
            self.chains.cut_point[cuts]
        )
        kernels.impose(arrays)

    def saved(self) -> list[Any]:
        """For `restore`, which is much faster than `set`."""
        return [getattr(self.arrays, name).copy() for name in _STATE]

    def restore(self, saved: list[Any]) -> None:
        arrays = self.arrays
        arrays.ties[:], arrays.via[:], arrays.current[:], counters = saved
        arrays.counters[kernels.OPERATIONS_LEFT] = counters[kernels.OPERATIONS_LEFT]

    @contextmanager
    def dearer(self, factors: Floats) -> Iterator[None]:
        """Meanwhile, each chain's resistance is multiplied by its factor."""
        arrays = self.arrays
        self.arrays = arrays._replace(resistance=arrays.resistance * factors)
        try:
            yield
        finally:
            self.arrays = arrays

    @property
    def cuts(self) -> Ints:
        return self.arrays.ties.copy()

    @property
    def operations_left(self) -> int:
        """Operations left in the budget."""
        return int(self.arrays.counters[kernels.OPERATIONS_LEFT])

    @property
    def work(self) -> int:
        return int(self.arrays.counters[kernels.WORK])

    @property
    def chain_kw(self) -> Floats:
        """The part of each chain's losses that depends on the state."""
        return np.asarray(self.arrays.resistance * np.einsum("ck,ck->c", self.arrays.current, self.arrays.current))

    @property
    def losses_kw(self) -> float:
        return self.quadratic.fixed_kw + float(self.chain_kw.sum())

    @property
    def cost_kw(self) -> float:
        """The losses and the price of the operations, but for a constant."""
        return self.losses_kw + self.operation_kw * int(self.chains.cut_operations[self.arrays.ties].sum())

    def exchanges(self, slot: int) -> tuple[Ints, Floats]:
        """The cuts that could take the place of one slot's tie, and what each would add, cheapest first."""
        count = kernels.price_all(self.arrays, slot, self.operation_kw)
        order = np.argsort(self.arrays.found_kw[:count], kind="stable")
        return self.arrays.found[order, kernels.CUT], self.arrays.found_kw[order]

    def groups(self, cuts: Ints) -> Ints:
        """A label for each chain, shared by those that the loops of these ties link. Groups are independent."""
        group = np.arange(self.chains.count)
        kernels.group_loops(self.arrays, cuts, group)
        return group

    def scale_kw(self) -> Floats:
        """For each slot, the losses per tie in its independent part of the network."""
        part = self.groups(self.arrays.ties)
        own = part[self.chains.cut_chain[self.arrays.ties]]
        return np.bincount(part, self.chain_kw + self.quadratic.spread_kw)[own] / np.bincount(own)[own]

    def imitate_mesh(self) -> None:
        """Move to the spanning tree of the largest currents in the meshed flow computed with resistances only.

        That flow minimises losses, so its tree is a better start than the paper's, which also sees reactances.
        """
        chains = self.chains
        if chains.switching.has_phases:  # that tree would leave phases dead
            return
        for _ in range(_MESH_SWEEPS):
            kernels.relax(self.arrays)
            self._allow_stop()
        squared = ((self.arrays.current[chains.cut_chain] - self.arrays.cut_current) ** 2).sum(axis=1)
        cuttable = np.flatnonzero(np.diff(chains.first_cut))
        least, weakest = np.full(chains.count, np.inf), np.zeros(chains.count, dtype=np.int64)
        least[cuttable] = np.minimum.reduceat(squared, chains.first_cut[cuttable])
        cuts = np.flatnonzero(squared == least[chains.cut_chain])
        weakest[chains.cut_chain[cuts]] = cuts
        self.set(weakest[~chains.graph.join(np.argsort(-least, kind="stable"))[0]])

    def anneal(self, scale_kw: Floats, temperatures: Floats, operation_kw: float = 0.0) -> None:
        """One sweep of all ties at each temperature."""
        done, price_kw = 0, max(operation_kw, self.operation_kw)
        tiles = np.array_split(self.slots, 1 + len(self.slots) // _TILE_TIES)
        while done < len(temperatures):
            sweeps = 1 + _WORK_PER_CALL // self.sweep_work if len(tiles) == 1 else _TILE_SWEEPS
            batch, before = temperatures[done : done + sweeps], self.work
            for tile in tiles:
                kernels.anneal(self.arrays, tile, scale_kw, batch, price_kw)
                self._allow_stop()
            done, self.sweep_work = done + len(batch), 1 + (self.work - before) // len(batch)
            self.control.tick()

    def descend(self, operation_kw: float = 0.0) -> None:
        """Exchange until no single exchange gains more than its operations cost."""
        for _ in range(_MOST_DESCENT_SWEEPS):
            if not self.sweep(operation_kw):
                break
            self._allow_stop()

    def sweep(self, operation_kw: float = 0.0) -> int:
        """Give each tie its best exchange. Returns how many there were."""
        cold = np.zeros(len(self.slots))
        return kernels.anneal(self.arrays, self.slots, cold, cold[:1], max(operation_kw, self.operation_kw))

    def _allow_stop(self) -> None:
        """Let the run stop, but only after real work: a small network finishes its descent whatever the time limit."""
        if self.work - self._work_at_last_tick > _WORK_PER_CALL:
            self._work_at_last_tick = self.work
            self.control.tick()

    def better_parts(self, one: Ints, other: Ints) -> Ints:
        """`cross` for any two states. The slots are those of the second."""
        self.set(one)
        chain_kw = self.chain_kw
        self.set(other)
        return self.cross(one, chain_kw)

    def cross(self, other: Ints, other_chain_kw: Floats, slack: Floats | float = 0.0) -> Ints:
        """The present state, but `other`'s cuts in each independent group where those are better by over `slack`.

        Two trees differ on loops that fall into groups sharing no chain. Either tree's cuts will do in each group,
        and the groups' losses add, so a long anneal's gains in one place are not lost to its bad luck in another.
        """
        own, chains = self.arrays.ties, self.chains
        group = self.groups(own[~np.isin(own, other)])
        own_group, other_group = group[chains.cut_chain[own]], group[chains.cut_chain[other]]
        operations = np.bincount(own_group, chains.cut_operations[own], chains.count)
        operations -= np.bincount(other_group, chains.cut_operations[other], chains.count)
        worse = (
            np.bincount(group, self.chain_kw - other_chain_kw - slack, chains.count) + self.operation_kw * operations
            > 0
        )
        return merged(own, other, worse[own_group], worse[other_group])


def _generator(seed: int | tuple[int, int]) -> NDArray[np.uint64]:
    return np.asarray(np.random.SeedSequence(seed).generate_state(1, np.uint64) | np.uint64(1))


def merged(own: Ints, other: Ints, leaving: Bools, coming: Bools) -> Ints:
    """Replace some of `own` by as many of `other`. Cuts that both have keep their slots."""
    cuts = own.copy()
    cuts[leaving & ~np.isin(own, other)] = other[coming & ~np.isin(other, own)]
    return cuts
