"""A bound that knows which way current flows: each junction is fed through exactly one chain, away from the source.

In a radial state each chain makes one *choice*: it feeds its start, feeds its end, or is open at one of its cuts. Two
rules tie the chains together: currents balance at each junction, and each junction is fed once. Put a price on breaking
each, a potential λ and a fee π for every junction, and each chain can choose alone:

    losses  ≥  Σ_chains  min_choice [ R·|J|² - Δλ·(J - J₀) - π of the junction fed ]  +  Σ_junctions π,

where J₀ is the present current. That holds for any prices, so no rounding in the search for good ones can spoil it. It
beats the meshed flow because a chain that feeds a junction must carry at least that junction's load towards it, less
all the generation that there is. So the bound is valid with generation, but weaker.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import splu

from tieswitch.methods.exact.model import Model
from tieswitch.methods.exact.subgraph import blocks, graph_of
from tieswitch.network.columns import Bools, Floats, Ints

FEEDS_START, FEEDS_END, IN_LOCKED_LOOP, OPEN = range(4)
"""The kinds of choice. The first two are also the halves at which the chain feeds."""
_FLOOR_SHARE = 1e-5
"""Chains of no resistance get a little, which can add this share to the losses. That is taken off the bound."""
_DAMPING = 1e-4  # the curvature, in units of the usual, that Newton's method sees where every choice is certain
_MOST_HALVINGS = 30


class Choices(NamedTuple):
    """By choice, sorted by chain. The first entry of a current lies along the direction of the load."""

    chain: Ints
    kind: Ints
    fed: Ints
    """The junction that it feeds, or -1."""
    resistance: Floats
    present: Floats
    """J₀."""
    cut_current: Floats
    lowest: Floats
    highest: Floats
    """The range of the first entry."""
    upstream: Floats
    """The resistance from the source to the junction that it feeds from, in the present state."""


class Priced(NamedTuple):
    """What the chains choose at some prices."""

    prices: Floats
    bound_kw: float
    smooth_kw: float
    """The same with a soft minimum over each chain's choices, which is lower and has derivatives."""
    weight: Floats
    """By choice, its share in that soft minimum."""
    current: Floats


