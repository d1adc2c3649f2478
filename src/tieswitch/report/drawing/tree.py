"""A tree diagram: main lines run straight from left to right, and laterals pack above and below without crossing."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from tieswitch.network.columns import Complexes, Ints
from tieswitch.report.drawing.sketch import Sketch

_TRIAL_WORK = 120_000
"""Bus placements to spend on trying laterals on their other side."""
_ROW_GAP, _COLUMN_GAP = 2, 4


class _Line(NamedTuple):
    """A path that always takes the longest way on. Its laterals are listed from the far end."""

    buses: list[int]
    laterals: list[int]


def tree_places(sketch: Sketch) -> Complexes:
    """For each bus, its column plus i times its row."""
    tree = _Tree(sketch)
    sides = tree.sides_towards_ties()
    best = tree.cost(sides)
    trials = _TRIAL_WORK // len(sketch.buses)
    for lateral in (2 * tree.laterals_with_ties)[:trials] if len(tree.laterals_with_ties) <= trials else ():
        trial = sides | {lateral: -sides.get(lateral, tree.taken[lateral])}
        if (cost := tree.cost(trial)) < best:
            best, sides = cost, trial
    return tree.wrapped(tree.rows(sides))


class _Tree:
    def __init__(self, sketch: Sketch) -> None:
        self._sketch = sketch
        self.parent: list[int] = sketch.parent.tolist()
        self.depth, root = [0] * len(self.parent), list(range(len(self.parent)))
        for bus, parent in enumerate(self.parent):
            if parent >= 0:
                self.depth[bus], root[bus] = self.depth[parent] + 1, root[parent]
        self.lines = self._lines()
        self.tie_start, self.tie_end = sketch.start[sketch.is_link], sketch.end[sketch.is_link]
        self.block = self._blocks(np.array(root))
        ties = sketch.subtree_sums(np.bincount(np.append(self.tie_start, self.tie_end), minlength=len(root)))
        self.laterals_with_ties = [head for head in self.lines if self.parent[head] >= 0 and ties[head]]
        self.taken: dict[int, int] = {}
        """The side that each lateral took in the latest layout: 1 above, -1 below."""

    def _lines(self) -> dict[int, _Line]:
        """By first bus. A line comes after the one that it leaves."""
        height, onward = [0] * len(self.parent), [-1] * len(self.parent)
        for bus, parent in reversed(list(enumerate(self.parent))):
            if parent >= 0 and height[bus] + 1 >= height[parent]:
                height[parent], onward[parent] = height[bus] + 1, bus
        lines: dict[int, _Line] = {}
        head = list(range(len(self.parent)))
        for bus, parent in enumerate(self.parent):
            if parent >= 0 and onward[parent] == bus:
                head[bus] = head[parent]
                lines[head[bus]].buses.append(bus)
            else:
                lines[bus] = _Line([bus], [])
                if parent >= 0:
                    lines[head[parent]].laterals.append(bus)
        for line in lines.values():
            line.laterals.sort(key=lambda lateral: (-self.depth[lateral], height[lateral]))
        return lines

    def _blocks(self, root: Ints) -> Ints:
        """Number the trees so that those with ties between them are close. Returns each bus's number."""
        roots, tree = np.unique(root, return_inverse=True)
        ends = (tree[self.tie_start], tree[self.tie_end])
        ties = coo_array((np.ones(len(self.tie_end)), ends), shape=(len(roots), len(roots))).tocsr()
        return np.asarray(np.argsort(reverse_cuthill_mckee(ties)[::-1])[tree])

    def sides_towards_ties(self) -> dict[int, int]:
        """Turn laterals towards the trees that their ties lead to."""
        up = np.sign(self.block[self.tie_start] - self.block[self.tie_end])
        at_ends = np.bincount(np.append(self.tie_start, self.tie_end), np.append(up, -up), len(self.parent))
        pull = self._sketch.subtree_sums(at_ends)
        return {head: 1 if pull[head] > 0 else -1 for head in self.laterals_with_ties if pull[head]}

    def rows(self, sides: dict[int, int]) -> Ints:
        """Each bus's row, with the trees one below the other. A lateral not in `sides` goes where it fits best."""
        offset: dict[int, int] = {}
        reach: dict[int, dict[int, list[int]]] = {}  # by line and side, the rows taken up in each column
        for head, line in reversed(self.lines.items()):
            own = reach[head] = {1: [0] * len(line.buses), -1: [0] * len(line.buses)}
            for lateral in line.laterals:
                column, its = self.depth[lateral] - self.depth[head], reach.pop(lateral)
                span = slice(column, column + len(its[1]))
                away = {side: 1 + max(map(int.__add__, own[side][span], its[-side])) for side in (1, -1)}
                side = self.taken[lateral] = sides.get(lateral) or min(away, key=lambda s: away[s] + max(its[s]))
                offset[lateral] = side * away[side]
                own[side][span] = [away[side] + rows for rows in its[side]]
                own[side][column - 1] = max(own[side][column - 1], away[side])
        top = 0
        for root in sorted(reach, key=self.block.__getitem__):
            offset[root] = top - max(reach[root][1])
            top = offset[root] - max(reach[root][-1]) - _ROW_GAP
        row = [0] * len(self.parent)
        for bus, parent in enumerate(self.parent):
            row[bus] = offset.get(bus, 0) + (row[parent] if parent >= 0 else 0)
        return np.array(row)

    def cost(self, sides: dict[int, int]) -> float:
        row = self.rows(sides)
        return float(np.abs(row[self.tie_start] - row[self.tie_end]).sum() + np.ptp(row))

    def wrapped(self, row: Ints) -> Complexes:
        """Break a tall stack of trees into columns, down one and up the next so that neighbours stay together."""
        depth, height = np.array(self.depth), 1 - row.min()
        count = max(1, round(np.sqrt(height / (depth.max() + _COLUMN_GAP)))) if height > 120 else 1
        middle = np.bincount(self.block, -row) / np.bincount(self.block)
        column = (middle * count // height)[self.block]
        at, left = np.zeros(len(row), dtype=complex), 0
        for number, each in enumerate(np.unique(column)):
            within = column == each
            rows = -row[within] if number % 2 else row[within]
            at[within] = left + depth[within] + 1j * (rows - rows.max())
            left += depth[within].max() + _COLUMN_GAP
        return at
