"""What every view shares: the sources, the switches to operate, labels and hover text."""

import numpy as np

from tieswitch.report.drawing.diagram import Diagram, xy
from tieswitch.report.drawing.hover import branch_texts, bus_texts
from tieswitch.report.drawing.labels import Room, text_size
from tieswitch.report.operations import Operation
from tieswitch.report.style import CLOSE, INK, MUTED, OPEN, Spec
from tieswitch.report.text import clipped, literal, name_of, title_of
from tieswitch.study.result import Result

MOST_LABELLED_STEPS = 12
_MOST_LABELLED_BUSES = 100
_LOOKS = {"close": ("circle", CLOSE), "open": ("x", OPEN)}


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
                "marker": {"symbol": "square", "color": INK, "size": 12 if len(self._sources) < 30 else 6},
                "hoverinfo": "skip",
                "legendrank": 3,
                **xy(self._sources),
            },
        ]
        for rank, (verb, (symbol, color)) in enumerate(_LOOKS.items(), 1):
            chosen = [number for number, each in enumerate(self._operations) if each.verb == verb]
            outline = {"color": "white", "width": self._size_px / 10}
            trace = {
                "name": f"Switch to {verb}",
                "mode": "markers",
                "marker": {"symbol": symbol, "color": color, "size": self._size_px, "line": outline},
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
        diagram, network = self._diagram, self._result.network
        room = Room(diagram, diagram.pixels(np.append(self.spots, self._sources)), self._size_px)
        labels = []
        for (step, verb, switch), spot in zip(self._operations, self.spots, strict=True):
            if step > MOST_LABELLED_STEPS:
                break
            name, color = clipped(name_of(network.switches, switch), 22), _LOOKS[verb][1]
            size = text_size(f"{step}. {verb} {name}", 12) + 1j
            if (offset := room.claim(diagram.pixels(spot), size, (15, 28, 46, 70, 100))) is not None:
                leader = {"ax": offset.real, "ay": -offset.imag, "arrowhead": 0, "arrowwidth": 1, "arrowcolor": color}
                box = {"bgcolor": "white", "bordercolor": color, "borderpad": 2, "standoff": self._size_px / 2}
                text = f"<b>{step}.</b> {verb} {literal(name)}"
                labels.append({"x": spot.real, "y": spot.imag, "text": text, "font": {"size": 12}, **leader, **box})
        if len(diagram.at) <= _MOST_LABELLED_BUSES:
            for row, spot in zip(diagram.sketch.buses, diagram.at, strict=True):
                name = clipped(name_of(network.buses, row), 14)
                if network.buses.auxiliary[row]:
                    continue
                offset = room.claim(diagram.pixels(spot), text_size(name, 11) - 2 - 2j, (5, 9), on_ink=False)
                if offset is not None:
                    shift = {"xshift": offset.real, "yshift": offset.imag, "showarrow": False, "borderpad": 0}
                    font = {"size": 11, "color": MUTED}
                    labels.append({"x": spot.real, "y": spot.imag, "text": literal(name), "font": font, **shift})
        return labels
