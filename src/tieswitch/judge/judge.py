"""States graded by AC flow, and trials of changes to them."""

import copy
from typing import Any, NamedTuple, Self

import numpy as np

from tieswitch.judge import grade_kernels as kernels
from tieswitch.judge.grade_kernels import EXCESS, LOSS, SAME_EXCESS, UNSOLVED, ZONE_EXCESS
from tieswitch.network.bounds import SOURCE_COLUMNS, Bounds
from tieswitch.network.columns import Bools, Bytes, Floats, Ints
from tieswitch.network.elements import End
from tieswitch.powerflow import ac
from tieswitch.powerflow.zone_kernels import WORK, new_zone
from tieswitch.problem.problem import Problem

WORK_PER_CALL = 10_000_000
"""Bus visits in one call of a kernel: about a tenth of a second, after which Ctrl-C is noticed."""
VISITS_PER_BUS = 12
"""About what one AC flow takes."""
_MOST_LINKS = 256  # in one zone; the loop matrix is dense
_BATCH_GROWTH = 4


class Changes(NamedTuple):
    """Groups of branches with their new ends. Group g is `starts[g]:starts[g + 1]`; later entries win."""

    starts: Ints
    branches: Ints
    ends: Bytes


class Judge:
    """Grades states of one problem against `bounds`, or on losses alone without them."""

    def __init__(self, problem: Problem, bounds: Bounds | None, *, spare_links: int = 0, record: bool = False) -> None:
        """`spare_links` is how many loops a trial may close. With `record`, trials keep currents and voltages."""
        self.problem, self.grid = problem, problem.circuit.grid
        count = problem.circuit.graph.bus_count
        links = min(len(problem.switching.locked_links) + spare_links, _MOST_LINKS)
        self.zone = new_zone(count, links, links)
        self.rules = kernels.Rules(
            demand=problem.demand,
            weight=problem.weight,
            first_limited_step=problem.bounds.first_step,
            v_min=np.zeros(count) if bounds is None else bounds.v_min_pu,
            v_max=np.full(count, np.inf) if bounds is None else bounds.v_max_pu,
            i_max=np.full(len(self.grid.leg), np.inf) if bounds is None else problem.circuit.permitted_pu(bounds),
            **_source_rules(problem, bounds),
            grade=np.zeros((count, 3)),
            change=np.zeros(2),
            touched=np.empty(count, dtype=np.int64),
            seen=np.zeros(count, dtype=np.int64),
            counters=np.zeros(3, dtype=np.int64),
            touched_branches=np.empty(record * len(self.grid.z), dtype=np.int64),
            peak_current_pu=np.zeros(record * len(self.grid.leg)),
            v_range_pu=np.zeros((record * count, 2)),
        )

    def twin(self) -> Self:
        """A judge for another thread, with scratch space of its own and no work done. It does not record."""
        twin, links = copy.copy(self), len(self.zone.link)
        twin.zone = new_zone(len(self.rules.seen), links, links)
        own = {
            name: getattr(self.rules, name)
            for name in ("source_kva", "outlet_kva", "grade", "change", "touched", "seen")
        }
        scratch: dict[str, Any] = {name: np.zeros(each.shape, each.dtype) for name, each in own.items()}
        twin.rules = self.rules._replace(counters=self.rules.counters.copy(), **scratch)
        return twin

    def catch_up(self, twin: "Judge") -> None:
        """Number further trials after the twin's, so that its states can be graded here."""
        self.rules.counters[kernels.TRIALS] = max(each.rules.counters[kernels.TRIALS] for each in (self, twin))

    @property
    def work(self) -> int:
        """Bus visits so far."""
        return int(self.zone.counters[WORK])


def _source_rules(problem: Problem, bounds: Bounds | None) -> dict[str, Any]:
    """The fields of `Rules` that are about limits on sources."""
    circuit, graph = problem.circuit, problem.circuit.graph
    limits, scale_kva = np.full((len(graph.sources), len(SOURCE_COLUMNS)), np.inf), 1.0
    for column, kind in enumerate(SOURCE_COLUMNS):
        if bounds and (bound := bounds.by_kind.get(kind)):
            limits[:, column], scale_kva = bound.check.side * bound.limit, float(bound.scale)
    is_limited = np.isfinite(limits).any(axis=1)
    outlets, own_kva = np.zeros(0, dtype=bool), np.zeros((0, 0), dtype=complex)
    if is_limited.any():
        outlets = np.isin(graph.bus_at, graph.sources[is_limited])
        outlets &= ~graph.is_source[graph.bus_at[np.arange(len(outlets)) ^ 1]]
        ends = np.zeros(graph.branch_count, dtype=np.uint8)
        ends[circuit.between_sources] = problem.switching.ends(problem.switching.nearest_ties)[circuit.between_sources]
        alone = ac.solve(circuit, ends, problem.demand)
        own_kva = np.ascontiguousarray((alone.source_kw + 1j * alone.source_kvar)[:, is_limited])
    return {
        "limited_sources": graph.sources[is_limited],
        "source_limits": limits[is_limited],
        "source_scale_kva": scale_kva,
        "source_own_kva": own_kva,
        "source_kva": np.zeros_like(own_kva),
        "outlet_of": np.where(outlets, np.cumsum(outlets) - 1, -1),
        "outlet_kva": np.zeros((outlets.sum(), len(problem.demand)), dtype=complex),
    }


