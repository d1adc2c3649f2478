"""What every view shares: the sources, the switches to operate, labels and hover text."""

from functools import cache

import numpy as np

from tieswitch.network.columns import Ints
from tieswitch.network.elements import End, Kind
from tieswitch.network.model import connected_ends
from tieswitch.report.drawing.diagram import Diagram, listed_xy, xy
from tieswitch.report.drawing.labels import Room, text_size
from tieswitch.report.drawing.scene import Scene
from tieswitch.report.operations import Operation
from tieswitch.report.style import CLOSE, INK, MUTED, OPEN, Spec
from tieswitch.report.text import clipped, literal, name_of, title_of
from tieswitch.states.state import State

_MOST_LABELLED_BUSES, _MOST_LETTERS = 100, 450
# A disc is the larger, so that it still shows behind a cross at the same bus.
LOOKS = {
    "trip": ("diamond", INK, 1.0),
    "reclose": ("diamond-open", INK, 1.5),
    "close": ("circle", CLOSE, 1.15),
    "open": ("x", OPEN, 1.0),
}
_TITLES = {"trip": "Trips", "reclose": "Recloses", "close": "Switch to close", "open": "Switch to open"}
_NOUNS = {Kind.LINE: "line", Kind.TRANSFORMER: "transformer", Kind.COUPLER: "coupler", Kind.SOURCE_IMPEDANCE: "source"}


class Marks:
    def __init__(self, scene: Scene, diagram: Diagram) -> None:
        self._scene, self._diagram, self._operations = scene, diagram, scene.operations
        switches, sketch = scene.network.switches, diagram.sketch
        rows = scene.switches
        self._marked = np.searchsorted(sketch.branches, switches.branch[rows])
        self.spots = diagram.spots(self._marked, switches.end[rows].astype(np.int64))
        self._sources = diagram.at[np.isin(sketch.buses, scene.network.sources.bus)]
        self._size_px = float(np.interp(len(rows), [20, 100, 400, 2000], [15, 11, 7.5, 5]))

    def traces(self) -> list[Spec]:
        scene, diagram, sketch = self._scene, self._diagram, self._diagram.sketch
        of_branch = branch_texts(scene, sketch.branches)
        plain = np.setdiff1d(np.arange(len(sketch.branches)), self._marked)
        source_px = float(np.interp(len(self._sources), [15, 80, 1000], [12, 6, 3]))
        traces: list[Spec] = [
            {  # with no markers to draw, tens of thousands of points cost the browser nothing
                "mode": "none",
                "showlegend": False,
                "hoverinfo": "text",
                "hovertext": np.array([*(of_branch[each] for each in plain), *bus_texts(scene, sketch.buses)], object),
                **xy(np.append(diagram.spots(plain), diagram.at)),
            },
            {
                "name": "Source",
                "mode": "markers",
                "marker": {"symbol": "square", "color": INK, "size": source_px},
                "hoverinfo": "skip",
                "legendrank": len(LOOKS) + 1,
                **xy(self._sources),
            },
        ]
        for rank, (verb, (symbol, color, scale)) in enumerate(LOOKS.items(), 1):
            chosen = [number for number, each in enumerate(self._operations) if each.verb == verb]
            outline = {"color": "white", "width": self._size_px / 10}
            trace = {
                "name": _TITLES[verb],
                "mode": "markers",
                "marker": {"symbol": symbol, "color": color, "size": scale * self._size_px, "line": outline},
                "hoverinfo": "text",
                "hovertext": [f"{self._heading(each)}<br>{of_branch[self._marked[each]]}" for each in chosen],
                "legendrank": rank,
                **xy(self.spots[chosen]),
            }
            traces += [trace] if chosen else []
        return traces

    def _heading(self, number: int) -> str:
        step, verb, switch = self._operations[number]
        return f"<b>Step {step}, {verb}: {literal(title_of(self._scene.network.switches, switch, 'switch'))}</b>"

    def labels(self) -> list[Spec]:
        """Annotations for the first steps and then, in a small network, for the buses. One with no room is left out."""
        diagram = self._diagram
        room, labels = self._step_labels(diagram, named=True)
        letters = (len(name_of(self._scene.network.buses, row)) for row in diagram.sketch.buses)
        if len(diagram.at) <= _MOST_LABELLED_BUSES and sum(letters) <= _MOST_LETTERS:
            labels += [self._bus_label(room, *each) for each in zip(diagram.sketch.buses, diagram.at, strict=True)]
        return list(filter(None, labels))

    def short_labels(self) -> list[Spec]:
        """For a narrow window: the steps' numbers alone."""
        return list(filter(None, self._step_labels(self._diagram.narrowed(), named=False)[1]))

    def courses(self) -> list[list[list[float]]]:
        """For each operation, the x and the y of the points along its branch."""
        return [listed_xy(each) for each in self._diagram.courses(self._marked)]

    def _step_labels(self, diagram: Diagram, *, named: bool) -> tuple[Room, list[Spec | None]]:
        """The room that is left, and the labels of the first steps."""
        steps = self._scene.labelled_steps
        labelled = [(each, spot) for each, spot in zip(self._operations, self.spots, strict=True) if each.step <= steps]
        marks = diagram.pixels(np.append(self.spots, self._sources))
        room = Room(diagram, marks, marks[: len(labelled)], self._size_px)
        return room, [self._step_label(room, each, spot, named=named) for each, spot in labelled]

    def _step_label(self, room: Room, operation: Operation, spot: complex, *, named: bool) -> Spec | None:
        step, verb, switch = operation
        name, color = clipped(name_of(self._scene.network.switches, switch), 22), LOOKS[verb][1]
        number, words = (f"{step}.", f" {verb} {name}") if named else (str(step), "")
        gaps_px = (15, 28, 46, 70, 100) if named else (9, 18, 30, 46)
        offset = room.claim(spot, text_size(number + words, 12) + 1j, gaps_px, boxed=True)
        if offset is None:
            return None
        leader = {"ax": offset.real, "ay": -offset.imag, "arrowhead": 0, "arrowwidth": 1, "arrowcolor": color}
        box = {"bgcolor": "white", "bordercolor": color, "borderpad": 2, "standoff": self._size_px / 2}
        text = f"<b>{number}</b>{literal(words)}"
        return {"x": spot.real, "y": spot.imag, "text": text, "font": {"size": 12}, **leader, **box}

    def _bus_label(self, room: Room, row: int, spot: complex) -> Spec | None:
        buses = self._scene.network.buses
        if buses.auxiliary[row]:
            return None
        name = clipped(name_of(buses, row), 14)
        offset = room.claim(spot, text_size(name, 11) - 2 - 2j, (5, 9), boxed=False)
        if offset is None:
            return None
        shift = {"xshift": offset.real, "yshift": offset.imag, "showarrow": False, "borderpad": 0}
        return {"x": spot.real, "y": spot.imag, "text": literal(name), "font": {"size": 11, "color": MUTED}, **shift}


