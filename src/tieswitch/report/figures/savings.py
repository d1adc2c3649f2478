"""Savings against the number of operations."""

import numpy as np

from tieswitch.network.columns import Floats, Ints
from tieswitch.report.operations import in_order
from tieswitch.report.style import CLOSE, LIMIT, Figure, Spec, axis, check_result, figure, remark
from tieswitch.report.text import amount, counted, literal
from tieswitch.study.result import Result

_MOST_POINTS = 1000


def plot_savings(result: Result) -> Figure:
    """What is saved after each step of the switching order. If the present state has no solution, the losses.

    Args:
        result: What `optimize` returned.
    """
    check_result(result)
    before_kw = result.before.losses_kw
    operations, losses_kw = losses_by_operations(result)
    values = losses_kw if before_kw is None else before_kw - losses_kw
    shown = np.unique(np.linspace(0, len(values) - 1, _MOST_POINTS).round().astype(int))
    shown = shown[np.isfinite(values[shown])]
    within_limits = np.array([result.before.within_limits, *(action.within_limits for action in result.actions)])
    few = len(shown) <= 60
    traces: list[Spec] = [
        {
            "x": operations[shown],
            "y": values[shown],
            "mode": "lines+markers" if few else "lines",
            "line": {"color": CLOSE, "width": 2.5},
            "marker": {"size": 8},
            "fill": "tozeroy",
            "fillcolor": "rgba(0,96,168,0.07)",
            "cliponaxis": False,
            "showlegend": False,
            "hoverinfo": "text",
            "hovertext": [_hover(result, step, operations[step], losses_kw[step]) for step in shown],
        }
    ]
    if len(outside := shown[~within_limits[shown]]):
        marker = {"symbol": "diamond-open", "color": LIMIT, "size": 15 if few else 6, "line": {"width": 1.5}}
        points = {"x": operations[outside], "y": values[outside], "cliponaxis": False}
        traces.append({"name": "Limits not met", "mode": "markers", "marker": marker, "hoverinfo": "skip", **points})
    ticks = {"dtick": 2 if result.operations > 6 else 1} if result.operations <= 30 else {"tickformat": ",d"}
    quantity = "Losses" if before_kw is None else "Saving"
    return figure(
        traces,
        height=320,
        xaxis=axis("Switch operations", range=[0, max(1, result.operations) * 1.02], **ticks),
        yaxis=axis(f"{quantity} ({'kW' if result.after.steps is None else 'mean kW'})", rangemode="tozero"),
        annotations=[] if result.operations else [remark("No switch changes")],
    )


def losses_by_operations(result: Result) -> tuple[Ints, Floats]:
    """Operations so far and losses, at the start and after each step; NaN where there is no solution."""
    counts = [len(in_order(action)) for action in result.actions]
    losses_kw = [result.before.losses_kw, *(action.losses_kw for action in result.actions)]
    return np.cumsum([0, *counts]), np.array(losses_kw, dtype=float)


def _hover(result: Result, step: int, operations: int, losses_kw: float) -> str:
    lines = ["Present state"]
    if step:
        done = in_order(result.actions[step - 1])
        lines = [f"Step {step}: " + ", ".join(f"{verb} {literal(each)}" for verb, each in done)]
    lines.append(f"Losses {amount(losses_kw)} kW")
    if step and result.before.losses_kw is not None:
        lines.append(f"Saving {amount(result.before.losses_kw - losses_kw)} kW in {counted(operations, 'operation')}")
    return "<br>".join(lines)
