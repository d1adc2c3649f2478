"""The default method. docs/methods.md explains it with a worked example."""

from collections.abc import Iterable

import numpy as np

from tieswitch.clock import clock
from tieswitch.methods.search.annealing import Annealer, anneal
from tieswitch.methods.search.confirming import confirm
from tieswitch.methods.search.descent import descend_by_whole_flows
from tieswitch.methods.search.limits import meet_limits
from tieswitch.methods.search.params import EFFORTS
from tieswitch.methods.search.tightening import tighten
from tieswitch.methods.search.workspace import Found, Workspace
from tieswitch.network.bounds import Bounds
from tieswitch.network.columns import Ints
from tieswitch.problem.problem import Answer, Milestone, Problem


def search(problem: Problem) -> Answer:
    """The best radial state found, never worse than the nearest one to the present state."""
    start = problem.switching.nearest_ties
    return improve(Workspace.of(problem, EFFORTS[problem.effort]), start) if len(start) else Answer(start)


def improve(space: Workspace, ties: Ints) -> Answer:
    """Search from the state with these ties.

    Each stage is dearer for each state than the one before, and starts from its answer:

    1. `anneal` finds the least losses on the quadratic, which prices an exchange in nanoseconds but only roughly.
    2. `confirm` lets AC flows of single feeders settle what the quadratic cannot tell apart.
    3. `meet_limits` repairs violations, at the least cost in losses.
    4. `tighten` lowers an objective that is a worst case, such as the highest loading, by treating it as a limit.
    5. `descend_by_whole_flows` serves what those cannot: another objective, or another engine.

    Whole AC flows then choose among the start and the outcome of each stage. A stage yields every better state as it
    finds it, so the time limit or Ctrl-C loses nothing.
    """
    problem, annealer = space.problem, Annealer(space)
    start = space.tree.chains.cut_of_point[ties]
    trail = _Trail(space, start)
    with problem.control.stoppable():
        trail.follow("annealing", anneal(space, annealer, start))
        if problem.engine.solves_zones:
            trail.follow("confirming", confirm(space, annealer, trail.best.cuts))
            trail.follow("meeting limits", meet_limits(space, trail.best.cuts, start))
            trail.follow("tightening", tighten(space, trail.best))
        if not (problem.objective.is_losses and problem.engine.solves_zones):
            trail.follow("whole flows", descend_by_whole_flows(space, trail.best, start))
    return Answer(best_of(problem, trail.outcomes, trail.best.bounds), milestones=tuple(trail.milestones))


def best_of(problem: Problem, states: list[Ints], bounds: Bounds | None = None) -> Ints:
    """The best of these sets of ties by `Problem.score`; of equals, the first."""
    distinct = list({np.sort(ties).tobytes(): np.sort(ties) for ties in states}.values())
    best, least = distinct[0], problem.score(distinct[0], bounds)
    for ties in distinct[1:]:
        if (score := problem.score(ties, bounds, least)).beats(least):
            best, least = ties, score
    return best


class _Trail:
    """Remembers what the stages yield."""

    def __init__(self, space: Workspace, start: Ints) -> None:
        self._cut_point = space.tree.chains.cut_point
        self.best, self.milestones = Found(start), [Milestone("start", clock(), self._cut_point[start])]

    def follow(self, name: str, stage: Iterable[Found]) -> None:
        for found in stage:
            self.best = found
            self.milestones.append(Milestone(name, clock(), self._cut_point[self.best.cuts]))

    @property
    def outcomes(self) -> list[Ints]:
        """The ties of the start and of each stage's last state."""
        return list({each.stage: each.ties for each in self.milestones}.values())