def bus_texts(scene: Scene, rows: Ints) -> list[str]:
    buses, branches = scene.network.buses, scene.network.branches

    @cache
    def feeder(head: int) -> str:
        return literal(name_of(branches, head >> 1), 40) if head >= 0 else "none"

    def voltages(state: State) -> list[str]:
        if state.losses_kw is None:
            return ["no solution"] * len(rows)
        return [f"{v:.4f} p.u." if v > 0 else "not supplied" for v in state.v_pu[rows].tolist()]

    states = (scene.before, scene.after)
    voltage = map(_change, *map(voltages, states))
    feeders = map(_change, *(map(feeder, state._feeder_head[rows].tolist()) for state in states))
    return [
        f"{literal(title_of(buses, row, 'bus'))}<br>Voltage {v}" + (f"<br>Feeder {f}" if f != "none" else "")
        for row, v, f in zip(rows.tolist(), voltage, feeders, strict=True)
    ]


def branch_texts(scene: Scene, rows: Ints) -> list[str]:
    def flows(state: State) -> list[str]:
        closed = connected_ends(state.network)[rows] == End.BOTH
        if state.losses_kw is None:
            return list(np.where(closed, "no solution", "open").tolist())
        figures = zip(
            closed.tolist(), state.current_a[rows].tolist(), state.loading_percent[rows].tolist(), strict=True
        )
        return [
            f"{current:,.1f} A" + (f" ({loading:.0f}%)" if loading >= 0 else "") if is_closed else "open"
            for is_closed, current, loading in figures
        ]

    branches = scene.network.branches
    changes = map(_change, flows(scene.before), flows(scene.after))
    return [
        f"{literal(title_of(branches, row, _NOUNS[kind]))}<br>{change}"
        for row, kind, change in zip(rows.tolist(), branches.kind[rows].tolist(), changes, strict=True)
    ]


def _change(before: str, after: str) -> str:
    return after if before == after else f"{before} → {after}"
