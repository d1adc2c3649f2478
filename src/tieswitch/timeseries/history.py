"""What is kept of one switch state that was solved at every step."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tieswitch.errors import ConvergenceError
from tieswitch.network.bounds import UPPER, Bounds
from tieswitch.network.columns import Floats, Ints, Texts
from tieswitch.powerflow.flow import Flow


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
    current_pu: Worst
    """By half."""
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
