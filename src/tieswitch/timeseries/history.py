"""One switch state, solved by AC flow at every step."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tieswitch.errors import ConvergenceError
from tieswitch.network.bounds import UPPER, Bounds
from tieswitch.network.columns import Bytes, Complexes, Floats, Ints, Texts
from tieswitch.network.profiles import Profiles
from tieswitch.powerflow.engine import Engine
from tieswitch.powerflow.flow import Flow

_BUS_STEPS_AT_ONCE = 40_000  # stays in the processor's cache


@dataclass(frozen=True, eq=False, repr=False)
class Steps:
    """Arrays with one entry for each step of the profiles."""

    time: Texts
    """The step's label, as in `Profiles.time`."""
    hours: Floats
    """How long it lasts, in hours."""
    losses_kw: Floats
    """By AC flow, in kW."""
    v_min_pu: Floats
    """The lowest voltage, in per unit."""
    v_max_pu: Floats
    """The highest voltage, in per unit."""
    max_loading_percent: Floats
    """The highest loading of a branch or switch, in percent; NaN if none has a rating."""

    def __repr__(self) -> str:
        return f"<Steps: {len(self.hours):,} of {', '.join(vars(self))}>"


class Worst(NamedTuple):
    """By element. The value is NaN where there is none."""

    value: Floats
    step: Ints


class History(NamedTuple):
    steps: Steps
    worst: dict[str, Worst]
    peak: Flow
    """At the step of the highest losses."""
    served_kw: float | None = None
    """The mean over time, if the engine tells."""


class StepError(ConvergenceError):
    """The flow has no solution at `step`."""

    def __init__(self, message: str, step: int = 0) -> None:
        super().__init__(message)
        self.step = step


def extremes(flow: Flow, bounds: Bounds) -> dict[str, Worst]:
    """For each kind of limit, the worst over a flow's steps."""
    worst = {}
    for kind, bound in bounds.by_kind.items():
        values = getattr(flow, bound.check.quantity)
        if len(values) == 1:
            worst[kind] = Worst(values[0], np.broadcast_to(0, values.shape[1]))
        else:
            step = values.argmax(axis=0) if bound.check.side == UPPER else values.argmin(axis=0)
            worst[kind] = Worst(values[step, np.arange(len(step))], step)
    return worst


def history_of(
    engine: Engine,
    bounds: Bounds,
    ends: Bytes,
    profiles: Profiles,
    demand_at: Callable[[Floats], Complexes],
    progress: Callable[[float], None] | None = None,
) -> History:
    """Raises `StepError` at the first step with no solution."""
    count, at_once = len(profiles), 1 + _BUS_STEPS_AT_ONCE // engine.circuit.graph.bus_count
    figures, worst = np.empty((4, count)), dict[str, Worst]()
    served: list[Floats] = []
    for first in range(0, count, at_once):
        some = slice(first, first + at_once)
        flow = _solve(engine, ends, demand_at, profiles._series[some], profiles.time[some], first)
        if (served_kw := flow.served_kw) is not None:
            served.append(served_kw)
        figures[0, some] = flow.losses_kw
        figures[1, some], figures[2, some] = (
            np.fmin.reduce(flow.own_v_pu, axis=1),
            np.fmax.reduce(flow.own_highest_v_pu, axis=1),
        )
        figures[3, some] = flow.highest_loading_percent
        for kind, (value, step) in extremes(flow, bounds).items():
            known = worst.setdefault(kind, Worst(value.copy(), step.copy()))
            worse = bounds.by_kind[kind].check.side * (value - known.value) > 0
            known.value[worse], known.step[worse] = value[worse], first + step[worse]
        if progress:
            progress(first / count)
    figures.flags.writeable = False
    row = profiles._series[[figures[0].argmax()]]
    peak = engine.solve(ends, demand_at(row), row)
    mean_kw = float(np.average(np.concatenate(served), weights=profiles.hours)) if served else None
    return History(Steps(profiles.time, profiles.hours, *figures), worst, peak, mean_kw)


def _solve(
    engine: Engine, ends: Bytes, demand_at: Callable[[Floats], Complexes], rows: Floats, time: Texts, first: int
) -> Flow:
    try:
        return engine.solve(ends, demand_at(rows), rows)
    except ConvergenceError as error:
        if len(rows) == 1:
            raise StepError(f"at {time[0]}, {error}", first) from error
        for step in range(len(rows)):
            _solve(engine, ends, demand_at, rows[step : step + 1], time[step:], first + step)
        raise
