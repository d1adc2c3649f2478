"""One step of a switching order."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Action:
    """Close one switch, then open another.

    One of the two is `None` where a step only supplies buses or breaks a loop, or closes the first of two switches
    on one line. A figure is `None` where its power flow has no solution.
    """

    close: str | None
    open: str | None
    losses_kw: float | None
    """After the step."""
    closing_current_a: float | None
    """Through the closed switch, before the other opens."""
    parallels_sources: bool
    """Two sources are joined until the other switch opens."""
    within_limits: bool
    """After the step."""