@dataclass(frozen=True)
class Directed:
    """The bound for an independent part, or for a region of one. Each chain has *terms*: Δλ by entry, and two fees."""

    choices: Choices
    ends: Ints
    """By chain, its junctions. Those in a locked loop count as one, and the root is -1."""
    share: Floats
    """By chain, how much of its cost is counted here."""
    fixed_terms: Floats
    to_terms: sparse.csr_array
    """What the prices add to those."""
    junction: Ints
    is_fee: Floats
    """Both by price."""
    present_kw: float
    """What the present state costs in the whole part."""
    fixed_kw: float
    """Added to the bound."""
    stiffness: sparse.csr_array | None = None
    """Q, if pricesᵀ·Q·prices is taken off the bound."""

    @cached_property
    def first(self) -> Ints:
        """By chain, its first choice."""
        return np.flatnonzero(np.diff(self.choices.chain, prepend=-1))

    @cached_property
    def _feeds(self) -> Floats:
        return np.asarray(self.choices.kind[:, None] == [FEEDS_START, FEEDS_END], dtype=float)

    def _terms(self, prices: Floats) -> Floats:
        return np.asarray(self.fixed_terms + (self.to_terms @ prices).reshape(self.fixed_terms.shape))

    def region(self, junctions: Ints, prices: Floats) -> "Directed":
        """The chains at these junctions, with all other prices fixed. Its own count from these `prices`.

        A chain that leads to another region is shared with it, half and half. So what the regions of a part
        gain over their bounds at zero prices can all be added to the part's bound.
        """
        inside = np.isin(self.ends, junctions)
        kept, own = np.flatnonzero(inside.any(axis=1)), np.flatnonzero(np.isin(self.junction, junctions))
        share, width = np.where((inside | (self.ends < 0)).all(axis=1), 1.0, 0.5)[kept], self.fixed_terms.shape[1]
        choices = Choices._make(each[np.isin(self.choices.chain, kept)] for each in self.choices)
        to_terms = self.to_terms[(width * kept[:, None] + np.arange(width)).ravel()][:, own]
        return replace(
            self,
            choices=choices._replace(chain=np.searchsorted(kept, choices.chain)),
            ends=self.ends[kept],
            share=share,
            fixed_terms=self._terms(prices)[kept],
            to_terms=sparse.csr_array(sparse.diags_array(np.repeat(1 / share, width)) @ to_terms),
            junction=self.junction[own],
            is_fee=self.is_fee[own],
            stiffness=None,
        )

    def priced(self, prices: Floats, allowed: Bools, softness_kw: float) -> Priced:
        """Let every chain choose among its `allowed` choices, of which it needs at least one."""
        choices, first = self.choices, self.first
        terms = self._terms(prices)[choices.chain]
        rise, fees = terms[:, :-2], terms[:, -2:]
        current = np.where(choices.kind[:, None] == OPEN, choices.cut_current, rise / (2 * choices.resistance[:, None]))
        current[:, 0] = current[:, 0].clip(choices.lowest, choices.highest)
        cost_kw = choices.resistance * dot(current, current) - dot(rise, current - choices.present)
        cost_kw = np.where(allowed, cost_kw - dot(fees, self._feeds), np.inf)
        least_kw = np.minimum.reduceat(cost_kw, first)
        weight = np.exp((least_kw[choices.chain] - cost_kw) / softness_kw)
        total = np.add.reduceat(weight, first)
        bound_kw = float(least_kw @ self.share + prices @ self.is_fee) + self.fixed_kw
        if self.stiffness is not None:
            bound_kw -= float(prices @ (self.stiffness @ prices))
        smooth_kw = bound_kw - softness_kw * float(np.log(total) @ self.share)
        return Priced(prices, bound_kw, smooth_kw, weight / total[choices.chain], current)

    def ascended(self, now: Priced, allowed: Bools, softness_kw: float) -> Priced:
        """After one step of Newton's method on the smooth bound, which is concave in the prices.

        A chain's soft minimum curves by the variance of its choices' slopes, and by 1 / 2R where its current is free.
        """
        choices, first, width = self.choices, self.first, self.fixed_terms.shape[1]
        slope = np.hstack([now.current - choices.present, self._feeds])
        mean = np.add.reduceat(now.weight[:, None] * slope, first)
        slope -= mean[choices.chain]
        curvature = np.add.reduceat((now.weight[:, None] / softness_kw * slope)[:, :, None] * slope[:, None], first)
        is_free = np.repeat(choices.kind[:, None] != OPEN, width - 2, axis=1)
        is_free[:, 0] &= (choices.lowest < now.current[:, 0]) & (now.current[:, 0] < choices.highest)
        free, diagonal = np.add.reduceat(now.weight[:, None] * is_free, first), np.arange(width)
        curvature[:, diagonal[:-2], diagonal[:-2]] += (free + _DAMPING) / (2 * choices.resistance[first, None])
        curvature[:, diagonal[-2:], diagonal[-2:]] += _DAMPING / softness_kw
        rows = np.arange(len(first) + 1)
        by_chain = sparse.bsr_array((curvature * self.share[:, None, None], rows[:-1], rows)).tocsr()
        gradient = self.is_fee - self.to_terms.T @ (mean * self.share[:, None]).ravel()
        matrix = self.to_terms.T @ by_chain @ self.to_terms
        if self.stiffness is not None:
            gradient, matrix = gradient - 2 * self.stiffness @ now.prices, matrix + 2 * self.stiffness
        try:
            step = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0).solve(gradient)
        except RuntimeError:  # singular by rounding; the prices so far are as valid as any
            return now
        for _ in range(_MOST_HALVINGS):
            if (then := self.priced(now.prices + step, allowed, softness_kw)).smooth_kw > now.smooth_kw:
                return then
            step /= 2
        return now


def dot(one: Floats, other: Floats) -> Floats:
    """Row by row."""
    return np.asarray(np.einsum("ck,ck->c", one, other))


