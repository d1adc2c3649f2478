"""A piece of the model, and the list of its best states that branch and bound makes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tieswitch.methods.exact.branching import UNLIMITED, WORK_PER_SECOND, Branching, Choices
from tieswitch.methods.exact.model import MOST_CHAINS, Model
from tieswitch.methods.exact.subgraph import blocks
from tieswitch.network.columns import Bools, Floats, Ints
from tieswitch.problem.control import Control

# The stack of factors grows as chains · loops², to about 50 MB here. Larger parts would never finish anyway.
_MOST_LOOPS = 100
# Near misses are listed up to this share of the part's losses, over the cube of its loops: the more loops, the closer
# they lie, and the dearer a wide search is. While that takes little work, the margin grows by a factor.
_FIRST_MARGIN, _WIDENING = 0.25, 8
_WIDENING_WORK = WORK_PER_SECOND // 20


@dataclass(frozen=True)
class Survey:
    """A part's best states, as rows of cuts. Losses count from those of the model's state.

    A *rival* is a state that loses less in the model, and a *near miss* one that loses a little more.
    """

    part: "Part"
    states: Ints
    added_kw: Floats
    """Ascending."""
    bound_kw: float
    """Every state that adds less than this is listed."""
    keep: int
    """The most states that were asked for."""
    finished: bool
    """The search ran to its end."""
    nodes: int
    work: int
    """In multiplications."""

    @property
    def is_rival(self) -> Bools:
        """Which states the model rates above its own."""
        return self.added_kw < -self.part.tolerance_kw

    @property
    def has_all_rivals(self) -> bool:
        """The list is whole up to the model's own state, but for the tolerances that pruning takes off."""
        return self.bound_kw >= -3 * self.part.tolerance_kw

    def most_saving_kw(self, without: Bools | None = None) -> float:
        """No state saves more, listed or not, other than those `without`."""
        added_kw = self.added_kw if without is None else self.added_kw[~without]
        return -float(added_kw.min(initial=min(self.bound_kw, 0.0)))


class Part:
    """Connected chains that hold whole loops of the model's state. Everything outside them stays as it is."""

    def __init__(self, model: Model, members: Ints) -> None:
        self.model, self.members = model, members
        self.cuts: Ints = model.open_cut[members][model.open_cut[members] >= 0]
        self.tolerance_kw = model.tolerance_kw * len(self.cuts) / len(model.cuts)
        self.tractable = len(self.cuts) <= _MOST_LOOPS and len(members) <= MOST_CHAINS

    def survey(self, control: Control, keep: int, work: int, budget: int = UNLIMITED) -> Survey:
        """List up to `keep` states of at most `budget` operations: those that beat the model's, and near misses.

        If the run is stopped, this returns what it has.
        """
        losses_kw = float(self.model.chain_kw[self.members].sum())
        slack_kw = _FIRST_MARGIN * losses_kw / len(self.cuts) ** 3 + self.tolerance_kw
        found = self._search(control, slack_kw, keep, work, budget)
        nodes = found.nodes
        while found.finished and len(found.states) < keep and slack_kw < losses_kw and found.work < _WIDENING_WORK:
            slack_kw *= _WIDENING
            wider = self._search(control, slack_kw, keep, _WIDENING_WORK, budget)
            nodes += wider.nodes
            if not wider.finished:
                break
            found = wider
        return replace(found, nodes=nodes)

    def rivals(self, control: Control, keep: int, work: int, budget: int = UNLIMITED) -> Survey:
        """As `survey`, without the near misses."""
        return self._search(control, -self.tolerance_kw, keep, work, budget)

    def _search(self, control: Control, slack_kw: float, keep: int, work: int, budget: int) -> Survey:
        problem, own_kw = self._relaxed
        run = Branching(*problem, own_kw + slack_kw, self.tolerance_kw, keep, budget)
        with control.stoppable():
            run.run(control, work)
        states, cost_kw = run.pool()
        bound_kw = run.bound_kw - own_kw
        return Survey(self, states, cost_kw - own_kw, bound_kw, keep, run.finished, run.nodes, run.work)

    @cached_property
    def _relaxed(self) -> tuple[tuple[Choices, Floats, Floats, Floats], float]:
        """The root of the search, and what the model's state loses over it."""
        model, members = self.model, self.members
        relaxation, rows = model.relax(members), np.flatnonzero(model.can_open[members])
        resistance, current = model.resistance[members], model.current[members] + relaxation.change
        root = (model.choices(members), resistance[rows], relaxation.factor(rows), current[rows])
        return root, float(resistance @ (relaxation.change**2).sum(axis=1))


def independent_parts(model: Model) -> list[Part]:
    """The parts whose losses add, whatever is switched in each; the smallest first."""
    every = blocks(model.chains.graph, np.ones(model.chains.count, dtype=bool))
    return sorted((Part(model, part) for part in every if model.can_open[part].any()), key=lambda part: len(part.cuts))
