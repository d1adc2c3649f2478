"""Raising the directed bound by branching on who feeds each junction, in regions of neighbouring feeders.

The directed bound lets a junction be fed half from one side and half from the other. Upstream, each side then carries
half that load for certain, where a real tree has all of it or none, which loses more. Branching removes the worst of
those mixtures. Their effects add up over a network, so one tree of branches for all would grow exponentially: each
region has its own.
"""

import heapq
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from typing import NamedTuple

import numpy as np

from tieswitch.methods.exact.directed import OPEN, Directed, Priced, directed, dot
from tieswitch.methods.exact.part import Part
from tieswitch.methods.exact.shifting import Shifter
from tieswitch.methods.exact.subgraph import graph_of, loop_matrix
from tieswitch.network.columns import Bools, Floats, Ints
from tieswitch.problem.control import Control


class _Effort(NamedTuple):
    """Newton's method stops after so many steps, or after one that gains less than this share of the softness."""

    steps: int
    least_gain: float


_ROOT_EFFORT, _SHIFT_EFFORT, _NODE_EFFORT = _Effort(60, 0.03), _Effort(8, 1.0), _Effort(15, 0.3)
_SOFTNESS = (1.0, 0.3, 0.1, 0.03, 0.007)
"""Of the soft minimum, in losses per chain. Each gives the start for the next, and branching uses the last."""
_SHIFTING = (0.05, 0.03), (0.005, 0.0003), 60
"""The first and the last softness and barrier, in the same unit, and the rounds."""
_MOST_CHAINS_TO_SHIFT = 1200  # its matrices are dense
_REGION_JUNCTIONS = 70
_CERTAIN = 0.999  # a choice with this weight is not worth a branch
_MOST_NODES = 50_000  # in all regions together; this bounds the memory


class _Node(NamedTuple):
    bound_kw: float
    number: int
    choice: int
    """The one to branch on, or -1."""
    prices: Floats
    allowed: Bools


def _ascend(bound: Directed, prices: Floats, allowed: Bools, softness_kw: float, effort: _Effort) -> Iterator[Priced]:
    yield (now := bound.priced(prices, allowed, softness_kw))
    for _ in range(effort.steps):
        before, now = now, bound.ascended(now, allowed, softness_kw)
        yield now
        if now.smooth_kw - before.smooth_kw < effort.least_gain * softness_kw:
            return


class _Region:
    """Best-first branch and bound. `gain_kw` is what it has added to the part's bound."""

    def __init__(self, bound: Directed, softness_kw: float) -> None:
        self._bound, self._softness_kw, self._numbers = bound, softness_kw, count()
        allowed = np.ones(len(bound.choices.chain), dtype=bool)
        root = bound.priced(np.zeros(len(bound.is_fee)), allowed, softness_kw)
        self._root_kw, self._queue = root.bound_kw, [self._node(root, allowed, root.bound_kw)]

    @property
    def gain_kw(self) -> float:
        return self._queue[0].bound_kw - self._root_kw

    @property
    def finished(self) -> bool:
        return self._queue[0].choice < 0

    def _node(self, priced: Priced, allowed: Bools, bound_kw: float) -> _Node:
        """Branches on the likeliest feed of the junction whose uncertain load hides the most losses upstream."""
        choices, weight = self._bound.choices, priced.weight
        mixed = np.flatnonzero(np.isin(choices.fed, self._bound.junction))
        mixed = mixed[(weight[mixed] > 1 - _CERTAIN) & (weight[mixed] < _CERTAIN)]
        choice = -1
        if len(mixed):
            hidden_kw = (weight * (1 - weight) * dot(priced.current, priced.current) * choices.upstream)[mixed]
            rivals = mixed[choices.fed[mixed] == np.bincount(choices.fed[mixed], hidden_kw + 1e-300).argmax()]
            choice = int(rivals[weight[rivals].argmax()])
        return _Node(max(bound_kw, priced.bound_kw), next(self._numbers), choice, priced.prices, allowed)

    def branch(self) -> None:
        """Replace the lowest node by two: its choice is made, or it is ruled out."""
        bound, choices, node = self._bound, self._bound.choices, self._queue[0]
        is_it = np.arange(len(choices.chain)) == node.choice
        in_the_way = (choices.fed == choices.fed[node.choice]) | (choices.chain == choices.chain[node.choice])
        children = []
        for allowed in (node.allowed & (is_it | ~in_the_way), node.allowed & ~is_it):
            can_be_fed = np.isin(bound.junction, choices.fed[allowed])
            if np.logical_or.reduceat(allowed, bound.first).all() and can_be_fed.all():
                *_, priced = _ascend(bound, node.prices, allowed, self._softness_kw, _NODE_EFFORT)
                children.append(self._node(priced, allowed, node.bound_kw))
        heapq.heappop(self._queue)
        for child in children:
            heapq.heappush(self._queue, child)


