"""Finding room for labels, in pixels."""

import numpy as np

from tieswitch.network.columns import Bools, Complexes
from tieswitch.report.drawing.diagram import Diagram

_DIRECTIONS = np.exp(2j * np.pi * (np.arange(16) + 4) / 16)
_CELL_PX = 4
_MARK_COST = 40
"""Of hiding or crossing a mark, in cells of hidden line."""


def text_size(text: str, font_px: float) -> complex:
    """Half the width and height, generously, since the reader's font is unknown."""
    ems = sum(0.6 if ord(character) < 0x2E80 and character not in "MWmw@%" else 1.0 for character in text)
    return complex(ems * font_px / 2 + 3, font_px / 2 + 4)


class Room:
    """Labels never cover one another, a leader or a `reserved` point, and cover as little else as they can."""

    def __init__(self, diagram: Diagram, marks: Complexes, reserved: Complexes, mark_px: float) -> None:
        self._size = complex(diagram.width_px, diagram.height_px)
        self._pixels = diagram.pixels
        self._marks, self._mark = marks, complex(mark_px, mark_px) / 2
        self._centres, self._halves = reserved, np.full(len(reserved), self._mark)
        self._labels: list[tuple[complex, complex]] = []
        path = diagram.pixels(diagram.path(np.ones(len(diagram.curved), dtype=bool), retrace=False))
        ink = (path[:-1, None] + np.diff(path)[:, None] * np.linspace(0, 1, 24 if len(path) < 5000 else 3)).ravel()
        self._ink = np.unique((ink[np.isfinite(ink)] / _CELL_PX).round()) * _CELL_PX

    def claim(self, spot: complex, half: complex, gaps_px: tuple[float, ...], *, boxed: bool) -> complex | None:
        """The offset from a `spot` of the diagram to the best free place at one of these distances, if there is any.

        A label that is not `boxed` could not be read over a line, so it gets no such place.
        """
        anchor = self._pixels(spot)
        gaps, directions = np.repeat(gaps_px, len(_DIRECTIONS)), np.tile(_DIRECTIONS, len(gaps_px))
        to_edge = 1 / np.maximum(np.abs(directions.real) / half.real, np.abs(directions.imag) / half.imag)
        offsets = directions * (to_edge + gaps)
        centres, leaders = anchor + offsets, anchor + offsets[:, None] * np.linspace(0, 1, 24)

        free = _overlap(centres - self._size / 2, self._size / 2 - half)
        free &= ~_overlap(centres[:, None] - self._centres, half + self._halves).any(axis=1)
        for centre, its_half in self._labels:
            free &= ~_overlap(leaders - centre, its_half).any(axis=1)

        reach = max(gaps_px) + 2 * abs(half)
        ink, marks = (points[np.abs(points - anchor) < reach] for points in (self._ink, self._marks))
        hidden = _overlap(centres[:, None] - ink, half).sum(axis=1)
        hidden += _MARK_COST * _overlap(centres[:, None] - marks, half + self._mark).sum(axis=1)
        crossed = _overlap(leaders[:, 1:, None] - marks, self._mark) & (np.abs(leaders - anchor) > 8)[:, 1:, None]
        if not boxed:
            free &= hidden == 0
        if not free.any():
            return None
        cost = hidden + _MARK_COST / 4 * crossed.any(axis=1).sum(axis=1) + gaps / 6 + np.abs(offsets) / 50
        best = np.where(free, cost, np.inf).argmin()
        self._labels.append((centres[best], half))
        self._centres = np.concatenate([self._centres, [centres[best]], leaders[best]])
        self._halves = np.concatenate([self._halves, [half + 2 + 1j], np.zeros(leaders.shape[1])])
        return complex(offsets[best])


def _overlap(apart: Complexes, reach: Complexes | complex) -> Bools:
    return np.asarray((np.abs(apart.real) < np.real(reach)) & (np.abs(apart.imag) < np.imag(reach)))
