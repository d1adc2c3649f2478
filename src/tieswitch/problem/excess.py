"""How far a flow exceeds its limits, and bounds that are changed to suit it.

Excess is added up over elements and checked steps. Voltage counts in per unit, a current as a fraction of its limit,
and a source's power as a fraction of the whole load.
"""

from collections.abc import Iterable

import numpy as np

from tieswitch.network.bounds import TOLERANCE_PU, Bound, Bounds
from tieswitch.network.columns import Bools, Floats
from tieswitch.powerflow.flow import Flow

OVERLOAD_DRIFT = 0.02
"""On an OpenDSS circuit, the share by which an overload that no switching relieves may grow. Such a current follows the
voltage alone, which any switching moves, and which regulators hold only to about this much."""


def excess(flow: Flow, bounds: Bounds) -> tuple[Floats, ...]:
    """For each kind of limit and each of its elements, how far beyond it the flow is, added up over the steps."""

    def over(bound: Bound) -> Floats:
        if not np.isfinite(bound.limit).any():
            return np.zeros(len(bound.limit))
        beyond = bound.beyond(getattr(flow, bound.check.quantity)[bounds.first_step :])
        return np.asarray(np.where(beyond > TOLERANCE_PU, beyond, 0.0).sum(axis=0))

    return tuple(map(over, bounds.by_kind.values()))


def total_excess(flow: Flow, bounds: Bounds) -> float:
    """Zero exactly if every limit is met."""
    return float(sum(each.sum() for each in excess(flow, bounds)))


def waived(bounds: Bounds, entries: Iterable[Bools]) -> Bounds:
    """The bounds without those of these entries, given for each kind."""
    return bounds.changed(map(Bound.without, bounds.by_kind.values(), entries))


def eased(bounds: Bounds, flow: Flow, slack: float) -> Bounds:
    """The bounds with each that the flow violates moved to `slack` beyond the flow's worst value."""

    def moved(bound: Bound) -> Bound:
        beyond = bound.beyond(getattr(flow, bound.check.quantity)[bounds.first_step :]).max(axis=0)
        return bound.widened(np.where(beyond > TOLERANCE_PU, beyond + slack, 0.0))

    return bounds.changed(map(moved, bounds.by_kind.values()))
