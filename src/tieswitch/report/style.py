"""The look that all figures share. Colours are from palettes made for colour-blind readers (Okabe and Ito, Tol)."""

from typing import TYPE_CHECKING, Any

from tieswitch.errors import InputError
from tieswitch.extras import require
from tieswitch.states.state import State
from tieswitch.study.result import Result

if TYPE_CHECKING:
    from plotly.graph_objects import Figure as Figure

    from tieswitch.report.drawing.scene import Scene
else:
    Figure = Any  # Plotly is an extra

Spec = dict[str, Any]
"""A trace, or a part of a layout, in Plotly's own terms."""

INK, MUTED, GRID = "#1b2733", "#5b6875", "#e6eaee"
CLOSE, OPEN, LIMIT = "#0060a8", "#d55e00", "#a50f2d"
FAULT, DEAD_AREA = "#f7a8b8", "#d9dde2"
"""Pale bands behind the lines."""
STATE_COLORS = {"Before": "#98a2ad", "After": "#0060a8"}
FONT = "system-ui, -apple-system, 'Segoe UI', Roboto, 'Helvetica Neue', 'Liberation Sans', Arial, sans-serif"


def check_result(result: object) -> None:
    if not isinstance(result, Result):
        raise InputError(f"expected the Result that tieswitch.optimize returns, not a {type(result).__name__}")


def solved_states(result: "Result | Scene") -> dict[str, State]:
    """Before and after, less a state that has no power-flow solution."""
    states = {"Before": result.before, "After": result.after}
    return {name: state for name, state in states.items() if state.losses_kw is not None}


def axis(title: str, **more: Any) -> Spec:
    lines = {"gridcolor": GRID, "linecolor": "#b8c0c8", "showline": True, "zeroline": False, "ticklabelstandoff": 4}
    return {
        "title": {"text": title, "standoff": 10, "font": {"size": 13}},
        "automargin": True,
        "exponentformat": "none",
        **lines,
        **more,
    }


def remark(text: str) -> Spec:
    """An annotation for a figure that has nothing to plot."""
    return {"text": text, "xref": "paper", "yref": "paper", "x": 0.5, "y": 0.5, "showarrow": False}


def figure(traces: list[Spec], **layout: Any) -> Figure:
    """A figure in the shared style. Traces are SVG, never WebGL, so that they print and show everywhere."""
    plotly = require("plotly.graph_objects", extra="report", purpose="a figure")
    shared = {
        "template": "none",
        "height": 340,
        "font": {"family": FONT, "size": 13, "color": INK},
        "margin": {"l": 70, "r": 20, "t": 40, "b": 50},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "white", "bordercolor": MUTED, "align": "left", "font": {"color": INK, "size": 13}},
        "modebar": {"bgcolor": "rgba(255,255,255,0.8)", "color": MUTED, "activecolor": CLOSE},
    }
    return plotly.Figure([{"type": "scatter", **trace} for trace in traces], shared | layout)
