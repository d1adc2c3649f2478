"""The file's coordinates, where they are real."""

from typing import NamedTuple

import numpy as np

from tieswitch.network.columns import Bools, Complexes
from tieswitch.network.model import Network
from tieswitch.report.drawing.sketch import Sketch

_KM_PER_DEGREE = 111.2
_GOLDEN_ANGLE = 2.39996


class Places(NamedTuple):
    at: Complexes
    """For each bus of the sketch, from the south-west corner."""
    in_km: bool
    guessed: int
    """Buses that have no coordinates."""


def real_places(network: Network, sketch: Sketch) -> Places | None:
    """None if the coordinates are mostly missing, or are placeholders."""
    x, y = network.buses.x[sketch.buses], network.buses.y[sketch.buses]
    known, own = np.isfinite(x) & np.isfinite(y), ~network.buses.auxiliary[sketch.buses]
    at = np.where(known, x, 0) + 1j * np.where(known, y, 0)
    known &= ~_zero_for_missing(at, known)
    if known[own].mean() < 0.7 or _placeholders(at, known, sketch):
        return None
    in_km = _are_degrees(at[known])
    if in_km:
        at = _KM_PER_DEGREE * (at.real * np.cos(np.radians(at.imag[known].mean())) + 1j * at.imag)
    at -= complex(at.real[known].min(), at.imag[known].min())
    if not in_km:
        at *= 100 / np.abs(at[known]).max()
    return Places(_completed(at, known, sketch), in_km, int((own & ~known).sum()))


def _zero_for_missing(at: Complexes, known: Bools) -> Bools:
    """Exports write (0, 0) for a bus with no position. It shows by lying far from all the others."""
    others = at[known & (at != 0)]
    far = len(others) > 0 and np.abs(others).min() > 2 * np.abs(others - others.mean()).max()
    return np.asarray((at == 0) & far)


def _placeholders(at: Complexes, known: Bools, sketch: Sketch) -> bool:
    """A few points used over and over, points on one straight line, or points that ignore the branches."""
    points = np.unique(at[known])
    if len(points) < max(3, known.sum() / 20):
        return True
    first, last = points[len(points) // 4], points[3 * len(points) // 4]
    if np.mean(np.abs(((points - first) / (last - first)).imag) < 1e-3) > 0.9:
        return True
    measured = known[sketch.start] & known[sketch.end]
    lengths = np.abs(at[sketch.start] - at[sketch.end])[measured]
    if not lengths.any():
        return True
    apart = np.abs(points - np.random.default_rng(0).permutation(points))
    return len(points) > 20 and bool(np.median(lengths[lengths > 0]) > 0.65 * np.median(apart))


def _are_degrees(at: Complexes) -> bool:
    """Longitude and latitude, unlike a drawing's own units, cover a small patch well away from the origin."""
    span = max(np.ptp(at.real), np.ptp(at.imag))
    in_range = np.abs(at.real).max() <= 180 and np.abs(at.imag).max() <= 85
    whole = np.array_equal(at, at.round(1))
    return bool(in_range and not whole and span < 10 and np.abs(at).min() > 3 * span)


def _completed(at: Complexes, known: Bools, sketch: Sketch) -> Complexes:
    """Put each bus that has no coordinates between its neighbours, or beside its only one."""
    here, there = np.append(sketch.start, sketch.end), np.append(sketch.end, sketch.start)
    lengths = np.abs(at[here] - at[there])[known[here] & known[there]]
    aside = 0.5 * np.median(lengths[lengths > 0]) * np.exp(1j * _GOLDEN_ANGLE * np.arange(len(at)))
    at, known = np.where(known, at, 0), known.copy()
    while not known.all():
        wanted = ~known[here]
        here, there = here[wanted], there[wanted]
        buses, neighbours = here[known[there]], there[known[there]]
        if not len(buses):  # an island with no coordinates at all starts at the corner
            first = known.argmin()
            at[first], known[first] = aside[first], True
            continue
        np.add.at(at, buses, at[neighbours])
        buses, counts = np.unique(buses, return_counts=True)
        at[buses], known[buses] = at[buses] / counts + aside[buses] * (counts == 1), True
    return at
