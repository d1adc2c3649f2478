"""Source limits that the present state already exceeds.

Files often give every source a nominal figure, such as the 10 MW of MATPOWER's distribution cases. A network that runs
beyond it today shows that it is no real limit.
"""

from dataclasses import replace

import numpy as np

from tieswitch.errors import listed
from tieswitch.network.bounds import CHECKS, SOURCE_COLUMNS
from tieswitch.states.state import State
from tieswitch.states.violation import describe


def without_placeholders(present: State) -> tuple[State, tuple[str, ...]]:
    """The present state with those limits dropped from its bounds, and a warning if there are any."""
    bounds = present._bounds
    if bounds.by_kind.keys().isdisjoint(SOURCE_COLUMNS):
        return present, ()
    exceeded = [
        (kind, entries) for kind, entries, _, _ in present._violating if kind in SOURCE_COLUMNS and len(entries)
    ]
    if not exceeded:
        return present, ()
    by_kind = dict(bounds.by_kind)
    for kind, entries in exceeded:
        for other, bound in by_kind.items():
            if bound.check.quantity == CHECKS[kind].quantity:  # the other end of the range is no more real
                by_kind[other] = bound.without(np.isin(np.arange(len(bound.rows)), entries))
    found = listed([describe(each) for each in present.violations if each.kind in SOURCE_COLUMNS], 3, "; ")
    warning = f"a source limit that the present state exceeds is taken as a placeholder, and ignored: {found}"
    return replace(present, _bounds=bounds._replace(by_kind=by_kind)), (warning,)
