"""What the stages of the search share, and what they hand on."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from tieswitch.methods.search.params import AnnealParams, ConfirmParams, Effort
from tieswitch.network.bounds import Bounds
from tieswitch.network.columns import Ints
from tieswitch.powerflow.flow import Flow
from tieswitch.problem.problem import Problem
from tieswitch.quadratic.chains import Chains
from tieswitch.quadratic.model import freeze
from tieswitch.quadratic.tree import Tree
from tieswitch.threads import in_threads

T = TypeVar("T")
R = TypeVar("R")


class Found(NamedTuple):
    """A stage's best state so far."""

    cuts: Ints
    bounds: Bounds | None = None
    """What it is to be held against, if the stage has given up on some of the problem's limits."""


@dataclass(frozen=True)
class Workspace:
    problem: Problem
    effort: Effort
    tree: Tree
    """Scratch space: each stage sets it to the state that it needs. It holds the budget of operations."""

    @classmethod
    def of(cls, problem: Problem, effort: Effort) -> "Workspace":
        """With the quadratic of the nearest radial state."""
        chains, ties = Chains(problem.switching), problem.switching.nearest_ties
        quadratic = freeze(problem, chains, problem.flow_if_any(ties))
        tree = Tree(chains, quadratic, chains.cut_of_point[ties], problem.seed, problem.control)
        tree.min_saving_kw, tree.max_operations = problem.operation_kw, problem.max_operations
        return cls(problem, effort, tree)

    @property
    def is_small(self) -> bool:
        return self.problem.circuit.graph.bus_count < self.effort.small_buses

    @property
    def size(self) -> int:
        """Buses times steps, as far as the work allowed grows with them."""
        buses = max(self.problem.circuit.graph.bus_count, self.effort.small_buses)
        return buses * min(len(self.problem.weight), ConfirmParams.most_work_factor)

    @property
    def ac_work(self) -> int:
        return self.effort.ac_work_per_bus * self.size

    @property
    def abreast(self) -> int:
        """How many rounds start from the same state, so that threads can share them. It never depends on the cores."""
        is_large = len(self.tree.slots) >= AnnealParams.many_ties and self.tree.max_operations is None
        return AnnealParams.rounds_abreast if is_large else 1

    def side_by_side(self, function: Callable[[T], R], items: Sequence[T]) -> Generator[R, None, None]:
        """In threads, on a network large enough for the kernels to outweigh Python."""
        workers = self.problem.workers if len(self.tree.slots) >= AnnealParams.few_ties else 1
        return in_threads(function, items, workers, self.problem.control.interrupt)

    def flow(self, cuts: Ints) -> Flow | None:
        return self.problem.flow_if_any(self.tree.chains.cut_point[cuts])

    def cost_kw(self, cuts: Ints) -> float:
        return self.problem.cost_kw(self.tree.chains.cut_point[cuts])

    def perturbed(self, cuts: Ints) -> Ints:
        """A random state some exchanges away."""
        self.tree.set(cuts)
        self.tree.anneal(self.tree.scale_kw(), np.array(AnnealParams.perturbation))
        return self.tree.cuts

    def refreeze(self, cuts: Ints) -> None:
        """Take the quadratic's load currents from this state's voltages, so that it is most exact around there."""
        if (flow := self.flow(cuts)) is not None:
            self.tree.use(freeze(self.problem, self.tree.chains, flow))