def directed(model: Model, members: Ints) -> Directed:
    """The bound for the independent part with these chains."""
    graph, count, entries = graph_of(model.ends[members]), len(members), model.current.shape[1]
    ends, root = (
        graph.bus_at.reshape(-1, 2),
        int(np.argsort(model.forest.order)[np.unique(model.ends[members])].argmin()),
    )
    cuts = np.flatnonzero(np.isin(model.chains.cut_chain, members))
    cut_chain = np.searchsorted(members, model.chains.cut_chain[cuts])
    load = np.zeros((graph.bus_count, entries))
    np.add.at(load, ends, model.current[members, None] * np.array([[-1.0], [1.0]]))
    axes = np.linalg.eigh(model.current[members].T @ model.current[members])[1][:, ::-1]
    axes = -axes if load[root] @ axes[:, 0] > 0 else axes
    load, present, cut_current = load @ axes, model.current[members] @ axes, model.cut_current[cuts] @ axes

    locked = np.concatenate([cuts[:0], *blocks(graph, ~model.can_open[members])])
    group = graph.join(locked, sources_as_one=False)[1]  # a locked loop is fed once, as a whole
    group = np.where(group == group[root], -1, group)
    least = _least_currents(group, ends, load[:, 0], cut_chain, cut_current[:, 0])
    feeding, half = np.nonzero((group[ends] >= 0) & (group[ends] != group[ends[:, ::-1]]))
    chain = np.concatenate([feeding, locked, cut_chain])
    kind = np.concatenate([half, np.full(len(locked), IN_LOCKED_LOOP), np.full(len(cuts), OPEN)])

    largest = np.zeros(count)
    np.maximum.at(largest, cut_chain, np.linalg.norm(cut_current, axis=1))
    most = np.linalg.norm(load, axis=1).sum() + 2 * largest.sum() + np.abs(present).max()  # no current is larger
    present_kw = float(model.resistance[members] @ dot(present, present))
    resistance = np.maximum(model.resistance[members], _FLOOR_SHARE * present_kw / (count * most**2 or 1.0))
    forest = model.forest
    outward = np.zeros(model.chains.count)
    outward[forest.via[forest.fed] >> 1] = np.where(forest.via[forest.fed] & 1, 1.0, -1.0)
    upstream = forest.path_sums(np.zeros(len(forest.via)), outward * model.resistance)[model.ends[members]]
    choices = Choices(
        chain=chain,
        kind=kind,
        fed=np.where(kind <= FEEDS_END, group[ends[chain, kind & 1]], -1),
        resistance=resistance[chain],
        present=present[chain],
        cut_current=np.vstack([np.zeros((len(chain) - len(cuts), entries)), cut_current]),
        lowest=np.where(kind == FEEDS_END, least[chain, FEEDS_END], -np.inf),
        highest=np.where(kind == FEEDS_START, -least[chain, FEEDS_START], np.inf),
        upstream=upstream[chain, 1 - (kind & 1)],
    )
    return Directed(
        Choices._make(each[np.argsort(chain, kind="stable")] for each in choices),
        *(group[ends], np.ones(count), np.zeros((count, entries + 2)), *_prices(group, ends, root, entries)),
        *(present_kw, float((model.resistance[members] - resistance).sum() * most**2)),
    )


def _least_currents(group: Ints, ends: Ints, load: Floats, cut_chain: Ints, cut_current: Floats) -> Floats:
    """By chain and half, the least current that the chain carries towards that half if it feeds it.

    It carries the loads of all junctions downstream, and what the open chains at those draw. Only the first of those
    junctions is certain, so each other counts only if its least sum is negative.
    """
    drawn, own = np.zeros(ends.shape), np.zeros(len(group) + 1)
    np.minimum.at(drawn, cut_chain, cut_current[:, None] * np.array([1.0, -1.0]))
    np.add.at(own, group, load)
    np.add.at(own, group[ends], drawn)
    own[-1] = 0.0  # the root is never downstream
    negative = np.minimum(own, 0.0)
    return np.asarray(own[group[ends]] - drawn + negative.sum() - negative[group[ends]].sum(axis=1, keepdims=True))


def _prices(group: Ints, ends: Ints, root: int, entries: int) -> tuple[sparse.csr_array, Ints, Floats]:
    """`to_terms`, `junction` and `is_fee`. The potentials come first, by junction and entry, and then the fees."""
    count, junctions, width = len(ends), len(group), entries + 2
    row = width * np.arange(count)[:, None]
    rise_rows = np.broadcast_to(row[:, :, None] + np.arange(entries), (count, 2, entries))
    rows = np.append(rise_rows, row + entries + np.arange(2))
    columns = np.append(entries * ends[:, :, None] + np.arange(entries), entries * junctions + 1 + group[ends])
    values = np.append(np.broadcast_to([[-1.0], [1.0]], rise_rows.shape), np.ones(ends.shape))
    junction = np.concatenate([np.repeat(group, entries), [-1], group])
    is_used: list[ArrayLike] = [
        np.repeat(np.arange(junctions) != root, entries),
        [False],
        group == np.arange(junctions),
    ]
    used = np.flatnonzero(np.hstack(is_used))
    matrix = sparse.csr_array((values, (rows, columns)), shape=(width * count, len(junction)))
    return matrix[:, used], junction[used], (used > entries * junctions).astype(float)
