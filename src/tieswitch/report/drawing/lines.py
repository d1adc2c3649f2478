"""The traces that differ between views: lines and buses in one state and one colouring."""

from collections.abc import Iterator

import numpy as np

from tieswitch.network.columns import Bools, Complexes
from tieswitch.network.elements import End
from tieswitch.network.model import connected_ends
from tieswitch.report.drawing.coloring import Coloring
from tieswitch.report.drawing.diagram import Diagram, xy
from tieswitch.report.drawing.scene import Scene, supplied_buses
from tieswitch.report.limits import violated
from tieswitch.report.style import DEAD_AREA, FAULT, LIMIT, Spec
from tieswitch.states.state import State

_NEUTRAL, _OPEN, _DEAD = "#4a5561", "#8d97a1", "#cfd5db"
_MOST_DOTS = 1000
_MOST_VIOLATIONS = 300
"""Of each kind, worst first."""
_SYMBOLS = {
    "undervoltage": ("triangle-down-open", 4),
    "overvoltage": ("triangle-up-open", 4),
    "overload": ("diamond-open", 4),
    "switch_overload": ("square-open", 4),
}
"""With their least sizes. The other kinds are a source's, and get a ring round its square."""


def view_traces(diagram: Diagram, state: State, coloring: Coloring) -> list[Spec]:
    sketch = diagram.sketch
    closed = connected_ends(state.network)[sketch.branches] == End.BOTH
    supplied = supplied_buses(state)
    live = ((state._ends == End.BOTH) & supplied[state.network.branches.from_bus])[sketch.branches]
    width = float(np.interp(np.log10(len(sketch.buses)), [1.5, 3, 4], [3.0, 1.8, 1.1]))
    of_branch, of_bus = coloring.of_branch(state), coloring.of_bus(state)

    traces = [
        *_lines(diagram, ~closed, {"color": _OPEN, "width": min(width, 1.4), "dash": "4px,3px"}),
        *_lines(diagram, closed & ~live, {"color": _DEAD, "width": width}),
        _key("Open branch", "legend", {"color": _OPEN, "width": 1.4, "dash": "4px,3px"}),
    ]
    dot_traces = []
    for number, (name, color) in enumerate([("", _NEUTRAL), *coloring.classes], -1):
        traces += _lines(diagram, live & (of_branch == number), {"color": color, "width": width})
        dots = (of_bus == number) & supplied[sketch.buses] & ~state.network.buses.auxiliary[sketch.buses]
        if len(sketch.buses) <= _MOST_DOTS and dots.any():
            marker = {"color": color, "size": 2.6 * width if len(sketch.buses) < 400 else 2 * width}
            dot_traces.append(_quiet(mode="markers", marker=marker, **xy(diagram.at[dots])))
        if name:
            traces.append(_key(name, "legend2", {"color": color, "width": 6}))
    traces += dot_traces
    if coloring.remark:
        traces.append(_key(coloring.remark, "legend2", {"width": 0}))
    if (dead := np.flatnonzero(~supplied[sketch.buses] & ~state.network.buses.auxiliary[sketch.buses])).size:
        marker = {"color": "white", "size": 2.6 * width, "line": {"color": _NEUTRAL, "width": 1}}
        traces.append(_named("Not supplied", marker, **xy(diagram.at[dead[:_MOST_DOTS]])))
    return [*traces, *_violations(diagram, state, width)]


def fault_traces(diagram: Diagram, scene: Scene, state: State) -> Iterator[Spec]:
    """Bands to go behind the lines: the areas without supply, and the faulted section. Without a fault, none."""
    if not scene.has_fault:
        return
    sketch, branch, dead = diagram.sketch, state.network.branches, ~supplied_buses(state)
    branches = np.isin(sketch.branches, scene.faulted_branches)
    buses = np.isin(sketch.buses, scene.faulted_buses)
    dead_branches = dead[branch.from_bus] & dead[branch.to_bus] & (connected_ends(state.network) == End.BOTH)
    if (dead_buses := dead[sketch.buses] & ~buses).any():
        yield from _band(
            diagram, "Dead area", DEAD_AREA, 14, dead_branches[sketch.branches] & ~branches, diagram.at[dead_buses]
        )
    # A disc in the middle shows a branch that is shorter than the marks on it.
    spots = np.append(diagram.at[buses], diagram.spots(np.flatnonzero(branches)))
    yield from _band(diagram, "Faulted section", FAULT, 26, branches, spots)


def _band(diagram: Diagram, name: str, color: str, size_px: int, branches: Bools, spots: Complexes) -> Iterator[Spec]:
    if branches.any():
        yield _quiet(mode="lines", line={"color": color, "width": 14}, **xy(diagram.path(branches)))
    yield _named(name, {"color": color, "size": size_px}, **xy(spots[:_MOST_DOTS]))


def _quiet(**trace: object) -> Spec:
    return {"hoverinfo": "skip", "showlegend": False, **trace}


def _named(name: str, marker: Spec, **trace: object) -> Spec:
    return _quiet(name=name, mode="markers", marker=marker, showlegend=True, **trace)


def _key(name: str, legend: str, line: Spec) -> Spec:
    """A legend entry, which stays even where its class is empty in this state."""
    return _quiet(name=name, x=[None], y=[None], mode="lines", line=line, legend=legend, showlegend=True)


def _lines(diagram: Diagram, chosen: Bools, line: Spec) -> Iterator[Spec]:
    """Ties cut across a tree diagram, so the more there are, the fainter they are drawn."""
    opacity = float(np.interp(diagram.curved.sum(), [10, 40, 250], [1, 0.55, 0.25]))
    if (chosen & diagram.curved).any():
        thin = line | {"width": line["width"] * (0.5 + opacity / 2)}
        yield _quiet(mode="lines", line=thin, opacity=opacity, **xy(diagram.path(chosen & diagram.curved)))
    if (chosen & ~diagram.curved).any():
        yield _quiet(mode="lines", line=line, **xy(diagram.path(chosen & ~diagram.curved, retrace="dash" not in line)))


def _violations(diagram: Diagram, state: State, width: float) -> Iterator[Spec]:
    """A switch's violation is marked on its branch, and a source's at its bus."""
    network, sketch = state.network, diagram.sketch
    for each in violated(state):
        held_by = {"switches": network.switches.branch, "sources": network.sources.bus}.get(each.table)
        rows, on_branch = each.rows if held_by is None else held_by[each.rows], each.table in ("branches", "switches")
        _, rank, which = np.intersect1d(rows, sketch.branches if on_branch else sketch.buses, return_indices=True)
        which = which[np.argsort(rank)[:_MOST_VIOLATIONS]]
        if len(which):
            symbol, size = _SYMBOLS.get(each.kind, ("circle-open", 14))
            marker = {"symbol": symbol, "color": LIMIT, "size": size + 3 * width, "line": {"width": 1.3}}
            name = each.title + (f" (worst {len(which)})" if len(which) < len(set(rows)) else "")
            yield _named(name, marker, **xy(diagram.spots(which) if on_branch else diagram.at[which]))
