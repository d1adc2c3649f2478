"""The network, with the switches to close and to open."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from tieswitch.errors import InputError
from tieswitch.report.drawing.coloring import COLORINGS, Painter
from tieswitch.report.drawing.diagram import Diagram
from tieswitch.report.drawing.lines import fault_traces, view_traces
from tieswitch.report.drawing.marks import Marks
from tieswitch.report.drawing.scene import Scene
from tieswitch.report.drawing.sketch import sketch_of
from tieswitch.report.operations import operations_of
from tieswitch.report.style import MUTED, Figure, Spec, axis, check_result, figure
from tieswitch.study.result import Result

STATES = ("before", "after")


def plot_network(
    result: Result,
    *,
    state: Literal["before", "after"] = "after",
    color: Literal["feeder", "voltage", "loading"] = "feeder",
) -> Figure:
    """The network in one state, at its own coordinates, as a schematic or as a tree diagram.

    Positions and colour scales are the same in both states. With no ratings, `loading` shows the current.

    Args:
        result: What `optimize` returned.
        state: `before` or `after`.
        color: What the lines' colours show: `feeder`, `voltage` or `loading`.
    """
    check_result(result)
    for option, value, choices in (("state", state, STATES), ("color", color, tuple(COLORINGS))):
        if value not in choices:
            raise InputError(f"unknown {option} {value!r}; choose from {', '.join(choices)}")
    views = NetworkViews(scene_of(result))
    return figure(views.lines(state, color) + views.marks.traces(), **views.layout(color))


def scene_of(result: Result) -> Scene:
    return Scene(result.before, result.after, operations_of(result))


class NetworkViews:
    """The figure in parts, so that the page can hold every view and what they share only once."""

    def __init__(self, scene: Scene, painters: Mapping[str, Painter] = COLORINGS) -> None:
        self.scene, marked = scene, scene.network.switches.branch[scene.switches]
        kept = np.concatenate([marked, scene.faulted_branches, scene.kept_branches])
        self.diagram = Diagram(scene.network, sketch_of(scene, kept), marked)
        self.marks = Marks(scene, self.diagram)
        self.colorings = {name: paint(scene, self.diagram.sketch) for name, paint in painters.items()}

    def lines(self, state: str, color: str) -> list[Spec]:
        shown = getattr(self.scene, state)
        return [
            *fault_traces(self.diagram, self.scene, shown),
            *view_traces(self.diagram, shown, self.colorings[color]),
        ]

    def layout(self, color: str) -> Spec:
        diagram = self.diagram
        low, high = diagram.corner, diagram.corner + diagram.extent
        in_km = diagram.places is not None and diagram.places.in_km
        x, y = (
            axis(f"{side} (km)", gridcolor="#f1f3f5") if in_km else {"visible": False} for side in ("East", "North")
        )
        top = 76 if self.scene.has_fault else 44  # the longer legend would run under the buttons
        margin = {"l": 60 if in_km else 35, "r": 10 if in_km else 35, "t": top, "b": 124 if in_km else 70}
        key = {"orientation": "h", "x": 0, "itemclick": False, "itemdoubleclick": False, "font": {"size": 12}}
        below = -(56 if in_km else 0) / diagram.height_px
        title = {"text": self.colorings[color].title, "font": {"size": 12}, "side": "top"}
        annotations = self.marks.labels()
        if diagram.sketch.simplified:
            text = f"Simplified: {len(diagram.at):,} of {len(self.scene.network.buses):,} buses"
            corner = {"xref": "paper", "yref": "paper", "x": 1, "y": 1, "xanchor": "right", "yanchor": "top"}
            annotations.append({"text": text, "showarrow": False, "font": {"color": MUTED}, **corner})
        return {
            "height": diagram.height_px + margin["t"] + margin["b"],
            "margin": margin,
            "xaxis": x | {"range": [low.real, high.real]},
            "yaxis": y | {"range": [low.imag, high.imag]} | ({"scaleanchor": "x"} if diagram.places else {}),
            "legend": key | {"y": 1 + 6 / diagram.height_px, "yanchor": "bottom", "itemsizing": "constant"},
            "legend2": key | {"y": below, "yanchor": "top", "title": title},
            "annotations": annotations,
        }
