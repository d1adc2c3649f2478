"""Spreading a small graph over the page, with edges near their wanted lengths and few crossings.

Stress majorization (Gansner, Koren and North, 2004) finds the overall shape. Moving single nodes then takes out
crossings, and clears nodes off edges that are not theirs.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from tieswitch.network.columns import Bools, Complexes, Floats, Ints

_STRESS_WORK, _MOST_STARTS, _STRESS_ROUNDS = 300_000, 16, 80
"""Starts are tried until their pairs of nodes add up to the work."""
_POLISH_WORK, _MOST_SWEEPS, _TRIES = 400_000, 16, 20
"""Sweeps are made until their pairs of a node and an edge add up to the work. Each tries some places for each node."""
_NODE_ROOM, _MARK_ROOM = 0.7, 0.45
"""How far other edges should keep from a node and from a mark, in the unit of the edges' lengths."""
_CROSSING_COST, _CROWDING_COST = 2.5, 4.0
"""Against 1 for an edge that is e times too long or too short."""


class Edges(NamedTuple):
    ends: Ints
    """Two rows, with each edge's nodes. No two edges have the same pair."""
    lengths: Floats
    """What each should measure."""
    marked: Bools
    """It has a mark at its middle."""


def spread(edges: Edges, count: int, aspect: float) -> Complexes:
    """Places for `count` nodes, the same on every call. `aspect` is the page's width over its height."""
    ends, lengths, _ = edges
    random = np.random.default_rng(0)
    distance = shortest_path(coo_array((lengths, tuple(ends.astype(np.int32))), (count, count)).tocsr(), directed=False)
    apart = np.isinf(distance)
    distance[apart] = 0.6 * distance[~apart].max() + 2  # parts that nothing joins keep clear of one another
    starts = int(np.clip(_STRESS_WORK // count**2, 1, _MOST_STARTS))
    shapes = [_filling(at, aspect) for at in _of_least_stress(distance, starts, random)]
    return _polished(min(shapes, key=lambda at: crossings(*at[ends])), edges, random)


def crossings(start: Complexes, end: Complexes) -> int:
    """How many pairs of these straight lines cross."""
    return int(_cross(start[:, None], end[:, None], start, end).sum()) // 2


def _cross(a: Complexes, b: Complexes, c: Complexes, d: Complexes) -> Bools:
    """Whether a to b crosses c to d. Lines that share an end do not."""

    def parts(start: Complexes, end: Complexes, one: Complexes, other: Complexes) -> Bools:
        turn = np.conj(end - start)
        return np.asarray(((one - start) * turn).imag * ((other - start) * turn).imag < -1e-6)

    return parts(a, b, c, d) & parts(c, d, a, b)


def _of_least_stress(distance: Floats, starts: int, random: np.random.Generator) -> list[Complexes]:
    """Each start is a view of the graph's main axes, by classical scaling: first the two longest, then any mix."""
    weight = np.divide(1, distance**2, out=np.zeros_like(distance), where=distance > 0)
    solver = np.linalg.inv(np.diag(weight.sum(axis=1)) - weight + 1 / len(distance))
    squares = distance**2 - (distance**2).mean(axis=0)
    values, vectors = np.linalg.eigh(-(squares - squares.mean(axis=1, keepdims=True)) / 2)
    axes = (vectors * np.sqrt(np.abs(values)))[:, ::-1][:, :5]
    shapes, pull = [], weight * distance
    for start in range(starts):
        mix = random.normal(size=(axes.shape[1], 2)) @ [1, 1j] if start else np.array([1, 1j, 0, 0, 0])[: axes.shape[1]]
        at = axes @ mix + random.normal(size=(len(distance), 2)) @ [0.01, 0.01j]
        for _ in range(_STRESS_ROUNDS):
            ratio = pull / np.maximum(np.abs(at[:, None] - at), 1e-9)
            xy = np.column_stack([at.real, at.imag])
            at = solver @ (ratio.sum(axis=1)[:, None] * xy - ratio @ xy) @ [1, 1j]
        shapes.append(at)
    return shapes


def _filling(at: Complexes, aspect: float) -> Complexes:
    """Turned to take the least room, and stretched to the page's proportions at the same area."""
    turned = at * np.exp(1j * np.linspace(0, np.pi, 60, endpoint=False))[:, None]
    width, height = (np.maximum(np.ptp(side, axis=1), 1) for side in (turned.real, turned.imag))
    best = np.where(width >= height, width * height, np.inf).argmin()
    stretch = np.sqrt(aspect * height[best] / width[best])
    return np.asarray(turned[best].real * stretch + 1j * turned[best].imag / stretch)


def _polished(at: Complexes, edges: Edges, random: np.random.Generator) -> Complexes:
    low, high = complex(at.real.min(), at.imag.min()), complex(at.real.max(), at.imag.max())
    sweeps = min(_MOST_SWEEPS, _POLISH_WORK // (len(at) * len(edges.lengths)))
    for reach in np.geomspace(2.5, 0.3, sweeps):
        for node in range(len(at)):
            tries = at[node] + np.append(0, random.normal(size=(_TRIES, 2)) @ [reach / 2, reach / 2 * 1j])
            tries = np.clip(tries.real, low.real, high.real) + 1j * np.clip(tries.imag, low.imag, high.imag)
            at[node] = tries[_costs(at, edges, node, tries).argmin()]
    return at


def _costs(at: Complexes, edges: Edges, node: int, tries: Complexes) -> Floats:
    """Of having `node` at each of these places."""
    ends, lengths, marked = edges
    own = (ends == node).any(axis=0)
    neighbours, (start, end) = ends[:, own].sum(axis=0) - node, at[ends[:, ~own]]
    here, there = tries[:, None, None], at[neighbours][:, None]
    strain = np.log(np.maximum(np.abs(here - there)[..., 0], 1e-9) / lengths[own]) ** 2
    others = np.arange(len(at))
    on_own_edges = _crowding(at, here, there, _NODE_ROOM) * ((others != node) & (others != neighbours[:, None]))
    crowding = on_own_edges.sum(axis=(1, 2)) + _crowding(tries[:, None], start, end, _NODE_ROOM).sum(axis=1)
    crowding += _crowding((here + there[marked[own]]) / 2, start, end, _MARK_ROOM).sum(axis=(1, 2))
    crowding += _crowding((start + end)[marked[~own]] / 2, here, there, _MARK_ROOM).sum(axis=(1, 2))
    crossed = _cross(here, there, start, end).sum(axis=(1, 2))
    return np.asarray(strain.sum(axis=1) + _CROSSING_COST * crossed + _CROWDING_COST * crowding)


def _crowding(point: Complexes, start: Complexes, end: Complexes, room: float) -> Floats:
    """From 1 for a point on the line to 0 for one that is clear of it."""
    chord = end - start
    along = np.clip(((point - start) * np.conj(chord)).real / np.maximum(np.abs(chord) ** 2, 1e-9), 0, 1)
    return np.asarray(np.maximum(0, 1 - np.abs(point - start - along * chord) / room) ** 2)
