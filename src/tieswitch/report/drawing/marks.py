"""What every view shares: the sources, the switches to operate, labels and hover text."""

from functools import cache

import numpy as np

from tieswitch.network.columns import Ints
from tieswitch.network.elements import End, Kind
from tieswitch.network.model import connected_ends
from tieswitch.report.drawing.diagram import Diagram, xy
from tieswitch.report.drawing.labels import Room, text_size
from tieswitch.report.operations import Operation
from tieswitch.report.style import CLOSE, INK, MUTED, OPEN, Spec
from tieswitch.report.text import clipped, literal, name_of, title_of
from tieswitch.states.state import State
from tieswitch.study.result import Result

_MOST_LABELLED_BUSES, _MOST_LETTERS = 100, 450
# The disc is the larger, so that it still shows behind a cross at the same bus.
_LOOKS = {"close": ("circle", CLOSE, 1.15), "open": ("x", OPEN, 1.0)}
_NOUNS = {Kind.LINE: "line", Kind.TRANSFORMER: "transformer", Kind.COUPLER: "coupler", Kind.SOURCE_IMPEDANCE: "source"}


def labelled_steps(result: Result) -> int:
    """Among many marks, more labels would hide more than they tell."""
    return len(result.actions) if result.operations <= 50 else 8 if result.operations <= 100 else 5


class Marks:
    def __init__(self, result: Result, diagram: Diagram, operations: list[Operation]) -> None:
        self._result, self._diagram, self._operations = result, diagram, operations
        switches, sketch = result.network.switches, diagram.sketch
        rows = np.array([each.switch for each in operations], dtype=np.int64)
        self._marked = np.searchsorted(sketch.branches, switches.branch[rows])
        self.spots = diagram.spots(self._marked, switches.end[rows].astype(np.int64))
        self._sources = diagram.at[np.isin(sketch.buses, result.network.sources.bus)]
        self._size_px = float(np.interp(len(operations), [20, 100, 400, 2000], [15, 11, 7.5, 5]))

    def traces(self) -> list[Spec]:
        result, diagram, sketch = self._result, self._diagram, self._diagram.sketch
        of_branch = branch_texts(result, sketch.branches)
        plain = np.setdiff1d(np.arange(len(sketch.branches)), self._marked)
        source_px = float(np.interp(len(self._sources), [15, 80, 1000], [12, 6, 3]))
        traces: list[Spec] = [
            {  # with no markers to draw, tens of thousands of points cost the browser nothing
                "mode": "none",
                "showlegend": False,
                "hoverinfo": "text",
                "hovertext": np.array([*(of_branch[each] for each in plain), *bus_texts(result, sketch.buses)], object),
                **xy(np.append(diagram.spots(plain), diagram.at)),
            },
            {
                "name": "Source",
                "mode": "markers",
                "marker": {"symbol": "square", "color": INK, "size": source_px},
                "hoverinfo": "skip",
                "legendrank": 3,
                **xy(self._sources),
            },
        ]
        for rank, (verb, (symbol, color, scale)) in enumerate(_LOOKS.items(), 1):
            chosen = [number for number, each in enumerate(self._operations) if each.verb == verb]
            outline = {"color": "white", "width": self._size_px / 10}
            trace = {
                "name": f"Switch to {verb}",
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
        return f"<b>Step {step}, {verb}: {literal(title_of(self._result.network.switches, switch, 'switch'))}</b>"

    def labels(self) -> list[Spec]:
        """Annotations for the first steps and then, in a small network, for the buses. One with no room is left out."""
        diagram = self._diagram
        room, labels = self._step_labels(diagram, named=True)
        letters = (len(name_of(self._result.network.buses, row)) for row in diagram.sketch.buses)
        if len(diagram.at) <= _MOST_LABELLED_BUSES and sum(letters) <= _MOST_LETTERS:
            labels += [self._bus_label(room, *each) for each in zip(diagram.sketch.buses, diagram.at, strict=True)]
        return list(filter(None, labels))

    def short_labels(self) -> list[Spec]:
        """For a narrow window: the steps' numbers alone."""
        return list(filter(None, self._step_labels(self._diagram.narrowed(), named=False)[1]))

    def courses(self) -> list[list[list[float]]]:
        """For each operation, the x and the y of the points along its branch."""
        return [
            [each.real.round(3).tolist(), each.imag.round(3).tolist()] for each in self._diagram.courses(self._marked)
        ]

    def _step_labels(self, diagram: Diagram, *, named: bool) -> tuple[Room, list[Spec | None]]:
        """The room that is left, and the labels of the first steps."""
        steps = labelled_steps(self._result)
        labelled = [(each, spot) for each, spot in zip(self._operations, self.spots, strict=True) if each.step <= steps]
        marks = diagram.pixels(np.append(self.spots, self._sources))
        room = Room(diagram, marks, marks[: len(labelled)], self._size_px)
        return room, [self._step_label(room, each, spot, named=named) for each, spot in labelled]

    def _step_label(self, room: Room, operation: Operation, spot: complex, *, named: bool) -> Spec | None:
        step, verb, switch = operation
        name, color = clipped(name_of(self._result.network.switches, switch), 22), _LOOKS[verb][1]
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
        buses = self._result.network.buses
        if buses.auxiliary[row]:
            return None
        name = clipped(name_of(buses, row), 14)
        offset = room.claim(spot, text_size(name, 11) - 2 - 2j, (5, 9), boxed=False)
        if offset is None:
            return None
        shift = {"xshift": offset.real, "yshift": offset.imag, "showarrow": False, "borderpad": 0}
        return {"x": spot.real, "y": spot.imag, "text": literal(name), "font": {"size": 11, "color": MUTED}, **shift}


def bus_texts(result: Result, rows: Ints) -> list[str]:
    buses, branches = result.network.buses, result.network.branches

    @cache
    def feeder(head: int) -> str:
        return literal(name_of(branches, head >> 1), 40) if head >= 0 else "none"

    def voltages(state: State) -> list[str]:
        if state.losses_kw is None:
            return ["no solution"] * len(rows)
        return [f"{v:.4f} p.u." if v > 0 else "not supplied" for v in state.v_pu[rows].tolist()]

    states = (result.before, result.after)
    voltage = map(_change, *map(voltages, states))
    feeders = map(_change, *(map(feeder, state._feeder_head[rows].tolist()) for state in states))
    return [
        f"{literal(title_of(buses, row, 'bus'))}<br>Voltage {v}" + (f"<br>Feeder {f}" if f != "none" else "")
        for row, v, f in zip(rows.tolist(), voltage, feeders, strict=True)
    ]


def branch_texts(result: Result, rows: Ints) -> list[str]:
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

    branches = result.network.branches
    changes = map(_change, flows(result.before), flows(result.after))
    return [
        f"{literal(title_of(branches, row, _NOUNS[kind]))}<br>{change}"
        for row, kind, change in zip(rows.tolist(), branches.kind[rows].tolist(), changes, strict=True)
    ]


def _change(before: str, after: str) -> str:
    return after if before == after else f"{before} → {after}"
