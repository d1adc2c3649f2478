"""Classes of buses and branches, by feeder, voltage or loading. A colour means the same before and after."""

from collections import Counter, defaultdict
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tieswitch.network.columns import Floats, Ints
from tieswitch.report.drawing.scene import Scene
from tieswitch.report.drawing.sketch import Sketch
from tieswitch.report.style import solved_states
from tieswitch.report.text import literal, name_of
from tieswitch.states.state import State

_FEEDERS = ("#44aa99", "#aa4499", "#c9ad3c", "#6cb8e4", "#332288", "#cc6677", "#117733", "#882255", "#8a8a2e")
# From harmless to severe, ever darker, so that the order survives a grey print.
_RAMP = ("#b5d95a", "#6cc870", "#2fae83", "#228b8d", "#31688e", "#443a83", "#440154")


class Coloring(NamedTuple):
    title: str
    classes: list[tuple[str, str]]
    """Name and colour. A class with no name stays out of the legend."""
    of_bus: Callable[[State], Ints]
    """The class of each bus of the sketch, or -1."""
    of_branch: Callable[[State], Ints]
    remark: str = ""


Painter = Callable[[Scene, Sketch], Coloring]


def by_feeder(scene: Scene, sketch: Sketch) -> Coloring:
    branches = scene.network.branches
    start, end = branches.from_bus[sketch.branches], branches.to_bus[sketch.branches]
    heads = np.array([state._feeder_head[sketch.buses] for state in (scene.before, scene.after)])
    feeders = np.unique(heads[heads >= 0]).tolist()
    class_of = np.full(2 * len(branches) + 1, -1)  # the spare last entry serves the buses of no feeder
    if len(feeders) <= len(_FEEDERS):
        class_of[feeders] = range(len(feeders))
        names = [literal(name_of(branches, head >> 1), 24) for head in feeders]
    else:
        class_of[feeders] = _distinct_from_neighbours(feeders, heads, sketch)
        names = [""] * len(_FEEDERS)
    return Coloring(
        "Feeder, by its first branch" if any(names) else "",
        list(zip(names, _FEEDERS, strict=False)),
        lambda state: class_of[state._feeder_head[sketch.buses]],
        lambda state: class_of[np.maximum(state._feeder_head[start], state._feeder_head[end])],
        "" if any(names) else "Colours tell neighbouring feeders apart.<br>Further off, they repeat.",
    )


def _distinct_from_neighbours(feeders: list[int], heads: Ints, sketch: Sketch) -> list[int]:
    """Reuse colours evenly, but not for feeders that touch or that exchange buses."""
    neighbours = defaultdict(set)
    pairs = np.hstack([heads, *(np.array([each[sketch.start], each[sketch.end]]) for each in heads)])
    for one, other in np.unique(pairs[:, pairs[0] != pairs[1]], axis=1).T.tolist():
        neighbours[one].add(other)
        neighbours[other].add(one)
    color: dict[int, int] = {}
    used: Counter[int] = Counter()
    for feeder in sorted(feeders, key=lambda each: -len(neighbours[each])):
        near = Counter(color.get(other) for other in neighbours[feeder])
        color[feeder] = min((near[each], used[each], each) for each in range(len(_FEEDERS)))[2]
        used[color[feeder]] += 1
    return [color[feeder] for feeder in feeders]


def by_voltage(scene: Scene, sketch: Sketch) -> Coloring:
    branches = scene.network.branches
    start, end = branches.from_bus[sketch.branches], branches.to_bus[sketch.branches]
    edges = _edges(np.concatenate([state.v_pu for state in solved_states(scene).values()]), 0.001)
    decimals = 2 if np.allclose(edges, edges.round(2)) else 3
    return Coloring(
        "Voltage (p.u.)",
        _bands(edges, decimals, _RAMP[::-1]),
        lambda state: _band(state, edges, len(sketch.buses), lambda: state.v_pu[sketch.buses]),
        lambda state: _band(state, edges, len(start), lambda: (state.v_pu[start] + state.v_pu[end]) / 2),
    )


def by_loading(scene: Scene, sketch: Sketch) -> Coloring:
    """By current instead, if no branch has a rating."""
    rated = np.isfinite(scene.after.loading_percent).any()
    column = "loading_percent" if rated else "current_a"
    edges = _edges(np.concatenate([[0], *(getattr(state, column) for state in solved_states(scene).values())]), 1)
    return Coloring(
        "Loading (%)" if rated else "Current (A)",
        _bands(edges, 0, _RAMP),
        lambda state: np.full(len(sketch.buses), -1),
        lambda state: _band(state, edges, len(sketch.branches), lambda: getattr(state, column)[sketch.branches]),
    )


def _edges(values: Floats, finest: float) -> Floats:
    """Round numbers that cut the range into no more bands than there are colours."""
    low, high = np.nanmin(values), np.nanmax(values)
    for step in np.outer(finest * 10.0 ** np.arange(12), [1, 2, 5]).ravel():
        first, last = np.floor(low / step + 1e-9), np.ceil(high / step - 1e-9)
        if last - first <= len(_RAMP):
            break
    return np.asarray(step * np.arange(first, max(last, first + 1) + 1))


def _bands(edges: Floats, decimals: int, ramp: tuple[str, ...]) -> list[tuple[str, str]]:
    shades = np.linspace(0, len(ramp) - 1, len(edges) - 1).round().astype(int)
    names = [f"{low:,.{decimals}f}\N{EN DASH}{high:,.{decimals}f}" for low, high in pairwise(edges)]
    return [(name, ramp[shade]) for name, shade in zip(names, shades, strict=True)]


def _band(state: State, edges: Floats, count: int, read: Callable[[], Floats]) -> Ints:
    values = np.full(count, np.nan) if state.losses_kw is None else read()
    return np.where(np.isnan(values), -1, np.searchsorted(edges[1:-1], values))


def by_class(title: str, classes: list[tuple[str, str]], of_bus: Ints, of_branch: Ints) -> Painter:
    """With a given class, or -1, for each bus and branch of the network, whatever the state."""
    return lambda _, sketch: Coloring(
        title, classes, lambda state: of_bus[sketch.buses], lambda state: of_branch[sketch.branches]
    )


COLORINGS: dict[str, Painter] = {"feeder": by_feeder, "voltage": by_voltage, "loading": by_loading}
