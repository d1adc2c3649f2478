"""Finding room for labels, in pixels."""

import numpy as np

from tieswitch.network.columns import Complexes
from tieswitch.report.drawing.diagram import WIDTH_PX, Diagram

_DIRECTIONS = np.exp(2j * np.pi * (np.arange(16) + 4) / 16)
_CELL_PX = 4


def text_size(text: str, font_px: float) -> complex:
    """Half the width and height, generously, since the reader's font is unknown."""
    ems = sum(0.6 if ord(character) < 0x2E80 and character not in "MWmw@%" else 1.0 for character in text)
    return complex(ems * font_px / 2 + 3, font_px / 2 + 4)


class Room:
    """Labels never cover one another or a mark, and cover as little line as they can."""

    def __init__(self, diagram: Diagram, marks: Complexes, mark_px: float) -> None:
        self._size = complex(WIDTH_PX, diagram.height_px)
        self._centres = marks
        self._halves = np.full(len(marks), complex(mark_px, mark_px) / 2)
        path = diagram.pixels(diagram.path(np.ones(len(diagram.curved), dtype=bool)))
        ink = (path[:-1, None] + np.diff(path)[:, None] * np.linspace(0, 1, 24 if len(path) < 5000 else 3)).ravel()
        self._ink = np.unique((ink[np.isfinite(ink)] / _CELL_PX).round()) * _CELL_PX

    def claim(
        self, anchor: complex, half: complex, gaps_px: tuple[float, ...], *, on_ink: bool = True
    ) -> complex | None:
        """The offset from `anchor` of the best free place at one of these distances, if there is any."""
        to_edge = 1 / np.maximum(np.abs(_DIRECTIONS.real) / half.real, np.abs(_DIRECTIONS.imag) / half.imag)
        gaps = np.repeat(gaps_px, len(_DIRECTIONS))
        offsets = np.tile(_DIRECTIONS, len(gaps_px)) * (np.tile(to_edge, len(gaps_px)) + gaps)
        centres = anchor + offsets
        free = ~_overlap(centres[:, None] - self._centres, half + self._halves).any(axis=1)
        free &= _overlap(centres - self._size / 2, self._size / 2 - half)
        near = self._ink[np.abs(self._ink - anchor) < max(gaps_px) + 2 * abs(half)]
        covered = _overlap(centres[:, None] - near, half).sum(axis=1)
        if not on_ink:
            free &= covered == 0
        if not free.any():
            return None
        best = np.where(free, covered + gaps / 6 + np.abs(offsets) / 50, np.inf).argmin()
        leader = anchor + offsets[best] * np.linspace(0, 1, 8)
        self._centres = np.concatenate([self._centres, [centres[best]], leader])
        self._halves = np.concatenate([self._halves, [half + 2 + 1j], np.zeros(len(leader))])
        return complex(offsets[best])


def _overlap(apart: Complexes, reach: Complexes | complex) -> np.ndarray:
    return np.asarray((np.abs(apart.real) < np.real(reach)) & (np.abs(apart.imag) < np.imag(reach)))
