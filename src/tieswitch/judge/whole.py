"""Trials by whole flows, for an engine that cannot solve zones apart."""

from itertools import pairwise

import numpy as np

from tieswitch.errors import ConvergenceError
from tieswitch.judge.grade_kernels import EXCESS, UNSOLVED
from tieswitch.judge.judge import VISITS_PER_BUS, Changes
from tieswitch.network.bounds import Bounds
from tieswitch.network.columns import Bytes, Floats, Ints
from tieswitch.problem.excess import total_excess
from tieswitch.problem.problem import Problem


class WhollyGraded:
    """The part of `Graded` that a switching order needs. Every change counts as touching every bus."""

    def __init__(self, problem: Problem, bounds: Bounds, ends: Bytes) -> None:
        self._problem, self._bounds, self._known = problem, bounds, dict[bytes, Floats]()
        self.ends, self.work = ends, 0
        self.touched = np.arange(problem.circuit.graph.bus_count)
        self.in_violating_zone = np.ones(len(self.touched), dtype=bool)

    @property
    def excess(self) -> float:
        return float(self._grade(self.ends)[EXCESS])

    def apply(self, branches: Ints, ends: Bytes) -> None:
        self.ends = self._changed(branches, ends)

    def probe(self, changes: Changes) -> Floats:
        groups = [slice(*each) for each in pairwise(changes.starts)]
        grades = [self._grade(self._changed(changes.branches[each], changes.ends[each])) for each in groups]
        return np.array(grades) - self._grade(self.ends)

    def _changed(self, branches: Ints, ends: Bytes) -> Bytes:
        changed = self.ends.copy()
        changed[branches] = ends
        return changed

    def _grade(self, ends: Bytes) -> Floats:
        problem, key = self._problem, ends.tobytes()
        if key not in self._known:
            self.work += problem.engine.flows_per_call * VISITS_PER_BUS * problem.demand[:, :, 0].size
            try:
                flow = problem.flow(ends)
                self._known[key] = np.array([flow.losses_kw @ problem.weight, total_excess(flow, self._bounds)])
            except ConvergenceError:
                self._known[key] = np.array([0.0, UNSOLVED])
        return self._known[key]
