"""Where everything is drawn. Points are complex numbers, and are the same before and after."""

from copy import copy
from typing import Any

import numpy as np

from tieswitch.network.columns import Bools, Complexes, Floats, Ints
from tieswitch.network.elements import End
from tieswitch.network.model import Network
from tieswitch.report.drawing.coordinates import real_places
from tieswitch.report.drawing.schematic import schematic_places
from tieswitch.report.drawing.sketch import Sketch
from tieswitch.report.drawing.tree import tree_places
from tieswitch.report.style import Spec

WIDTH_PX, _NARROW_PX = 880, 270
"""Of the plotting area in a wide window and on a phone, for which labels are placed."""
_BORDER_PX = 36
_INNER_PX, _MAP_HEIGHT_PX, _SCHEMATIC_HEIGHT_PX = WIDTH_PX - 2 * _BORDER_PX, 660, 760
_LONG_PX, _FEW_TIES = 120, 10
_GAP = complex(np.nan, np.nan)


def xy(points: Complexes) -> Spec:
    return {"x": points.real.astype(np.float32), "y": points.imag.astype(np.float32)}


def listed_xy(points: Complexes) -> list[list[float]]:
    """The x's and the y's, for a script."""
    return [points.real.round(3).tolist(), points.imag.round(3).tolist()]


class Diagram:
    def __init__(self, network: Network, sketch: Sketch, marked: Ints) -> None:
        """`marked` are the network's branches that have a switch to operate."""
        self.sketch = sketch
        self.places = real_places(network, sketch)
        """None in a schematic or a tree diagram."""
        free = self.places.at if self.places else _schematic(sketch, np.searchsorted(sketch.branches, marked))
        self.is_tree = free is None
        self.at: Complexes = _stretched(tree_places(sketch)) if free is None else free
        low = complex(self.at.real.min(), self.at.imag.min())
        size = complex(self.at.real.max(), self.at.imag.max()) - low
        self.px_per_unit = min(_INNER_PX / size.real, _MAP_HEIGHT_PX / size.imag) if self.places else 1.0
        self.width_px = WIDTH_PX
        self.height_px = max(200, round(size.imag * self.px_per_unit) + 2 * _BORDER_PX)
        self.extent = complex(WIDTH_PX, self.height_px) / self.px_per_unit
        self.corner = low + (size - self.extent) / 2

        self._tour = _tour(sketch)
        self._start, self._end = self.at[sketch.start], self.at[sketch.end]
        self.curved: Bools = sketch.is_link & self.is_tree
        self._bend = (self._start + self._end) / 2
        # A lateral leaves its line at a right angle. Its switches sit on the level part.
        self._level_start, self._level_end = self._start, self._end
        if self.is_tree:
            outward = sketch.start < sketch.end
            inner, outer = np.where(outward, self._start, self._end), np.where(outward, self._end, self._start)
            self._bend = np.where(self.curved, self._bend + _bulge(outer - inner), inner.real + 1j * outer.imag)
            self._level_start = np.where(outward, self._bend, self._start)
            self._level_end = np.where(outward, self._end, self._bend)

    def pixels(self, points: Any) -> Any:
        """A point, or an array of them, from the lower left corner."""
        away = points - self.corner
        return away.real * self.width_px / self.extent.real + 1j * away.imag * self.height_px / self.extent.imag

    def narrowed(self) -> "Diagram":
        """The same drawing on a phone. A map keeps its proportions, and the others their height."""
        narrow = copy(self)
        narrow.width_px = _NARROW_PX
        if self.places:
            narrow.height_px = round(self.height_px * _NARROW_PX / WIDTH_PX)
        return narrow

    def close_up(self) -> float:
        """The share of the drawing's width in which single branches can be told apart."""
        if not (self.places or self.is_tree):  # a schematic already gives each switch to operate its room
            return 1.0
        lengths = np.abs(self._end - self._start) * self.px_per_unit
        return min(1.0, float(np.median(lengths[lengths > 0])) / 30) if lengths.any() else 1.0

    def spots(self, which: Ints, end: Ints | int = End.BOTH) -> Complexes:
        """Where the switches at these ends of these branches of the sketch are marked."""
        along = np.select([np.equal(end, End.FROM), np.equal(end, End.TO)], [0.25, 0.75], 0.5)
        level = self._level_start[which] * (1 - along) + self._level_end[which] * along
        # Halfway along one of many long ties, a mark would seem to belong to some other feeder.
        length = np.maximum(np.abs(self._end - self._start)[which], 1.0)
        near = np.where(along > 0.5, 1 - 12 / length, 12 / length)
        long = (length > _LONG_PX) & (self.curved.sum() > _FEW_TIES)
        return np.where(self.curved[which], self._on_curve(which, np.where(long, near, along)), level)

    def _on_curve(self, which: Ints, along: Floats) -> Complexes:
        start, bend, end = self._start[which], self._bend[which], self._end[which]
        return np.asarray((1 - along) ** 2 * start + 2 * along * (1 - along) * bend + along**2 * end)

    def path(self, chosen: Bools, *, retrace: bool = True) -> Complexes:
        """The chosen branches as one line with gaps.

        Plotly makes an element of each piece and drops those under a pixel long, so the pen is lifted seldom: it comes
        back the way it went. That would fill in a dashed line, which therefore must not `retrace`.
        """
        branch, here, there = self._tour[:, chosen[self._tour[0]] & (retrace | (self._tour[1] < self._tour[2]))]
        lifted = here != np.append(-1, there[:-1])
        turns = self.is_tree & (self.at[here].imag != self.at[there].imag)
        steps = np.column_stack([np.full(len(here), _GAP), self.at[here], self._bend[branch], self.at[there]])
        tree = steps[np.column_stack([lifted, lifted, turns, np.ones_like(turns)])]
        along = np.append(np.nan, np.linspace(0, 1, 17 if self.is_tree else 2))
        return np.append(tree, self._on_curve(np.flatnonzero(chosen & self.sketch.is_link)[:, None], along))

    def courses(self, which: Ints) -> list[Complexes]:
        """The points along each of these branches of the sketch."""
        arcs = self._on_curve(which[:, None], np.linspace(0, 1, 17))
        lines = np.column_stack([self._start[which], self._bend[which], self._end[which]])
        return [arc if curved else line for arc, line, curved in zip(arcs, lines, self.curved[which], strict=True)]


