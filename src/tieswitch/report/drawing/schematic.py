"""A schematic of a network with many ties, which in a tree diagram would be a tangle of arcs.

Ties are drawn as short lines like any other. The room goes to the backbone: the lines that lead to ties and to large
groups of buses. Each switch to operate has a stretch of it to itself, and the small laterals hang from it as twigs.
"""

from collections import Counter

import numpy as np

from tieswitch.network.columns import Bools, Complexes, Ints
from tieswitch.report.drawing.sketch import Sketch
from tieswitch.report.drawing.spreading import Edges, spread

_MOST_NODES = 420
"""Of the backbone. More would leave no room for the marks, and take seconds."""
_TWIG_SHARE, _TWIG_LENGTH = 1 / 25, 0.5
"""A twig has at most this share of the buses. Lengths are in those of a branch with a switch to operate."""
_RUN_LENGTH, _RUN_GROWTH = 0.6, 0.4
"""A run of n branches between two nodes measures length * n ** growth."""


def schematic_places(sketch: Sketch, marked: Ints, aspect: float) -> Complexes | None:
    """Each bus's place, or None if the backbone is too large. `marked` are branches of the sketch."""
    size = sketch.subtree_sums(np.ones_like(sketch.buses))
    pinned = sketch.parent < 0
    for which in (marked, sketch.is_link):
        pinned[sketch.start[which]] = pinned[sketch.end[which]] = True
    backbone = sketch.subtree_sums((pinned | (size > max(2, _TWIG_SHARE * len(size)))).astype(np.int64)) > 0
    onward = np.bincount(sketch.parent[backbone & (sketch.parent >= 0)], minlength=len(size))
    nodes = np.flatnonzero(pinned | (backbone & (onward != 1)))
    if len(nodes) > _MOST_NODES:
        return None

    runs = _runs(sketch, nodes)
    wanted = {_pair(run[0], run[-1]): _RUN_LENGTH * (len(run) - 1) ** _RUN_GROWTH for run in runs}
    ties, switched = ({*map(_pair, sketch.start[each], sketch.end[each])} for each in (sketch.is_link, marked))
    wanted |= dict.fromkeys(sorted(ties), _RUN_LENGTH) | dict.fromkeys(sorted(switched), 1.0)
    # A run beside a tie between the same two nodes would lie on it, so it gets a corner.
    for run in [run for run in runs if len(run) > 2 and _pair(run[0], run[-1]) in ties]:
        middle = len(run) // 2
        runs.remove(run)
        runs += [run[: middle + 1], run[middle:]]
        wanted |= {_pair(end, run[middle]): 1.0 for end in (run[0], run[-1])}
        nodes = np.union1d(nodes, run[middle])
    wanted = {pair: length for pair, length in wanted.items() if pair[0] != pair[1]}
    if not wanted:
        return None

    at, heading = np.zeros(len(size), dtype=complex), np.ones(len(size), dtype=complex)
    ends = np.searchsorted(nodes, np.array(list(wanted)).T)
    edges = Edges(ends, np.array(list(wanted.values())), np.array([pair in switched for pair in wanted]))
    at[nodes] = spread(edges, len(nodes), aspect)
    for run in runs:
        at[run] = np.linspace(at[run[0]], at[run[-1]], len(run))
        heading[run[1:]] = np.exp(1j * np.angle(at[run[-1]] - at[run[0]]))
    _hang_twigs(sketch, backbone, size, at, heading)
    return at


def _pair(one: int, other: int) -> tuple[int, int]:
    return min(one, other), max(one, other)


def _runs(sketch: Sketch, nodes: Ints) -> list[list[int]]:
    """The buses from each node to the next one outwards, both included."""
    parent, stops, runs = sketch.parent.tolist(), set(nodes.tolist()), []
    for node in nodes[sketch.parent[nodes] >= 0].tolist():
        run = [node, parent[node]]
        while run[-1] not in stops:
            run.append(parent[run[-1]])
        runs.append(run[::-1])
    return runs


def _hang_twigs(sketch: Sketch, backbone: Bools, size: Ints, at: Complexes, heading: Complexes) -> None:
    """Place the other buses: twigs leave the backbone on alternate sides, and fan out where they fork."""
    twigs = [(bus, parent) for bus, parent in enumerate(sketch.parent.tolist()) if not backbone[bus]]
    height = [1] * len(at)
    for bus, parent in reversed(twigs):
        height[parent] = max(height[parent], height[bus] + 1)
    forks, seen = Counter(parent for _, parent in twigs), Counter[int]()
    step, side = np.zeros(len(at)), np.ones(len(at))
    for bus, parent in enumerate(sketch.parent.tolist()):
        side[bus] = -side[parent] if forks[parent] else side[parent]
    for bus, parent in twigs:
        fan = (seen[parent] + 0.5) / forks[parent] - 0.5
        seen[parent] += 1
        if backbone[parent]:
            heading[bus] = heading[parent] * np.exp(1j * side[parent] * (np.pi / 2 + 2 * fan))
            step[bus] = _TWIG_LENGTH * min(1, np.sqrt(size[bus]) / 3) / height[bus]
        else:
            heading[bus], step[bus] = heading[parent] * np.exp(1.3j * fan), step[parent]
        at[bus] = at[parent] + step[bus] * heading[bus]
