"""Voltage profiles before and after, with the limits."""

from collections.abc import Iterator

import numpy as np

from tieswitch.network.columns import Floats, Ints
from tieswitch.network.unbalanced import UnbalancedNetwork
from tieswitch.report.style import LIMIT, STATE_COLORS, Figure, Spec, axis, check_result, figure, solved_states
from tieswitch.report.text import clipped, literal, name_of, title_of
from tieswitch.study.result import Result

_MOST_BY_BUS = 1000
_LIMIT_LINE = {"color": LIMIT, "width": 1.3, "dash": "6px,4px", "shape": "hvh"}


def plot_voltages(result: Result) -> Figure:
    """Each bus's voltage, feeder by feeder. Beyond 1,000 buses, each state's voltages in rising order.

    With profiles, each bus's lowest and highest voltage over all steps.

    Args:
        result: What `optimize` returned.
    """
    check_result(result)
    rows = np.flatnonzero(~result.network.buses.auxiliary)
    traces, x = _by_bus(result, rows) if len(rows) <= _MOST_BY_BUS else _ranked(result, rows)
    return figure(traces, height=380, xaxis=x, yaxis=axis("Voltage (p.u.)"))


def _profiles(result: Result, rows: Ints) -> Iterator[tuple[Spec, Floats]]:
    """Each curve's look and voltages."""
    for name, state in solved_states(result).items():
        lowest, highest = (state._worst[kind].value[rows] for kind in ("undervoltage", "overvoltage"))
        line = {"color": STATE_COLORS[name], "width": 2 if len(rows) <= 200 or len(rows) > _MOST_BY_BUS else 1.3}
        summary = f"{name}: lowest {np.nanmin(lowest):.4f}"
        if state.steps is None and not isinstance(state.network, UnbalancedNetwork):
            yield {"name": f"{summary}, mean {np.nanmean(lowest):.4f}", "mode": "lines", "line": line}, lowest
        else:
            yield {"name": summary, "mode": "lines", "line": line}, lowest
            summary = f"{name}: highest {np.nanmax(highest):.4f}"
            yield {"name": summary, "mode": "lines", "line": line | {"dash": "2px,2px"}}, highest


def _limits(result: Result, rows: Ints) -> Iterator[Floats]:
    """The lower and the upper limits, NaN where there is none. A source's are left out if they only pin it."""
    bounds = result.after._bounds
    low, high = bounds.v_min_pu[rows], bounds.v_max_pu[rows]
    for limit in (low, high):
        yield np.where(
            (limit > 0) & (limit < 2) & ~((low == high) & result.after._graph.is_source[rows]), limit, np.nan
        )


def _limit_trace(x: object, y: object, first: bool) -> Spec:
    legend = {"name": "Limits", "legendgroup": "limits", "showlegend": first}
    return {"x": x, "y": y, "mode": "lines", "line": _LIMIT_LINE, "hovertemplate": "%{y} p.u.", **legend}


def _by_bus(result: Result, rows: Ints) -> tuple[list[Spec], Spec]:
    rows = _along_feeders(result, rows)
    x = np.arange(len(rows))
    titles = [literal(title_of(result.network.buses, row, "bus")) for row in rows]
    hover = {"hovertext": titles, "hovertemplate": "%{hovertext}<br>%{y:.4f} p.u.<extra></extra>"}
    dots = {"mode": "lines+markers", "marker": {"size": 6}} if len(rows) <= 70 else {}
    traces = [look | dots | hover | {"x": x, "y": v_pu} for look, v_pu in _profiles(result, rows)]
    limits = [limit for limit in _limits(result, rows) if np.isfinite(limit).any()]
    traces += [_limit_trace(x, limit, limit is limits[0]) for limit in limits]
    names = [clipped(name_of(result.network.buses, row), 16) for row in rows]
    ticks = x[:: -(-len(rows) * (max(map(len, names)) + 1) // 100)]
    labels = {"tickvals": ticks.tolist(), "ticktext": [literal(names[tick]) for tick in ticks], "ticks": "outside"}
    return traces, axis("Bus", showgrid=False, range=[-0.7, len(rows) - 0.3], **labels)


def _along_feeders(result: Result, rows: Ints) -> Ints:
    """The file's order if it mostly follows the lines, as readers know it. Otherwise, depth first."""
    forest = result.before._forest
    above = forest.graph.bus_at[forest.via[forest.fed] ^ 1]
    if 2 * np.sum(forest.fed - above == 1) > len(above):
        return rows
    children: dict[int, list[int]] = {}
    for bus, parent in zip(forest.fed.tolist(), above.tolist(), strict=True):
        children.setdefault(parent, []).append(bus)
    order, waiting = [], forest.graph.sources.tolist()[::-1]
    while waiting:
        order.append(waiting.pop())
        waiting += children.get(order[-1], [])[::-1]
    everything = np.append(order, np.flatnonzero(~forest.supplied))
    return np.asarray(everything[np.isin(everything, rows)])


def _ranked(result: Result, rows: Ints) -> tuple[list[Spec], Spec]:
    percent = np.linspace(0, 100, 501)
    hover = {"hovertemplate": "%{x:.1f}% of buses are at or below %{y:.4f} p.u.<extra></extra>"}
    curves = _profiles(result, rows)
    traces = [look | hover | {"x": percent, "y": np.nanpercentile(v_pu, percent)} for look, v_pu in curves]
    levels = []
    for limit in _limits(result, rows):
        values, counts = np.unique(limit[np.isfinite(limit)], return_counts=True)
        levels += values[np.argsort(-counts)[:3]].tolist()
    traces += [_limit_trace([0, 100], [level, level], number == 0) for number, level in enumerate(levels)]
    return traces, axis("Share of buses, from the lowest voltage up (%)", range=[-0.5, 100])