def _tour(sketch: Sketch) -> Ints:
    """A walk round the forest, out along each branch and back. Rows: the branch, the bus left, the bus reached."""
    parent, size = sketch.parent.tolist(), sketch.subtree_sums(np.ones_like(sketch.buses))
    out, free = [0] * len(parent), [0] * (len(parent) + 1)  # the last stands for the roots' parent
    for bus, above in enumerate(parent):
        out[bus], free[bus] = free[above], free[above] + 1
        free[above] += 2 * size[bus]
    branch = np.flatnonzero(~sketch.is_link)
    inner, outer = np.sort([sketch.start[branch], sketch.end[branch]], axis=0)
    going = np.array(out)[outer]
    order = np.argsort(np.append(going, going + 2 * size[outer] - 1))
    return np.hstack([[branch, inner, outer], [branch, outer, inner]])[:, order]


def _schematic(sketch: Sketch, marked: Ints) -> Complexes | None:
    """In pixels. None if a tree diagram serves better: with few ties, or too many."""
    if sketch.is_link.sum() <= _FEW_TIES:
        return None
    at = schematic_places(sketch, marked, _INNER_PX / _SCHEMATIC_HEIGHT_PX)
    if at is None:
        return None
    return np.asarray(at.real * _INNER_PX / np.ptp(at.real) + 1j * at.imag * _SCHEMATIC_HEIGHT_PX / np.ptp(at.imag))


def _stretched(grid: Complexes) -> Complexes:
    """From columns and rows to pixels."""
    column_px = min(190.0, _INNER_PX / max(1.0, np.ptp(grid.real)))
    rows = max(1.0, np.ptp(grid.imag))
    return np.asarray(grid.real * column_px + 1j * grid.imag * min(70.0, (480 if rows < 40 else 760) / rows))


def _bulge(chord: Complexes) -> Complexes:
    """How far a tie bows out, so that it never lies along a line."""
    length = np.maximum(np.abs(chord), 1e-9)
    along_grid = (chord.real == 0) | (chord.imag == 0)
    bow = np.where(along_grid, 0.45 * length, np.minimum(0.15 * length, 0.22 * np.abs(chord.imag)))
    return np.asarray(-1j * chord / length * np.minimum(bow, 64))