class Graded:
    """A switch state with the losses and the excess over limits at each bus.

    Excess adds up voltages outside their band, in per unit, and overloads, as fractions of the limit. Source power
    counts too; voltages at sources and currents between them are the same in every state and are left out.
    """

    def __init__(self, judge: Judge, ends: Bytes) -> None:
        self.judge, count = judge, len(judge.rules.seen)
        self.arrays = kernels.Standing(
            ends.copy(), np.zeros((count, 3)), np.zeros(count, dtype=np.int64), np.zeros_like(judge.rules.outlet_kva)
        )
        heads = judge.problem.circuit.heads(ends) >> 1
        self.apply(heads, np.full(len(heads), End.BOTH, dtype=np.uint8))

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.arrays = kernels.Standing._make(each.copy() for each in self.arrays)
        return twin

    @property
    def ends(self) -> Bytes:
        return self.arrays.ends

    @property
    def work(self) -> int:
        return self.judge.work

    @property
    def touched(self) -> Ints:
        """The buses that the judge's latest trial graded."""
        return self.judge.rules.touched[: self.judge.rules.counters[kernels.BUSES]]

    @property
    def losses_kw(self) -> float:
        return float(self.arrays.grade[:, LOSS].sum())

    @property
    def excess(self) -> float:
        return float(self.arrays.grade[:, EXCESS].sum())

    @property
    def solved(self) -> bool:
        return bool(self.arrays.grade[:, EXCESS].max() < UNSOLVED)

    @property
    def in_violating_zone(self) -> Bools:
        """By bus. A source's power is a matter for all zones."""
        violating = self.arrays.grade[:, ZONE_EXCESS] > SAME_EXCESS
        return violating | violating[self.judge.rules.limited_sources].any()

    def apply(self, branches: Ints, ends: Bytes) -> Floats:
        """Make one change. Returns what it added to losses and to excess."""
        one = Changes(np.array([0, len(branches)]), branches, ends)
        return np.asarray(self._try(one, kernels.ALWAYS)[0][0])

    def probe(self, changes: Changes) -> Floats:
        """What each change, alone, would add to losses and to excess."""
        return self._try(changes, kernels.NEVER)[0]

    def adopt(self, changes: Changes, operations: Ints, operation_kw: float, operations_left: int) -> Bools:
        """Keep each change that is for the better and fits in `operations_left` operations. Returns which were kept."""
        return self._try(changes, kernels.IF_BETTER, operations, operation_kw, operations_left)[1]

    def _try(
        self,
        changes: Changes,
        keep: int,
        operations: Ints | None = None,
        operation_kw: float = 0.0,
        operations_left: int = 0,
    ) -> tuple[Floats, Bools]:
        judge, count = self.judge, len(changes.starts) - 1
        outcome, kept, ends = np.empty((count, 2)), np.empty(count, dtype=bool), changes.ends.copy()
        operations = np.zeros(count, dtype=np.int64) if operations is None else operations
        done, batch = 0, 1 + WORK_PER_CALL // (VISITS_PER_BUS * judge.rules.demand[:, :, 0].size)
        while done < count:
            if done:
                judge.problem.control.tick()
            before, some = judge.work, slice(done, done + batch)
            operations_left = kernels.try_changes(
                judge.grid,
                judge.zone,
                judge.rules,
                self.arrays,
                changes.starts[done : done + batch + 1],
                changes.branches,
                ends,
                operations[some],
                operation_kw,
                operations_left,
                keep,
                outcome[some],
                kept[some],
            )
            done += batch
            batch = max(1, min(_BATCH_GROWTH * batch, batch * WORK_PER_CALL // (1 + judge.work - before)))
        return outcome, kept
