"""A limit that is not met, and how to say so."""

from dataclasses import dataclass
from typing import Literal

from tieswitch.network.bounds import CHECKS, LOWER


@dataclass(frozen=True)
class Violation:
    """A limit that is not met.

    `value` and `limit` are in per unit for a bus, in percent for a branch or a switch, in amperes for a feeder, and in
    kW, kvar or kVA for a source.
    """

    kind: Literal[
        "undervoltage",
        "overvoltage",
        "overload",
        "switch_overload",
        "feeder_current",
        "source_power",
        "source_min_power",
        "source_reactive_power",
        "source_min_reactive_power",
        "source_apparent_power",
    ]
    """Which limit it is."""
    element: str
    """The id of the bus, branch, switch or source."""
    value: float
    """What the flow gives, in the unit of its kind."""
    limit: float
    """In the same unit."""
    time: str | None = None
    """With profiles, the step at which it is worst."""


def describe(violation: Violation) -> str:
    when = "" if violation.time is None else f", at {violation.time}"
    check, value, limit = CHECKS[violation.kind], violation.value, violation.limit
    side = "below" if check.side == LOWER else "above"
    if check.table == "buses":
        return f"bus {violation.element} is at {value:.4f} p.u., {side} {limit:g}{when}"
    if check.table == "sources":
        return f"source {violation.element} delivers {value:,.1f} {check.unit}, {side} {limit:,.10g}{when}"
    if violation.kind == "feeder_current":
        return f"feeder {violation.element} carries {value:,.1f} A, above {limit:,.10g}{when}"
    element = "switch" if check.table == "switches" else "branch"
    return f"{element} {violation.element} is loaded to {value:.1f}%, above {limit:g}%{when}"
