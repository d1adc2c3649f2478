"""A schedule's timeline: when each switch is open, over the losses."""

from collections import Counter
from itertools import groupby
from typing import Any

import numpy as np

from tieswitch.network.model import switch_rows
from tieswitch.network.profiles import Profiles
from tieswitch.report.figures.losses import clock_times, mean_by_period, plotted_periods
from tieswitch.report.operations import in_order
from tieswitch.report.schedule_words import CHOICES, time_of
from tieswitch.report.style import CLOSE, GRID, OPEN, STATE_COLORS, Figure, Spec, axis, figure
from tieswitch.report.text import literal, name_of
from tieswitch.schedules.result import Schedule

MOST_SWITCHES = 30
_ROW_PX, _LOSSES_PX, _GAP_PX, _MARGINS_PX = 20, 240, 24, 100
_MOST_NAMED_STEPS = 12
_SINGLE_COLOR = "#009e73"


def moved_switches(result: Schedule) -> Counter[str]:
    """How often each is operated, in the order of their first operations."""
    return Counter(switch for each in result.periods for action in each.actions for _, switch in in_order(action))


def timeline(result: Schedule) -> Figure:
    profiles, moved = result._profiles, moved_switches(result)
    busiest = dict(moved.most_common(MOST_SWITCHES))
    shown, edges = [each for each in moved if each in busiest], _edges(profiles)
    network = result.before.network
    names = [name_of(network.switches, row) for row in switch_rows(network, shown, "actions")]
    rows_px = _ROW_PX * len(shown)
    height_px = _LOSSES_PX + (rows_px + _GAP_PX) * bool(shown)
    layout = {
        "height": height_px + _MARGINS_PX,
        "xaxis": _time_axis(profiles) | {"range": [edges[0], edges[-1]]},
        "yaxis": axis("Losses (kW)", rangemode="tozero", domain=[0, _LOSSES_PX / height_px]),
    }
    if not shown:
        return figure(_losses(result, edges), **layout)
    ticks = {"tickvals": list(range(len(shown))), "ticktext": [literal(name, 20) for name in names]}
    place = {"range": [len(shown) - 0.5, -0.5], "domain": [1 - rows_px / height_px, 1], "fixedrange": True}
    rows = axis("Switch", gridcolor=GRID, tickfont={"size": 12}, **ticks, **place)
    return figure([_open_spans(result, shown, names, edges), *_losses(result, edges)], yaxis2=rows, **layout)


def _edges(profiles: Profiles) -> list[Any]:
    """Where each step starts on the axis, and where the last one ends."""
    if not profiles._dated:
        return list(range(1, len(profiles) + 2))
    starts = clock_times(profiles.time)
    return [*starts, str(np.datetime64(starts[-1]) + np.timedelta64(round(3600 * profiles.hours[-1]), "s"))]


def _time_axis(profiles: Profiles) -> Spec:
    if profiles._dated:
        return axis("Time", type="date")
    if len(profiles) > _MOST_NAMED_STEPS:
        return axis("Time step")
    labels = [literal(str(label), 20) for label in profiles.time]
    return axis("Time step", tickvals=(np.arange(len(labels)) + 1.5).tolist(), ticktext=labels, showgrid=False)


def _open_spans(result: Schedule, shown: list[str], names: list[str], edges: list[Any]) -> Spec:
    profiles, points = result._profiles, list[tuple[Any, int | None, str]]()
    opened = [set(each.open) for each in result.periods]
    starts = [*(each.start for each in result.periods), len(profiles)]
    for row, (switch, name) in enumerate(zip(shown, names, strict=True)):
        period = 0
        for is_open, run in groupby(switch in each for each in opened):
            first, period = starts[period], period + len(list(run))
            if is_open:
                last = starts[period]
                until = "the end" if last == len(profiles) else time_of(profiles, last)
                text = f"{literal(name)} is open<br>{literal(f'from {time_of(profiles, first)} until {until}')}"
                points += [(edges[first], row, text), (edges[last], row, text), (None, None, "")]
    x, y, texts = ([point[column] for point in points] for column in range(3))
    look = {"mode": "lines", "line": {"color": OPEN, "width": 0.6 * _ROW_PX}, "legendrank": 2000}
    return {"name": "Open", "x": x, "y": y, "yaxis": "y2", "hovertext": texts, "hoverinfo": "text", **look}


def _losses(result: Schedule, edges: list[Any]) -> list[Spec]:
    """A choice that has no solution, or that is the same as the next, is left out."""
    profiles, (starts, period) = result._profiles, plotted_periods(result._profiles)
    nothing, single = (None if each.steps is None else each.steps.losses_kw for each in (result.before, result._single))
    is_single = [each.open for each in result.periods] == [result.best_single.open]
    series = (nothing if result.operations else None, None if is_single else single, result.losses_kw)
    if result.best_single.open == result.doing_nothing.open:
        series = (series[0], None, series[2])
    colors = (STATE_COLORS["Before"], _SINGLE_COLOR, CLOSE)
    x, traces = [*(edges[each] for each in starts), edges[-1]], []
    for name, losses_kw, color in zip(CHOICES, series, colors, strict=True):
        if losses_kw is not None:
            mean_kw = mean_by_period(profiles, losses_kw, starts) if period else losses_kw
            line = {"mode": "lines", "line": {"color": color, "shape": "hv", "width": 1.5}}
            hover = f"%{{x}}<br>{name}: %{{y:,.2f}} kW<extra></extra>"
            traces.append({"name": name, "x": x, "y": np.append(mean_kw, mean_kw[-1]), "hovertemplate": hover, **line})
    return traces
