"""Losses over time, before and after."""

import numpy as np

from tieswitch.errors import InputError
from tieswitch.network.columns import Floats, Ints, Texts
from tieswitch.network.profiles import Profiles
from tieswitch.report.style import STATE_COLORS, Figure, Spec, axis, check_result, figure, solved_states
from tieswitch.report.text import amount, literal
from tieswitch.study.result import Result

_MOST_POINTS = 1100
_MOST_BARS = 24


def plot_losses(result: Result) -> Figure:
    """Losses at each step of the profiles. A long series shows the mean and the peak of each day, or run of steps.

    Args:
        result: What `optimize` returned, with profiles.
    """
    check_result(result)
    profiles = result._profiles
    if profiles is None:
        raise InputError("losses over time need a result with profiles: optimize(network, profiles=...)")
    starts, period = plotted_periods(profiles)
    labels = [literal(str(label)) for label in profiles.time[starts]]
    bars = not profiles._dated and len(profiles) <= _MOST_BARS
    x = clock_times(profiles.time[starts]) if profiles._dated else starts + 1
    traces: list[Spec] = []
    for name, state in solved_states(result).items():
        assert state.steps is not None and state.energy_loss_mwh is not None
        losses_kw, color = state.steps.losses_kw, STATE_COLORS[name]
        mean_kw = mean_by_period(profiles, losses_kw, starts)
        look = {"type": "bar", "marker": {"color": color}} if bars else {"mode": "lines", "line": {"color": color}}
        legend = f"{name}{f', mean of {period}' if period else ''}: {amount(state.energy_loss_mwh)} MWh in all"
        traces.append(_series(legend, x, mean_kw if period else losses_kw, labels) | look)
        if period:
            peaks = _series(f"{name}, peak", x, np.maximum.reduceat(losses_kw, starts), labels)
            traces.append(peaks | {"mode": "markers", "marker": {"color": color, "size": 3}})
    if profiles._dated:
        time = axis("Time", type="date")
    else:
        ticks = [literal(str(label), 30) for label in profiles.time[:_MOST_BARS]]
        time = axis("Scenario", tickvals=x, ticktext=ticks, showgrid=False) if bars else axis("Step")
    return figure(traces, height=360, xaxis=time, yaxis=axis("Losses (kW)", rangemode="tozero"))


def clock_times(labels: Texts) -> list[str]:
    """Dated labels without their offsets, since Plotly has no time zones."""
    return [label[: 19 if label[16:17] == ":" else 16] for label in labels]


def _series(name: str, x: object, losses_kw: object, labels: list[str]) -> Spec:
    hover = f"%{{hovertext}}<br>{name.partition(':')[0]}: %{{y:,.2f}} kW<extra></extra>"
    return {"name": name, "x": x, "y": losses_kw, "hovertext": labels, "hovertemplate": hover}


def mean_by_period(profiles: Profiles, values: Floats, starts: Ints) -> Floats:
    hours = np.add.reduceat(profiles.hours, starts)
    return np.asarray(np.add.reduceat(values * profiles.hours, starts) / np.where(hours > 0, hours, np.nan))


def plotted_periods(profiles: Profiles) -> tuple[Ints, str]:
    """The first step of each plotted period, and what a period is if it is more than a step."""
    if len(profiles) <= _MOST_POINTS:
        return np.arange(len(profiles)), ""
    if profiles._dated:
        day = profiles.time.astype("U10")
        starts = np.flatnonzero(np.append(True, day[1:] != day[:-1]))
        if 60 <= len(starts) <= _MOST_POINTS:
            return starts, "each day"
    stride = -(-len(profiles) // _MOST_POINTS)
    return np.arange(0, len(profiles), stride), f"{stride:,} steps"