class Feeding:
    """Ever tighter bounds on what switching can save in one independent part."""

    def __init__(self, part: Part, most_saving_kw: float, control: Control) -> None:
        """`most_saving_kw` is a bound that is known already."""
        self._part, self._control = part, control
        self.most_saving_kw, self.nodes = most_saving_kw, 0

    def rounds(self) -> Iterator[float]:
        """Tighten `most_saving_kw`, and after each round yield the fraction done."""
        self._bound = directed(self._part.model, self._part.members)
        if not (self._bound.present_kw > 0 and self._bound.is_fee.any()):
            return
        self._prices = np.zeros(len(self._bound.is_fee))
        for softness in _SOFTNESS:
            yield from self._settle(softness, _ROOT_EFFORT)
        if self._bound.is_fee.sum() > _REGION_JUNCTIONS and len(self._bound.ends) <= _MOST_CHAINS_TO_SHIFT:
            yield from self._shift()
        bound, root, regions = self._bound, self._priced, []
        for junctions in _divided(bound, root):
            self._control.tick()
            regions.append(_Region(bound.region(junctions, root.prices), _SOFTNESS[-1] * self._chain_kw))
        while self.nodes < _MOST_NODES and self.most_saving_kw and not all(each.finished for each in regions):
            for region in (each for each in regions if not each.finished):
                self._control.tick()
                region.branch()
                self.nodes += 2
            self._tighten(root.bound_kw + sum(each.gain_kw for each in regions))
            yield self.nodes / _MOST_NODES

    @property
    def _chain_kw(self) -> float:
        return self._bound.present_kw / len(self._bound.ends)

    def _settle(self, softness: float, effort: _Effort) -> Iterator[float]:
        """Find good prices with every choice allowed."""
        allowed = np.ones(len(self._bound.choices.chain), dtype=bool)
        for priced in _ascend(self._bound, self._prices, allowed, softness * self._chain_kw, effort):
            self._priced, self._prices = priced, priced.prices
            self._tighten(priced.bound_kw)
            yield 0.0

    def _shift(self) -> Iterator[float]:
        """Shift resistance and find new prices, in turn. It pays where there are too many mixtures to branch on."""
        graph = graph_of(self._part.model.ends[self._part.members])
        in_tree = graph.join(np.argsort(self._part.model.open_cut[self._part.members] >= 0, kind="stable"))[0]
        shifter = Shifter(self._bound, loop_matrix(graph.forest(in_tree), np.flatnonzero(~in_tree)))
        for softness, barrier in np.geomspace(*_SHIFTING).tolist():
            self._bound = shifter.bound()
            self._prices = np.pad(self._prices, (0, len(self._bound.is_fee) - len(self._prices)))
            yield from self._settle(softness, _SHIFT_EFFORT)
            with suppress(np.linalg.LinAlgError):
                shifter.shift(self._priced, softness * self._chain_kw, barrier * self._chain_kw)
        yield from self._settle(_SOFTNESS[-1], _ROOT_EFFORT)

    def _tighten(self, bound_kw: float) -> None:
        self.most_saving_kw = max(min(self.most_saving_kw, self._bound.present_kw - bound_kw), 0.0)


def _divided(bound: Directed, priced: Priced) -> list[Ints]:
    """The junctions of each region. Borders run through the chains that are most surely open."""
    closed = np.add.reduceat(priced.weight * (bound.choices.kind != OPEN), bound.first)
    members = {junction: [junction] for junction in np.unique(bound.ends[bound.ends >= 0]).tolist()}
    for one, other in bound.ends[np.argsort(-closed, kind="stable")].tolist():
        are_apart = min(one, other) >= 0 and members[one] is not members[other]
        if are_apart and len(joined := members[one] + members[other]) <= _REGION_JUNCTIONS:
            members.update(dict.fromkeys(joined, joined))
    return [np.array(each) for junction, each in members.items() if each[0] == junction]
