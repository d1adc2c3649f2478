"""One step of a switching order."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Action:
    """Close one switch, then open another; or, if `open_first`, the other way round.

    One of the two is `None` where a step only supplies buses or breaks a loop, or closes the first of two switches
    on one line. A figure is `None` where its power flow has no solution.
    """

    close: str | None
    """The id of the switch to close."""
    open: str | None
    """The id of the switch to open."""
    losses_kw: float | None
    """After the step, in kW."""
    closing_current_a: float | None
    """Through the closed switch before the other opens, in amperes."""
    parallels_sources: bool
    """The loop joins two sources, or passes through two supply transformers."""
    within_limits: bool
    """After the step."""
    loop_loading_percent: float | None = None
    """The highest loading of a branch or switch while both switches are closed. If `open_first`, what it would be."""
    loop_within_limits: bool | None = None
    """Whether limits hold while both are closed. `None` if the step makes no loop, or was not checked."""
    open_first: bool = False
    """The loop must not be closed, so the step opens before it closes."""
    interrupted_kw: float = 0.0
    """The load in kW that is off between the two operations of a step that opens first."""
