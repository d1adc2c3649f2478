"""One run of branch and bound: its arrays, and its progress in short stretches."""

from typing import NamedTuple

import numpy as np

from tieswitch.methods.exact import branch_kernels as kernels
from tieswitch.network.columns import Floats, Ints
from tieswitch.problem.control import Control

WORK_PER_SECOND = 400_000_000
"""Roughly. Work is counted in multiplications."""
UNLIMITED = 2**60
_WORK_PER_CALL = WORK_PER_SECOND // 20  # so that Ctrl-C and the time limit are noticed


class Choices(NamedTuple):
    """The chains that may open, on a graph in which those that may not are contracted."""

    at: Ints
    """The junction at each half of each chain."""
    loop_count: int
    """How many of them a radial state opens."""
    first_cut: Ints
    """A chain's cuts are `first_cut[chain]:first_cut[chain + 1]`."""
    cut: Ints
    """The caller's number for each cut."""
    cut_current: Floats
    """By cut and entry, in per unit on 1 kVA."""
    cut_operations: Ints
    """By cut."""


class Branching:
    """Collects the `keep` cheapest states that cost less than `cutoff_kw` and take at most `budget` operations.

    Costs count from the losses of `current`, the flow that is best with every chain closed.
    """

    def __init__(
        self,
        choices: Choices,
        resistance: Floats,
        factor: Floats,
        current: Floats,
        cutoff_kw: float,
        tolerance_kw: float,
        keep: int,
        budget: int = UNLIMITED,
    ) -> None:
        self._choices = choices
        self.finished, self.nodes, self.work = False, 0, 0
        depth, count, junctions = choices.loop_count, len(resistance), int(choices.at.max()) + 1

        def by_depth(root: Floats | Ints) -> np.ndarray:
            levels = np.empty((depth, *root.shape), dtype=root.dtype)
            levels[0] = root
            return levels

        self._stack = kernels.Stack(
            at=choices.at,
            resistance=resistance,
            first_cut=choices.first_cut,
            cut_current=choices.cut_current,
            cut_operations=choices.cut_operations,
            counters=np.zeros(3, dtype=np.int64),
            bounds_kw=np.array([cutoff_kw, 0.0, tolerance_kw]),
            factor=by_depth(factor),
            conductance=by_depth(np.einsum("cl,cl->c", factor, factor)),
            outage_factor=np.empty((depth, count)),
            current=by_depth(current),
            group=by_depth(np.arange(junctions)),
            free=by_depth(np.arange(count)),
            loop=np.empty((depth, count), dtype=np.int64),
            level=by_depth(np.array([count, kernels.UNEXPANDED, -1, budget])),
            level_kw=np.zeros((depth, 2)),
            opening_kw=np.empty(count),
            weight=np.empty(count),
            effort=np.empty(count),
            order=np.empty(count, dtype=np.int64),
            joined=np.empty(junctions, dtype=np.int64),
            via=np.empty(junctions, dtype=np.int64),
            mark=np.empty(junctions, dtype=np.int64),
            pool=np.empty((keep, depth), dtype=np.int64),
            pool_kw=np.full(keep, np.inf),
            heap=np.arange(keep),
        )

    def run(self, control: Control, work: int = UNLIMITED) -> None:
        """Go on to the end, or until the work done reaches `work`."""
        while not self.finished and self.work < work:
            control.tick()
            kernels.branch(self._stack, min(work, self.work + _WORK_PER_CALL))
            depth, self.nodes, self.work = self._stack.counters.tolist()
            self.finished = depth < 0

    @property
    def bound_kw(self) -> float:
        """Every state that costs less than this is in the pool."""
        cutoff_kw, root_kw, _ = self._stack.bounds_kw
        return float(cutoff_kw if self.finished else min(cutoff_kw, root_kw))

    def pool(self) -> tuple[Ints, Floats]:
        """The states collected, as rows of cuts, and their costs; the cheapest first."""
        cost_kw = self._stack.pool_kw
        rows = np.argsort(cost_kw, kind="stable")[: np.isfinite(cost_kw).sum()]
        return self._choices.cut[self._stack.pool[rows]], cost_kw[rows]
