"""Feeder currents before and after."""

import numpy as np

from tieswitch.report.style import LIMIT, STATE_COLORS, Figure, Spec, axis, check_result, figure, remark, solved_states
from tieswitch.report.text import amount, counted, literal, name_of
from tieswitch.states.state import Feeder
from tieswitch.study.result import Result

_MOST_BARS = 16
_MOST_POINTS = 1000


def plot_feeders(result: Result) -> Figure:
    """The current at the head of each feeder. Beyond 16 feeders, each state's currents in falling order.

    Args:
        result: What `optimize` returned.
    """
    check_result(result)
    states = {name: state.feeders for name, state in solved_states(result).items()}
    branches = result.network.branches
    heads = {feeder.branch for feeders in states.values() for feeder in feeders}
    names = {each: name_of(branches, row) for row, each in enumerate(branches.id.tolist()) if each in heads}
    limit_a = result._options.limits.max_feeder_current_a
    if len(names) > _MOST_BARS:
        x = axis("Feeders, from the highest current down", tickformat=",d", rangemode="tozero")
        traces = [_ranked(name, feeders, names) for name, feeders in states.items()]
        return figure(traces, xaxis=x, yaxis=axis("Current (A)", rangemode="tozero"), shapes=_limit(limit_a, "y", "x"))
    ticks = {"tickvals": list(range(len(names))), "ticktext": [literal(name, 30) for name in names.values()]}
    return figure(
        [_bars(name, feeders, names) for name, feeders in states.items()],
        height=130 + 40 * max(2, len(names)),
        xaxis=axis("Current (A)"),
        yaxis=axis("Feeder", autorange="reversed", showgrid=False, **ticks),
        shapes=_limit(limit_a, "x", "y"),
        bargap=0.25 if len(names) > 1 else 0.45,
        annotations=[] if names else [remark("No line leaves a source")],
    )


def _limit(limit_a: float | None, along: str, across: str) -> list[Spec]:
    """A line across the whole figure."""
    if limit_a is None:
        return []
    place = {f"{along}0": limit_a, f"{along}1": limit_a, f"{across}ref": "paper", f"{across}0": 0, f"{across}1": 1}
    look = {"color": LIMIT, "width": 1.5, "dash": "dash"}
    return [{"type": "line", "name": "Limit", "showlegend": True, "line": look, **place}]


def _hover(state: str, feeder: Feeder, names: dict[str, str]) -> str:
    figures = f"{amount(feeder.current_a)} A, {counted(feeder.bus_count, 'bus', 'buses')}"
    return f"Feeder {literal(names[feeder.branch])}<br>{state}: {figures}"


def _bars(state: str, feeders: tuple[Feeder, ...], names: dict[str, str]) -> Spec:
    return {
        "type": "bar",
        "orientation": "h",
        "name": state,
        "x": [feeder.current_a for feeder in feeders],
        "y": [list(names).index(feeder.branch) for feeder in feeders],
        "marker": {"color": STATE_COLORS[state]},
        "text": [amount(feeder.current_a, max(each.current_a for each in feeders)) for feeder in feeders],
        "textposition": "outside",
        "textfont": {"size": 12},
        "constraintext": "none",
        "cliponaxis": False,
        "hoverinfo": "text",
        "hovertext": [_hover(state, feeder, names) for feeder in feeders],
    }


def _ranked(state: str, feeders: tuple[Feeder, ...], names: dict[str, str]) -> Spec:
    ranked = sorted(feeders, key=lambda feeder: -feeder.current_a)
    shown = np.unique(np.linspace(0, len(ranked) - 1, min(len(ranked), _MOST_POINTS)).round().astype(int))
    return {
        "name": f"{state}: highest {amount(ranked[0].current_a)} A" if ranked else state,
        "x": shown + 1,
        "y": [ranked[rank].current_a for rank in shown],
        "mode": "lines+markers" if len(ranked) <= 120 else "lines",
        "line": {"color": STATE_COLORS[state], "width": 2},
        "marker": {"size": 5},
        "hoverinfo": "text",
        "hovertext": [_hover(state, ranked[rank], names) for rank in shown],
    }
